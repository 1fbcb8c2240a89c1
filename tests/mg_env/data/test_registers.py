"""Import and export, tariffs, phases and meters, as utilities and devices name them."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from mg_env.data.findings import as_flags, as_keys
from mg_env.errors import InputError

STARTS = pd.date_range("2023-05-15", periods=96, freq="30min")
HOURS = np.arange(96) % 48 / 2
LOAD = 1 + np.arange(96) * 7 % 11 / 10
SOLAR = np.round(4 * np.sin((HOURS - 6) / 12 * np.pi).clip(0), 1)
NET = LOAD - SOLAR
DRAWN, FED = NET.clip(0), (-NET).clip(0)
DAY = (HOURS >= 7) & (HOURS < 22)


def columns(names, *values):
    """A column of kWh for each series of kW."""
    return pd.DataFrame(np.transpose(values) / 2, STARTS, names.split(",")).to_csv(index_label="time")


def rows(names, series, before=""):
    lines = (
        f"{time},{label},{kw[at] / 2}\n" for at, time in enumerate(STARTS) for label, kw in series.items()
    )
    return f"{before}time,{names}\n" + "".join(line for line in lines if "nan" not in line)


def dial(kw):
    return 2000 + np.cumsum(kw) - kw


def only(when, kw):
    return np.where(when, kw, np.nan)


READ = {
    "consumption for import": (columns("Consumption kWh,Feed-in kWh", DRAWN, FED), NET),
    "to and from the grid": (columns("Delivered to grid kWh,Received from grid kWh", FED, DRAWN), NET),
    "export with a minus": (columns("Import kWh,Export kWh", DRAWN, -FED), NET),
    "A+ and A-": (columns("A+ [kWh],A- [kWh],R+ [kvarh]", DRAWN, FED, LOAD), NET),
    "blank tariffs": (columns("HT kWh,NT kWh", only(DAY, LOAD), only(~DAY, LOAD)), LOAD),
    "a controlled load": (columns("Peak kWh,Off-peak kWh,Controlled load kWh", DAY, ~DAY, LOAD - 1), LOAD),
    "a total and its phases": (columns("L1 kWh,L2 kWh,Total kWh", LOAD / 4, 3 * LOAD / 4, LOAD), LOAD),
    "a total that is not named so": (
        columns("Usage kWh,Usage HT kWh,Usage NT kWh", LOAD, DAY * LOAD, ~DAY * LOAD),
        LOAD,
    ),
    "energy beside power": (columns("kWh,kW,kVA", LOAD, 3 * LOAD, LOAD), LOAD),
    "energy beside the dial": (columns("Meter reading kWh,Consumption kWh", dial(LOAD), LOAD), LOAD),
    "an inverter's four flows": (
        columns("Produced kWh,Consumed kWh,Exported kWh,Imported kWh", SOLAR, LOAD, FED, DRAWN),
        NET,
    ),
    "import, export and solar": (columns("Import kWh,Export kWh,PV kWh", DRAWN, FED, SOLAR), NET),
    "consumption that is the load": (columns("Consumption kWh,Export kWh,PV kWh", LOAD, FED, SOLAR), NET),
    "consumption that is the import": (columns("Consumption kWh,Export kWh,PV kWh", DRAWN, FED, SOLAR), NET),
    "a battery's export": (columns("Load kWh,Battery export kWh", LOAD, FED), LOAD),
    "groups over repeated names": (
        ",Import,,Export,\n" + columns("T1 kWh,T2 kWh,T1 kWh,T2 kWh", DRAWN / 2, DRAWN / 2, FED, 0 * FED),
        NET,
    ),
    "OBIS codes": (
        rows("OBIS,Status,Wert kWh", {"1-1:1.29.0,W": DRAWN, "1-1:2.29.0,W": FED, "1-1:3.29.0,W": LOAD}),
        NET,
    ),
    "one direction a row": (
        rows("direction,kWh", {"import": only(NET > 0, NET), "export": only(NET <= 0, -NET)}),
        NET,
    ),
    "an export with no zeros": (columns("Import kWh,Export kWh", DRAWN, only(FED > 0, FED)), NET),
    "an empty export": (columns("Usage kWh,Export kWh", LOAD, np.nan * LOAD), LOAD),
    "numbered registers": (columns("Import 1 kWh,Import 2 kWh", LOAD / 4, 3 * LOAD / 4), LOAD),
    "a unit with a space": (columns("Load [k Wh]", LOAD), LOAD),
    "numbered tariffs": (rows("Tariff,Usage kWh", {1: DAY * LOAD, 2: ~DAY * LOAD}), LOAD),
    "a tariff noted on each row": (
        rows("Plan,Usage kWh", {"Saver": only(DAY, LOAD), "Owl": only(~DAY, LOAD)}),
        LOAD,
    ),
    "lettered phases": (rows("Phase,kWh", {"A": LOAD / 2, "B": LOAD / 4, "C": LOAD / 4}), LOAD),
    "gas among the rows": (rows("Fuel,Unit,Usage", {"Electricity,kWh": LOAD, "Gas,kWh": SOLAR}), LOAD),
    "a unit for each label": (rows("Type,Unit,Value", {"Import,kWh": DRAWN, "Export,Wh": 1000 * FED}), NET),
    "a multiplier beside labels": (
        rows("Type,Multiplier,kWh", {"Import,1.0": DRAWN, "Export,1.0": FED}),
        NET,
    ),
    "Ausgrid's codes": (rows("Category,kWh", {"GC": LOAD - 0.5, "CL": 0 * LOAD + 0.5, "GG": SOLAR}), NET),
    "a unit above the header": (rows("Note,Wert", {"ok": LOAD}, "Anschluss,30,kW\nEinheit,kWh\n"), LOAD),
}


@pytest.mark.parametrize("layout", READ)
def test_a_layout_needs_no_option(read, layout):
    text, residual_kw = READ[layout]
    np.testing.assert_allclose(read(text).residual_kw, residual_kw, atol=1e-9)


def test_a_total_is_not_added_to_its_tariffs(read):
    dials = [dial(kw) for kw in (DAY * DRAWN, ~DAY * DRAWN, FED)]
    readings = read(columns("1.8.0 kWh,1.8.1 kWh,1.8.2 kWh,2.8.0 kWh", dials[0] + dials[1], *dials))
    np.testing.assert_allclose(readings.residual_kw[:-1], NET[:-1], atol=1e-9)


def test_solar_behind_the_meter_gives_back_the_load(read):
    readings = read(READ["import, export and solar"][0])
    np.testing.assert_allclose([readings.load_kw, readings.solar_kw], [LOAD, SOLAR], atol=1e-9)


def test_a_missing_phase_is_a_gap_and_not_a_low_reading(read):
    readings = read(columns("L1 kWh,L2 kWh", LOAD, only(np.arange(96) != 9, LOAD)))
    assert np.flatnonzero(readings.filled).tolist() == [9]


def test_a_misread_total_costs_two_steps(read):
    readings = read(columns("Import kWh", np.where(np.arange(96) == 9, 0, dial(LOAD))))
    assert np.flatnonzero(readings.filled).tolist() == [8, 9]


YIELD_TODAY = np.cumsum(np.tile(np.repeat([0, 1, 0], [18, 12, 18]), (3, 1)), axis=1).ravel()
TWO_METERS = rows("Meter,kWh", {"A12": LOAD, "B13": SOLAR})
# A file, one of the flags that its message must offer, and the residual demand with that flag.
DOUBTS = [
    (columns("Usage kWh,Võrku kWh", DRAWN, FED), "--exported 'Võrku kWh'", NET),
    (columns("Usage kWh,Öö kWh", DAY * LOAD, ~DAY * LOAD), "--load 'Usage kWh,Öö kWh'", LOAD),
    (columns("Usage kWh,Fridge kWh", LOAD, LOAD / 9), "--ignore 'Fridge kWh'", LOAD),
    (columns("Import kWh,Boiler use kWh", LOAD, LOAD / 9), "--imported 'Import kWh'", LOAD),
    (columns("Load kWh,Import kWh,Export kWh", LOAD, DRAWN, FED), "--imported 'Import kWh'", NET),
    (columns("Import kWh,PV kWh", LOAD, SOLAR), "--no-behind-meter", NET),
    (columns("Load kWh,Export kWh", LOAD, FED), "--ignore 'Export kWh'", LOAD),
    (columns("Import,Export", DRAWN, FED), "--unit kWh", NET),
    (columns("Import/export kWh", NET), "--residual 'Import/export kWh'", NET),
    (
        columns("Delivered kWh,Received kWh", FED, DRAWN),
        "--imported 'Received kWh' --exported 'Delivered kWh'",
        NET,
    ),
    ("Courbe de production\n" + columns("Valeur kWh", SOLAR), "--solar 'Valeur kWh'", -SOLAR),
    ("Total,230,kWh\n" + columns("value", 2 * LOAD), "--unit kW", LOAD),
    (rows("Kind,kWh", {"Import": DRAWN, "Võrku": FED}), "--exported 'Võrku'", NET),
    (TWO_METERS, "--meter A12", LOAD),
    (TWO_METERS, "--meter all", LOAD + SOLAR),
]


@pytest.mark.parametrize(("text", "flags", "residual_kw"), DOUBTS, ids=[flags for _, flags, _ in DOUBTS])
def test_a_doubt_offers_the_flags_that_settle_it(read, text, flags, residual_kw):
    with pytest.raises(InputError) as refusal:
        read(text)
    options = {}
    for flag in re.split(" (?=--)", flags):
        assert flag in as_flags(str(refusal.value))
        key, *value = shlex.split(flag)
        options[key.removeprefix("--").removeprefix("no-").replace("-", "_")] = value[0] if value else False
    np.testing.assert_allclose(read(text, **options).residual_kw, residual_kw, atol=1e-9)


def test_an_option_may_name_a_label_that_the_reader_took_for_a_flag(read):
    text = rows("Kind,kWh", {"Ost": only(NET > 0, NET), "Müük": only(NET <= 0, -NET)})
    assert "Ignored 'Kind'." in read(text).notes
    np.testing.assert_allclose(read(text, imported="Ost", exported="Müük").residual_kw, NET, atol=1e-9)


def test_a_tariffs_total_of_eight_digits_is_no_date(read):
    lines = (f"{time},{20_010_101 + 500 * at}\n" for at, time in enumerate(STARTS))
    np.testing.assert_allclose(read("time,Import T1 Wh\n" + "".join(lines)).load_kw[:-1], 1)


def test_naming_one_of_two_unknown_tariffs_does_not_drop_the_other(read):
    with pytest.raises(InputError, match="cannot tell what 'Öö kWh' measures"):
        read(columns("Päev kWh,Öö kWh", DAY * LOAD, ~DAY * LOAD), load="Päev kWh")


def test_a_total_that_restarts_each_day_is_not_taken_for_energy_a_step(read):
    lines = (f"{at / 2},1,{total}\n" for at, total in enumerate(YIELD_TODAY))
    with pytest.raises(InputError, match="`cumulative`"):
        read("hour,load_kw,PV today kWh\n" + "".join(lines))


def test_every_doubt_is_listed_at_once(read):
    lines = (f"01/02/2023 {time:%H:%M};1.234;987;{at % 7};2\n" for at, time in enumerate(STARTS[:48]))
    with pytest.raises(InputError) as refusal:
        read("time;Load A;Load B;Wind;PV energy\n" + "".join(lines))
    for flags in (
        "--day-first or --no-day-first",
        "--decimal ,",
        "--load 'Load B'",
        "--wind-unit kW",
        "--solar-unit Wh",
    ):
        assert flags in as_flags(str(refusal.value))
    assert "demand.read.day_first=true or demand.read.day_first=false" in as_keys(
        str(refusal.value), "demand.read"
    )


@pytest.mark.parametrize("name", ["MT_{}", "load {} kW", "a very long name " * 20 + "{}"])
@pytest.mark.parametrize("options", [{}, {"load": "zzz"}, {"load": "2"}])
def test_messages_stay_short_however_many_columns(read, tmp_path, name, options):
    text = columns(",".join(map(name.format, range(400))), *[LOAD] * 400)
    try:
        told = read(text, **options).notes
    except InputError as error:
        told = [str(error).removeprefix(str(tmp_path))]
    assert max(map(len, told)) < 500
