"""A file that is ambiguous or broken stops the reader, which names the cause and what settles it."""

import numpy as np
import pytest

from mg_env.data import ReadOptions, read_readings, sources
from mg_env.errors import InputError


def hourly(names, *cells):
    return f"hour,{names}\n" + "".join(f"{hour},{row}\n" for hour, row in enumerate(cells))


def stamped(*times):
    return "time,load\n" + "".join(f"{time},{row % 3}\n" for row, time in enumerate(times))


# A file, an option that the message must name with its value, and the residual demand in kW.
DOUBTS = [
    (stamped("01/02/2024 00:00", "01/02/2024 01:00"), "day_first", True, [0, 1]),
    ("hour;load\n0;1.234\n1;987\n", "decimal", ",", [1234, 987]),
    ("hour\tload\n0\t1,234\n1\t2,500\n", "decimal", ",", [1.234, 2.5]),
    (hourly("load", '"1,234"', "987"), "decimal", ".", [1234, 987]),
    (hourly("load A,load B", "1,2", "3,4"), "load", "Load B", [2, 4]),
    (hourly("load,load", "1,2", "3,4"), "load", 3, [2, 4]),
    (hourly("north,south", "1,2", "3,4"), "residual", "south", [2, 4]),
    (hourly("load,generation", "5,2", "6,4"), "solar", "generation", [3, 2]),
    (hourly("PV consumption", 5, 6), "load", "PV consumption", [5, 6]),
    (hourly("load_mw,solar", "1,2", "3,4"), "solar_unit", "kw", [998, 2996]),
    (hourly("load (кВт)", 1, 2), "unit", "kW", [1, 2]),
    (hourly("load kW/h", 1, 2), "unit", "kWh", [1, 2]),
    (hourly("Load 2 MW", 1, 2), "unit", "MW", [1000, 2000]),
    (hourly("energy", 1, 2), "unit", "Wh", [0.001, 0.002]),
    (hourly("value,unit", "1,MVt", "2,MVt"), "unit", "MW", [1000, 2000]),
    ("Peak in MW\n" + hourly("load", 1, 2), "unit", "MW", [1000, 2000]),
    ("Power in MW\nEnergy in MWh\n" + hourly("load", 1, 2), "unit", "MW", [1000, 2000]),
    (hourly("load,solar", "2,0", "3,900"), "solar_unit", "W", [2, 2.1]),
    (hourly("load,wind", "10,4", "12,7"), "wind_unit", "kW", [6, 5]),
    (hourly("load,wind", "10,0", "12,45"), "ignore", "wind", [10, 12]),
    (hourly("load_kwh", *range(100, 130, 2)), "cumulative", True, [2] * 14 + [np.nan]),
    (hourly("load_kw,CT ratio", "1,40", "2,40"), "multiplier", 40, [40, 80]),
    (hourly("load_kw,Multiplier", "1,40", "2,80"), "multiplier", 1, [1, 2]),
    ("time,load\n0,4\n15,5\n", "time_unit", "minutes", [4, 5]),
    ("load\n4,5\n5,25\n", "step_hours", 0.25, [4.5, 5.25]),
    ("4\nNA\n6\n", "step_hours", 1, [4, 5, 6]),
    ("read,sent,load\n01:00,01:07,4\n02:00,02:30,5\n", "time", "read", [4, 5]),
    ("hour load\n0 4.5\n1 5.5\n", "separator", " ", [4.5, 5.5]),
    (stamped(*(f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3))), "time_zone", "europe/oslo", [0, 1, 2, 0]),
]


@pytest.mark.parametrize(("text", "key", "value", "residual_kw"), DOUBTS)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, text, key, value, residual_kw):
    path = tmp_path / "site.csv"
    path.write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"`{key}`"):
        read_readings(path)
    np.testing.assert_allclose(read_readings(path, ReadOptions(**{key: value})).residual_kw, residual_kw)


FAULTS = [
    ("", {}, "no rows of numbers"),
    ("time,load\n", {}, "no rows of numbers"),
    (hourly("load", 1), {}, "fewer than two rows"),
    (hourly("load", 1, "about 2", 3), {}, "line 3: 'about 2' in 'load' is not a number"),
    (hourly("load", 1, "inf", 3), {}, "line 3: 'inf'"),
    (hourly("load", 1, "1e999", 3), {}, "line 3.*too large"),
    (hourly("load", "1,5", "2,5"), {}, "line 2 has 3 cells under 2"),
    (hourly("load", "1 kW", "900 W"), {}, "line 3.*is in W, but other cells are in kW"),
    (hourly("load,note", "1,a", '2,"b', "3,c", "4,d"), {}, "line 3: an open quotation mark"),
    ("hour;load\n0;1,5\n1;2.5\n", {}, "line 3.*`decimal`"),
    ("hour;load\n0;0,314\n1;0.283\n", {}, "line 3.*`decimal`"),
    (hourly("load", "", ""), {}, "holds no readings"),
    (hourly("load,solar", "5,-3", "5,0"), {}, "'solar' is mostly negative"),
    (hourly("load_kw", 1, 2), {"unit": "MW"}, "is in kW, but `unit` is MW"),
    (hourly("load", 1, 2), {"load": "laod"}, "did you mean 'load'"),
    (hourly("load", 1, 2), {"step_hours": 0.25}, "every 1 h, but `step_hours` is 0.25"),
    (hourly("load (kVA)", 1, 2), {}, "no column named as load"),
    (hourly("load,Wind speed", "1,2", "3,4"), {"wind": 3, "wind_unit": "kW"}, "not named as power"),
    (hourly("load,Ppv1k", "1,0", "3,400"), {"solar": "Ppv1k"}, "`installed_solar_kw`"),
    (hourly("load,pv", "1,0", "3,4"), {"installed_solar_kw": 5}, "not named as output per installed kW"),
    ("load\n1\n\n2\n", {"step_hours": 1}, "line 3 is empty"),
    (stamped("2023-02-28", "2023-02-29"), {}, "line 3.*not a date"),
    (stamped("13/01/2024", "01/14/2024"), {}, "line 3.*month 14"),
    (stamped("2024-01-01 00:00", "", "2024-01-01 02:00"), {}, "line 3.*not a date or time"),
    (stamped("2024-01-01 00:00Z", "2024-01-01 01:00"), {}, "line 3.*no UTC offset"),
    (stamped("2024-03-31 01:00", "2024-03-31 02:00"), {"time_zone": "Europe/Oslo"}, "clocks skip"),
    (stamped("2024-01-01", "2024-01-02", "2024-01-03", "2042-01-04"), {}, "line 5.*mostly gaps"),
    (stamped("00:00", "01:00", "02:00", "02:30", "04:00", "05:00"), {}, "line 5.*off the step of 60 min"),
    ("PK\x03\x04 cut short", {}, "not a sound xlsx"),
    ("\x89PNG\r\n\0\0\0 and the rest of a picture", {}, "not CSV, TSV or xlsx"),
]


@pytest.mark.parametrize(("text", "options", "message"), FAULTS)
def test_a_fault_is_named(tmp_path, text, options, message):
    (tmp_path / "site.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"site.csv: .*{message}"):
        read_readings(tmp_path / "site.csv", ReadOptions(**options))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_readings(path)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS"])
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(sources, limit, 3)
    (tmp_path / "site.csv").write_text(hourly("load", 1, 2, 3))
    with pytest.raises(InputError, match="the limit"):
        read_readings(tmp_path / "site.csv")


@pytest.mark.parametrize("key", ["unit", "time_zone", "encoding", "separator", "decimal", "max_gap_hours"])
def test_a_bad_option_is_named(key):
    with pytest.raises(InputError, match=key):
        ReadOptions.from_layers({key: "horse"})
