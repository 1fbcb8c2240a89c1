"""Clocks, gaps, columns that are not power, resampling and measured files."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mg_env.data import ReadOptions, read_readings
from mg_env.errors import InputError


def test_importing_leaves_pandas_out():
    code = "import sys, mg_env.data; sys.exit(bool({'pandas', 'python_calamine'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("written", ["offsets", "local", "local, newest first", "utc"])
def test_time_runs_evenly_through_a_clock_change(read, day, written):
    times = pd.date_range(day, periods=192, freq="15min", tz="Europe/Oslo")
    stamps = {"offsets": times, "utc": times.tz_convert("UTC")}.get(written, times.tz_localize(None))
    rows = [f"{stamp},{row % 7}\n" for row, stamp in enumerate(stamps)]
    text = "time,load\n" + "".join(rows[::-1] if "newest" in written else rows)
    readings = read(text, time_zone=None if written == "offsets" else "Europe/Oslo")
    np.testing.assert_array_equal(readings.load_kw, np.arange(192) % 7)
    np.testing.assert_array_equal(readings.hour_of_day, times.hour + times.minute / 60)
    assert not readings.filled.any()


@pytest.mark.parametrize("dates", [True, False])
def test_hours_from_1_to_24_start_at_midnight(read, dates):
    rows = [
        f"{f'2024-01-0{1 + row // 24}' if dates else 'a'},{row % 24 + 1},{row % 5}\n" for row in range(48)
    ]
    readings = read("label,hour,load\n" + "".join(rows))
    np.testing.assert_array_equal(readings.hour_of_day, np.arange(48) % 24)
    np.testing.assert_array_equal(readings.load_kw, np.arange(48) % 5)


def test_short_gaps_are_filled_and_all_are_reported(read):
    text = "hour,load\n0,\n1,2\n2,n/a\n4,8\n4,8\n5,-9999\n6,4\n11,9\n"
    readings = read(text)
    np.testing.assert_array_equal(readings.load_kw, [np.nan, 2, 4, 6, 8, 6, 4, *[np.nan] * 4, 9])
    assert np.flatnonzero(readings.filled).tolist() == [2, 3, 5]
    assert readings.rows == 8
    notes = "\n".join(readings.notes)
    for told in (
        "Filled 2 gap(s)",
        "4 h from hour 7",
        "at the start",
        "1 repeated",
        "-9999",
        "states no unit",
    ):
        assert told in notes
    assert read(text, max_gap_hours=4).load_kw[7:].tolist() == [5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    "name",
    [
        "Wind speed",
        "WindSpeed",
        "wind (m/s)",
        "wind_ms",
        "Wind km/h",
        "wind_dir",
        "Solar W/m²",
        "PV forecast",
    ],
)
def test_what_is_not_power_is_left_out(read, name):
    readings = read(f"hour,load,{name}\n0,10,0\n1,12,7\n")
    assert readings.residual_kw.tolist() == [10, 12]
    assert "Ignored" in readings.notes[-1]


def test_a_speed_is_told_by_the_unit_in_its_cells(read):
    assert read("hour,load,wind\n0,10,0 m/s\n1,12,7 m/s\n").residual_kw.tolist() == [10, 12]


@pytest.mark.parametrize("name", ["wind_kw", "Wind power", "Turbine"])
def test_wind_named_as_power_is_power(read, name):
    assert read(f"hour,load,{name}\n0,1000,4\n1,1200,7\n").wind_kw.tolist() == [4, 7]


@pytest.mark.parametrize(("name", "peak"), [("Ppv1k", 800), ("PV (W/kWp)", 800), ("solar_cf", 0.8)])
def test_solar_per_installed_kw_needs_the_installed_kw(read, name, peak):
    text = f"hour,load,{name}\n0,10,0\n1,12,{peak}\n"
    assert not read(text).solar_kw.any()
    assert read(text, installed_solar_kw=5).solar_kw == pytest.approx([0, 4])


def test_a_residual_column_stands_alone(read):
    assert read("hour,Net load,solar\n0,-3,5\n1,2,1\n").residual_kw.tolist() == [-3, 2]


def test_resampling_conserves_energy(read):
    readings = read("hour,load,solar\n23,1,0\n23.5,3,2\n24,,1\n24.5,7,1\n25,9,0\n")
    longer, shorter = readings.resampled(1), readings.resampled(0.25)
    assert (longer.load_kw.tolist(), longer.solar_kw.tolist()) == ([2, 6], [1, 1])
    assert (longer.hour_of_day.tolist(), longer.filled.tolist()) == ([23, 0], [False, True])
    assert "dropped 1 row" in longer.notes[-1]
    assert shorter.residual_kw.sum() * 0.25 == readings.residual_kw.sum() * 0.5
    assert shorter.hour_of_day[:5].tolist() == [23, 23.25, 23.5, 23.75, 0]
    for step_hours in (0.75, 0.2, 0, -1, np.nan, 24):
        with pytest.raises(InputError, match=rf"every 0\.5 h into steps of {step_hours} h"):
            readings.resampled(step_hours)


@pytest.mark.parametrize("season", ["summer", "winter"])
def test_huatacondo(measured_data, season):
    path = measured_data / f"huatacondo-{season}.csv"
    readings, frame = read_readings(path), pd.read_csv(path)
    assert (readings.step_hours, readings.start_hour, readings.rows) == (0.25, 0, 192)
    np.testing.assert_allclose(readings.residual_kw, frame.load_kw - frame.solar_kw)


def test_the_wind_of_rye_is_power(measured_data):
    readings, frame = read_readings(measured_data / "rye.csv"), pd.read_csv(measured_data / "rye.csv")
    assert (readings.step_hours, readings.start_hour) == (1, 13)
    np.testing.assert_allclose(readings.residual_kw, frame.Consumption - frame.Solar - frame.Wind, atol=1e-9)


def test_the_wind_of_ouessant_is_a_speed(measured_data):
    path = measured_data / "ouessant.csv"
    frame = pd.read_csv(path, skiprows=1)
    np.testing.assert_array_equal(read_readings(path).residual_kw, frame.Load)
    with_solar = read_readings(path, ReadOptions(installed_solar_kw=500))
    np.testing.assert_allclose(with_solar.residual_kw, frame.Load - frame.Ppv1k / 2)
    with pytest.raises(InputError, match="may be a wind speed"):
        read_readings(path, ReadOptions(wind="Wind"))
