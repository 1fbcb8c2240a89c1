"""Invented files in the layouts of real downloads, and one real file, read with no options."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mg_env.data import ReadOptions, read_readings
from mg_env.errors import InputError

EXPORTS = Path(__file__).parent / "exports"


@pytest.mark.parametrize(
    ("name", "minutes", "mean_kw", "first_kw"),
    [
        ("esb_import_only", 30, 0.7866, 2 * 0.2855),
        ("esb_import_export", 30, 0.5565 - 0.0651, 2 * 0.2855),
        ("enedis_end_stamped", 30, 0.7807, 0.537),
        ("energyplus_2400", 60, 0.7754, 0.739),
        ("two_tariff_registers", 15, 0.7832, 4 * 0.160),
        ("nem12", 30, 0.5640 - 0.0718, 2 * 0.314),
        ("day_per_row", 30, 0.7896, 0.627),
        ("step_changes", 10, 0.7837, 6 * 0.09233),
        ("pv_only", 60, -0.3076, 0),
    ],
)
def test_an_export_gives_its_right_value(name, minutes, mean_kw, first_kw):
    readings = read_readings(EXPORTS / f"{name}.csv")
    assert (60 * readings.step_hours, readings.start_hour) == pytest.approx((minutes, 0))
    assert np.nanmean(readings.residual_kw) == pytest.approx(mean_kw, abs=1e-4)
    assert readings.residual_kw[0] == pytest.approx(first_kw)
    assert readings.has_demand == (name != "pv_only")
    assert not readings.filled.any()


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("esb_import_export", "import, 0.5565 kW on average, less export, 0.06514 kW"),
        ("nem12", "import, 0.564 kW on average, less export, 0.07177 kW"),
        ("enedis_end_stamped", "the end of its step, as the first is one step after midnight"),
        ("energyplus_2400", "the end of its step, as the days close at 24:00"),
        ("two_tariff_registers", "the sum of 'Import T1 kWh' and 'Import T2 kWh', in kWh, a running total"),
        ("step_changes", "The step changes, between 1 and 10 min"),
        ("day_per_row", "a day to a row"),
    ],
)
def test_the_notes_say_what_was_taken(name, told):
    assert told in " ".join(read_readings(EXPORTS / f"{name}.csv").notes)


def test_the_glitch_is_a_listed_gap_unless_it_is_kept():
    readings = read_readings(EXPORTS / "residual_glitch.csv")
    assert readings.residual_kw.max() == pytest.approx(40.2, abs=0.05)
    assert np.flatnonzero(readings.filled).tolist() == [40]
    assert "412.1 kW at 2023-05-16 16:00" in " ".join(readings.notes)
    kept = read_readings(EXPORTS / "residual_glitch.csv", ReadOptions(keep_wild=True))
    np.testing.assert_array_equal(kept.residual_kw, pd.read_csv(EXPORTS / "residual_glitch.csv").residual_kw)


def test_naming_the_column_of_values_leaves_the_labels_in_charge():
    named = read_readings(EXPORTS / "esb_import_export.csv", ReadOptions(load="Read Value"))
    assert named.residual_kw.mean() == pytest.approx(0.5565 - 0.0651, abs=1e-4)


def test_an_option_overrules_the_evidence_on_stamps():
    assert read_readings(EXPORTS / "enedis_end_stamped.csv", ReadOptions(stamps="start")).start_hour == 0.5
    assert read_readings(EXPORTS / "residual_glitch.csv", ReadOptions(stamps="end")).start_hour == 23
    assert read_readings(EXPORTS / "nem12.csv", ReadOptions(stamps="end")).start_hour == 0


def test_a_simulators_output_joins_a_load_of_the_same_days_only():
    readings = read_readings([EXPORTS / "pv_only.csv", EXPORTS / "energyplus_2400.csv"])
    assert (readings.load_kw.mean(), readings.solar_kw.mean()) == pytest.approx((0.7754, 0.3076), abs=1e-4)
    with pytest.raises(InputError, match="share no time"):
        read_readings([EXPORTS / "pv_only.csv", EXPORTS / "esb_import_only.csv"])


@pytest.mark.parametrize("keep_wild", [False, True])
def test_rye_as_it_was_published(measured_data, keep_wild):
    path = measured_data / "rye-published.csv"
    readings, frame = read_readings(path, ReadOptions(keep_wild=keep_wild)), pd.read_csv(path)
    assert readings.load_kw.mean() == pytest.approx(20.26, abs=0.005)
    np.testing.assert_array_equal(readings.filled, (frame.wind_production < -500) & (not keep_wild))
    residual_kw = frame.consumption - frame.pv_production - frame.wind_production
    np.testing.assert_allclose(
        readings.residual_kw[~readings.filled], residual_kw[~readings.filled], atol=1e-9
    )


def test_no_reading_of_a_measured_house_is_wild(measured_data):
    path = measured_data / "solar-home.csv"
    readings, frame = read_readings(path, ReadOptions(load="GC", solar="GG")), pd.read_csv(path)
    np.testing.assert_allclose(readings.residual_kw, frame.GC - frame.GG, atol=1e-9)
