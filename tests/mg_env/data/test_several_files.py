"""A file for each month, and load and output in separate files."""

import numpy as np
import pandas as pd
import pytest

from mg_env.data import read_readings
from mg_env.errors import InputError


def power(times):
    """A load that tells its hour, and solar output that tells its month, day and hour."""
    by_day = (times.hour >= 6) & (times.hour < 18)
    return np.array(1 + times.hour % 5), np.array(
        by_day * (times.month + times.day / 100 + times.hour % 5 / 1e4)
    )


def table(name, times, kw):
    return f"time,{name}\n" + "".join(f"{time},{value}\n" for time, value in zip(times, kw, strict=True))


def hours(first, days, **more):
    return pd.date_range(first, periods=24 * days, freq="h", **more)


MAY = hours("2023-05-15", 4)
LOAD, SOLAR = power(MAY)
YEAR = hours("2001-01-01", 365)
TYPICAL = "Month,Day,Hour,PV kW\n" + "".join(
    f"{time.month},{time.day},{time.hour},{kw}\n" for time, kw in zip(YEAR, power(YEAR)[1], strict=True)
)


def test_months_join_in_any_order_unit_and_step(read):
    quarters = pd.date_range(MAY[40], MAY[-1] + pd.Timedelta(minutes=45), freq="15min")
    later = table("Usage (Wh)", quarters, 250 * LOAD[40:].repeat(4))
    readings = read({"b.csv": later, "a.csv": table("load_kw", MAY[:50], LOAD[:50])})
    np.testing.assert_allclose(readings.load_kw, LOAD)


def test_a_file_with_no_evidence_of_its_own_follows_those_like_it(read):
    ends = MAY + pd.Timedelta(hours=1)
    readings = read(
        {"a.csv": table("kWh", ends[14:48], LOAD[14:48]), "b.csv": table("kWh", ends[48:], LOAD[48:])}
    )
    assert readings.start_hour == 14
    np.testing.assert_array_equal(readings.load_kw, LOAD[14:])


def test_a_star_names_several_files(tmp_path):
    for number in range(4):
        (tmp_path / f"{number}.csv").write_text(table("load", MAY[24 * number :][:24], LOAD[:24]))
    readings = read_readings(tmp_path / "*.csv")
    np.testing.assert_array_equal(readings.load_kw, LOAD)
    assert "0.csv, 1.csv and 2 more: Time: 'time'." in readings.notes


def test_files_that_disagree_need_a_choice(read):
    texts = {"a.csv": table("kWh", MAY, LOAD), "b.csv": table("kWh", MAY, SOLAR)}
    with pytest.raises(
        InputError, match=r"a\.csv and b\.csv both give the load, and differ at 2023-05-15 00:00"
    ):
        read(texts)
    for options, residual_kw in (
        ({"overlap": "last"}, SOLAR),
        ({"overlap": "sum"}, LOAD + SOLAR),
        ({"solar": "b.csv"}, LOAD - SOLAR),
        ({"exported": "b.csv"}, LOAD - SOLAR),
    ):
        np.testing.assert_allclose(read(texts, **options).residual_kw, residual_kw)


@pytest.mark.parametrize(("first", "second"), [("house.csv", "pv.csv"), ("import.csv", "export.csv")])
def test_a_files_name_tells_what_a_plain_column_holds(read, first, second):
    readings = read({first: table("kWh", MAY, LOAD), second: table("kWh", MAY, SOLAR)})
    np.testing.assert_allclose(readings.residual_kw, LOAD - SOLAR)


def test_a_solar_homes_load_is_not_taken_for_its_output(read):
    with pytest.raises(InputError, match="may be no load"):
        read({"solar home.csv": table("kWh", MAY, LOAD), "roof.csv": table("PV kWh", MAY, SOLAR)})


def test_output_takes_the_loads_step_and_the_time_that_they_share(read):
    halves = pd.date_range(MAY[0], periods=192, freq="30min")
    readings = read(
        {"a.csv": table("load_kw", halves, LOAD.repeat(2)), "b.csv": table("pv_kw", MAY[24:], SOLAR[24:])}
    )
    np.testing.assert_allclose(readings.residual_kw, (LOAD - SOLAR)[24:].repeat(2))


def test_each_file_has_its_own_stamps_and_unit(read):
    ends = MAY + pd.Timedelta(hours=1)
    texts = {"a.csv": table("load", ends[5:], 1000 * LOAD[5:]), "b.csv": table("pv_kw", MAY[5:], SOLAR[5:])}
    np.testing.assert_allclose(read(texts, stamps="end", unit="W").residual_kw, (LOAD - SOLAR)[5:])


@pytest.mark.parametrize("first", ["2023-05-15", "2023-12-30", "2024-02-27"])
def test_a_typical_year_is_aligned_by_the_calendar(read, first):
    times = hours(first, 4)
    as_if = times.where((times.month != 2) | (times.day != 29), times - pd.Timedelta(days=1))
    readings = read({"pv.csv": TYPICAL, "load.csv": table("Import kW", times, LOAD)})
    np.testing.assert_allclose([readings.load_kw, readings.solar_kw], [LOAD, power(as_if)[1]], atol=1e-9)


def test_a_typical_year_has_no_summer_time(read):
    readings = read({"pv.csv": TYPICAL, "load.csv": table("load", MAY, LOAD)}, time_zone="Europe/Oslo")
    np.testing.assert_allclose(readings.solar_kw, power(MAY - pd.Timedelta(hours=1))[1], atol=1e-9)


OTHER_YEAR = table("pv", hours("2019-05-15", 4), SOLAR)
IN_UTC = hours("2023-05-15", 4, tz="Europe/Oslo").tz_convert("UTC")


@pytest.mark.parametrize(
    ("demand", "output", "key", "value"),
    [
        (table("load", MAY, LOAD), OTHER_YEAR, "typical_year", True),
        (table("load", IN_UTC, LOAD), table("pv", MAY, SOLAR), "time_zone", "Europe/Oslo"),
        (table("load", MAY, LOAD), table("pv", IN_UTC, SOLAR), "time_zone", "Europe/Oslo"),
        (table("net", MAY, LOAD - SOLAR), TYPICAL, "behind_meter", True),
        (table("import", MAY, LOAD), table("pv", MAY, SOLAR), "behind_meter", False),
    ],
    ids=range(5),
)
def test_a_doubt_between_files(read, demand, output, key, value):
    with pytest.raises(InputError, match=f"`{key}`"):
        read({"a.csv": demand, "b.csv": output})
    readings = read({"a.csv": demand, "b.csv": output}, **{key: value})
    np.testing.assert_allclose([readings.load_kw, readings.solar_kw], [LOAD, SOLAR], atol=1e-9)


def test_a_fault_names_its_file(read):
    with pytest.raises(InputError, match=r"^b\.csv: line 3: 'x'"):
        read({"a.csv": table("load", MAY, LOAD), "b.csv": table("pv", MAY[:3], [1, "x", 2])})
