"""A column of wind speed, and the first reading's date."""

import numpy as np
import pytest

from mg_env import InputError
from mg_env.data import ReadOptions, read_readings


def written(path, header, cells, minutes=60, start="2024-03-31T00:00"):
    times = np.datetime64(start) + minutes * np.arange(len(cells))
    path.write_text("\n".join([header, *(f"{time},{cell}" for time, cell in zip(times, cells, strict=True))]))
    return path


@pytest.mark.parametrize(
    ("name", "m_per_s"), [("Wind", 9), ("wind_speed (m/s)", 9), ("Wind km/h", 2.5), ("wind [kn]", 4.63)]
)
def test_a_speed_is_read_in_its_unit_beside_a_turbines_power(tmp_path, name, m_per_s):
    path = written(tmp_path / "site.csv", f"time,load_kw,turbine_kw,{name}", ["5,2,9"] * 4)
    readings = read_readings(path, ReadOptions(wind_speed=name))
    assert readings.wind_speed_m_per_s == pytest.approx([m_per_s] * 4)
    assert (readings.residual_kw.tolist(), readings.start_date) == ([3] * 4, "2024-03-31")
    assert readings.resampled(2).wind_speed_m_per_s == pytest.approx([m_per_s] * 2)


def test_a_speed_in_a_file_of_its_own_is_taken_to_the_loads_step(tmp_path):
    load = written(tmp_path / "load.csv", "time,load_kw", [5] * 48, 30)
    mast = written(tmp_path / "mast.csv", "time,speed", [2, 4, 999, *range(8, 29)])
    readings = read_readings([load, mast], ReadOptions(wind_speed="speed"))
    assert readings.wind_speed_m_per_s[:7] == pytest.approx([2, 2, 4, 4, 16 / 3, 20 / 3, 8])
    assert "mast.csv: Took 1 impossible wind speed(s) as gaps." in readings.notes


@pytest.mark.parametrize(
    ("name", "message"),
    [("sped", "did you mean 'speed'"), ("turbine_kw", "named as power"), ("speed", "above 75")],
)
def test_a_column_that_is_no_speed_is_refused(tmp_path, name, message):
    path = written(tmp_path / "site.csv", "time,load_kw,turbine_kw,speed", ["5,2,270"] * 4)
    with pytest.raises(InputError, match=message):
        read_readings(path, ReadOptions(wind_speed=name))
