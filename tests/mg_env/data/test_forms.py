"""Each ordinary way to save one table gives the same readings."""

import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mg_env.data import ReadOptions, read_readings
from mg_env.errors import InputError

TIMES = [dt.datetime(2024, 3, 12, 18) + dt.timedelta(minutes=30 * row) for row in range(40)]
LOAD_KW = [900.25 + 137 * (row * 7 % 11) for row in range(40)]
SOLAR_KW = [12.5 * (row % 5) - 0.5 for row in range(40)]
NAMES = ("time", "load_kw", "solar_kw")


def table(names=NAMES, separator=",", time=str, number=str, scale=1, order=range(40)):
    rows = [(time(TIMES[at]), number(LOAD_KW[at] * scale), number(SOLAR_KW[at] * scale)) for at in order]
    return "".join(separator.join(row) + "\n" for row in [names, *rows])


def spelled(pattern):
    return lambda time: time.strftime(pattern)


def under_header(text, lines):
    return text.replace("\n", "\n" + lines, 1)


def seconds_since_1970(time):
    return (time - dt.datetime(1970, 1, 1)) // dt.timedelta(seconds=1)


def assert_clean(path, **options):
    readings = read_readings(path, ReadOptions(**options))
    assert (readings.rows, readings.step_hours, readings.start_hour) == (40, 0.5, 18)
    np.testing.assert_allclose(readings.load_kw, LOAD_KW, rtol=1e-12)
    np.testing.assert_allclose(readings.solar_kw, SOLAR_KW, rtol=1e-12)
    np.testing.assert_array_equal(readings.hour_of_day, (18 + np.arange(40) / 2) % 24)
    assert not readings.wind_kw.any()
    assert not readings.filled.any()


CLEAN = table()
SWAP_MARKS = str.maketrans(",.", ".,")
FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "tabs": table(separator="\t"),
    "bars": table(separator="|"),
    "spaces after commas": table(separator=", "),
    "declared separator": "sep=;\n" + table(separator=";"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "leading empty column": "," + CLEAN.replace("\n", "\n,"),
    "quotes": table(time='"{}"'.format, number='"{}"'.format),
    "decimal commas": table(separator=";", number=lambda value: str(value).replace(".", ",")),
    "thousands commas": table(number='"{:,}"'.format),
    "thousands points": table(separator=";", number=lambda value: f"{value:,}".translate(SWAP_MARKS)),
    "thousands spaces": table(number=lambda value: f"{value:,}".replace(",", "\u202f")),
    "exponents": table(number="{:.8E}".format),
    "many digits": table(number="{:.20f}".format),
    "minus signs": table(number=lambda value: str(value).replace("-", "−")),
    "negatives in brackets": table(number=lambda value: f"({-value})" if value < 0 else str(value)),
    "trailing minus": table(number=lambda value: f"{-value}-" if value < 0 else str(value)),
    "wide digits": CLEAN.replace("1", "１"),
    "units in cells": table(("time", "load", "solar"), number="{} W".format, scale=1000),
    "a column of units": table(("time", "load", "solar,unit"), scale=1000).replace("0\n", "0,W\n"),
    "unit in a title": "All values in W\n" + table(("time", "load", "solar"), scale=1000),
    "unit in a footer": table(("time", "load", "solar"), scale=1e-3) + "# in MW\n",
    "titles": "Solar farm, north\nMeter,12345\nExported,2024-04-01\n\n" + CLEAN,
    "empty rows": "\n" + under_header(CLEAN, "\n,,\n  \n") + "\n\n",
    "comments": "# a meter\n" + under_header(CLEAN, "# checked, twice\n"),
    "commented header": "# " + CLEAN,
    "totals and a footer": CLEAN + "Total,61000,980\nExported by the meter\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "two files joined": table(order=range(20)) + table(order=range(20, 40)),
    "row of units": under_header(table(("time", "load", "solar"), scale=1000), ",W,W\n"),
    "row of units under units": under_header(CLEAN, ",(kW),(kW)\n"),
    "row of notes": under_header(CLEAN, ",(-),(-)\n"),
    "row of groups": ",Site,Site\n" + CLEAN,
    "upper case": CLEAN.upper(),
    "camel case": table(("TimeStamp", "SiteLoadKW", "PVPowerKW")),
    "German": table(("Zeit", "Verbrauch [kW]", "Photovoltaik [kW]")),
    "watts": table(("Date", "Demand (Watts)", "PV (W)"), scale=1000),
    "megawatts": table(("time", "load_mw", "solar_mw"), scale=1e-3),
    "kWh a step": table(("time", "Consumption kWh", "Solar kWh"), scale=0.5),
    "Wh a step": table(("time", "load (watt-hours)", "solar (Wh)"), scale=500),
    "newest first": table(order=range(39, -1, -1)),
    "shuffled": table(order=np.random.default_rng(0).permutation(40)),
    "date and time apart": table(("date,time", *NAMES[1:]), time=spelled("%d/%m/%Y,%H:%M")),
    "date in parts": table(("year,month,day,hour,minute", *NAMES[1:]), time=spelled("%Y,%m,%d,%H,%M")),
    "start and end": table(("end,start", *NAMES[1:]), time=lambda t: f"{t + dt.timedelta(minutes=30)},{t}"),
    "midnight as 24:00": CLEAN.replace("13 00:00", "12 24:00"),
    "late by seconds": table(time=lambda time: str(time + dt.timedelta(seconds=time.hour % 3))),
    "unix seconds": table(time=lambda time: str(seconds_since_1970(time))),
    "unix milliseconds": table(time=lambda time: f"{seconds_since_1970(time)}000"),
    "day numbers": table(time=lambda time: f"{seconds_since_1970(time) / 86400 + 25569:.6f}"),
} | {
    pattern: table(time=spelled(pattern))
    for pattern in (
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M+05:30",
        "%Y-%m-%d %H:%M CET",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%d-%b-%Y %H:%M",
        '"%a, %B %d, %Y %H:%M"',
        "%Y%m%d%H%M",
        "%Y%m%d:%H%M",
        "%H:%M",
    )
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_text(tmp_path, form):
    (tmp_path / "site.csv").write_bytes(FORMS[form].encode())
    assert_clean(tmp_path / "site.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_an_encoding(tmp_path, encoding):
    (tmp_path / "site.txt").write_text("Île d'Yeu\n" + table(separator="\t"), encoding)
    assert_clean(tmp_path / "site.txt")


def test_names_in_another_code_page_need_its_name(tmp_path):
    path = tmp_path / "site.csv"
    path.write_text(table(("Время", "Нагрузка", "Солнце")), "cp1251")
    assert_clean(path, encoding="cp1251", load="нагрузка", solar=3)
    with pytest.raises(InputError, match="`load`"):
        read_readings(path)


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = list(zip(TIMES, LOAD_KW, SOLAR_KW, strict=True))
WORKBOOKS = {
    "clean": {"Data": [NAMES, *ROWS]},
    "later sheet, titles": {"About": [["Year", 2024]], "Data": [["Site"], [], NAMES, *ROWS, ["Sum", 1, 2]]},
    "all as text": {"Data": [NAMES, *([str(cell) for cell in row] for row in ROWS)]},
    "date and time apart": {"Data": [("date", *NAMES), *((t.date(), t.time(), *rest) for t, *rest in ROWS)]},
}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_a_form_of_workbook(tmp_path, form):
    assert_clean(workbook(tmp_path / "site.XLSX", WORKBOOKS[form]))


@pytest.mark.parametrize("name", ["site.xls", "site.ods"])
def test_other_workbooks_whole_and_cut_short(tmp_path, name):
    path = Path(__file__).parent / "exports" / name
    assert_clean(path)
    (tmp_path / name).write_bytes(path.read_bytes()[:1500])
    with pytest.raises(InputError, match="not a sound"):
        read_readings(tmp_path / name)


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path / "site.xlsx", {"2023": [NAMES, *ROWS[:5]], "2024": [NAMES, *ROWS]})
    with pytest.raises(InputError, match=r"'2023', '2024'.*`sheet`"):
        read_readings(path)
    assert_clean(path, sheet=2024)


@given(st.lists(st.floats(-400, 1e7), min_size=2, max_size=10), st.integers(0, 12), st.booleans())
def test_numbers_are_parsed_to_the_last_bit(tmp_path_factory, values, decimals, comma):
    cells = [f"{value:,.{decimals}f}" for value in values]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    rows = (f"{at};{cell.translate(SWAP_MARKS) if comma else cell}\n" for at, cell in enumerate(cells))
    path.write_text("hour;residual\n" + "".join(rows))
    readings = read_readings(path, ReadOptions(decimal="," if comma else "."))
    assert readings.load_kw.tolist() == [float(cell.replace(",", "")) for cell in cells]


def test_a_long_file_keeps_its_order_and_line_numbers(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("minute,load_kw\n" + "".join(f"{row},{row / 8}\n" for row in range(70_000)))
    np.testing.assert_array_equal(read_readings(path).load_kw, np.arange(70_000) / 8)
    path.write_text(path.read_text() + "70000,broken\n")
    with pytest.raises(InputError, match="line 70002: 'broken'"):
        read_readings(path)
