"""One known series, written in random combinations of layouts, comes back or is refused for a named cause."""

import itertools
import random
import re
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mg_env.data import ReadOptions, read_readings
from mg_env.errors import InputError

ZONE = "Europe/Berlin"
SPRING, AUTUMN = "2023-03-24", "2023-10-27"
FIRST_DAYS = ["2023-05-15", "2023-06-02", "2023-12-30", "2024-02-27", SPRING, AUTUMN]
WORDS = ("time", "start", "end", "value", "unit", "load", "solar", "import", "export", "day", "night")
LANGUAGES = [
    dict(zip(WORDS, words.split(","), strict=True))
    for words in (
        "Time,Start,End,Value,Unit,Load,PV,Import,Export,peak,off-peak",
        "Timestamp,From,To,Reading,UOM,Usage,Solar,Delivered,Received,T1,T2",
        "Zeit,Von,Bis,Wert,Einheit,Verbrauch,Photovoltaik,Netzbezug,Einspeisung,HT,NT",
        "Horodate,Début,Fin,Valeur,Unité,Consommation,Solaire,Soutirage,Injection,HP,HC",
        "Tijd,Van,Tot,Waarde,Eenheid,Verbruik,Zonnepanelen,Afname,Teruglevering,dag,nacht",
        "Fecha,Inicio,Fin,Valor,Unidad,Consumo,Fotovoltaica,Importada,Vertida,punta,valle",
        "Aeg,Start,End,Value,Ühik,Koormus,Päike,Võrgust,Võrku,päev,öö",  # The reader has no Estonian.
    )
]
OPTION = {"load": "load", "solar": "solar", "import": "imported", "export": "exported"}
KW_IN = {"W": 1e-3, "kW": 1, "MW": 1e3, "Wh": 1e-3, "kWh": 1, "MWh": 1e3}
CLOCKS = {
    "%Y-%m-%d": "%H:%M:%S",
    "%d/%m/%Y": "%H:%M",
    "%d.%m.%Y": "%H:%M",
    "%m/%d/%Y": "%I:%M %p",
    "%d-%b-%Y": "%H:%M",
    "%m/%d": "%H:%M:%S",
}


@dataclass
class Case:
    """A site, the way its files are written, and what its owner could tell the reader."""

    seed: int
    given: dict = field(default_factory=dict)
    answers: dict = field(default_factory=lambda: {"time_zone": ZONE})

    def __post_init__(self):
        self.random = random.Random(self.seed)
        pick = self.random.choice
        self.first_day, self.minutes, self.words = pick(FIRST_DAYS), pick([10, 15, 30, 60]), pick(LANGUAGES)
        self.shape = pick(["columns", "columns", "labels", "labels", "days", "nem12"])
        self.roles = pick([["load"], ["load", "solar"], ["import", "export"], ["import", "export", "solar"]])
        self.parts = pick(["whole", "whole", "tariffs", "phases"])
        self.unit, self.unit_in = pick(list(KW_IN)), pick(["name", "name", "row", "column", "cell", "title"])
        self.mark = pick(["start", "named end", "end", "24:00", "both", "interval", "numbered"])
        self.date = pick([*CLOCKS, "offset", "utc"])
        self.separator, self.decimal = pick([",.", ";,", ";.", "\t.", "|."])
        self.files = pick(["one", "one", "months", "solar apart", "typical year"])
        self.totals, self.finer, self.wild, self.newest_first, self.row_names, self.workbook, self.absent = (
            self.random.random() < share for share in (0.25, 0.25, 0.25, 0.3, 0.15, 0.08, 0.5)
        )
        self._keep_possible()
        zone = "Etc/GMT-10" if self.shape == "nem12" else ZONE
        edges = pd.date_range(self.first_day, periods=5, freq="D", tz=zone)
        self.starts = pd.date_range(edges[0], edges[-1], freq=f"{self.minutes}min", inclusive="left")
        self.hours = np.array(self.starts.hour + self.starts.minute / 60)
        noise = np.random.default_rng(self.seed).random((2, len(self.starts)))
        load = np.round(0.5 + noise[0] + np.exp(-((self.hours - 19) ** 2) / 3), 2)
        solar = np.round(np.sin((self.hours - 6) / 12 * np.pi).clip(0) * (2 + noise[1]), 2)
        self.kw = {
            "load": load,
            "solar": solar,
            "import": (load - solar).clip(0),
            "export": (solar - load).clip(0),
        }
        self.residual_kw = load if self.roles == ["load"] else load - solar
        self.wild_row = len(load) // 3 if self.wild else None
        if self.wild:
            self.kw[self.roles[0]] = np.where(
                np.arange(len(load)) == self.wild_row, 900, self.kw[self.roles[0]]
            )

    def _keep_possible(self):
        changes_clock = self.first_day in (SPRING, AUTUMN)
        if self.shape == "nem12":
            self.roles, self.date, self.unit = ["import", "export"], "%Y-%m-%d", self.unit.rstrip("h") + "h"
            self.parts, self.totals, self.row_names = self.parts.replace("phases", "whole"), False, False
        elif self.shape == "days":
            self.mark = "numbered" if changes_clock else self.mark
            self.totals = self.finer = self.row_names = False
        if self.date in ("offset", "utc") and (self.shape == "days" or self.mark in ("numbered", "24:00")):
            self.date = "%d.%m.%Y"
        if self.date == "%m/%d" and (changes_clock or self.files != "one" or self.shape == "days"):
            self.date = "%m/%d/%Y"
        self.totals &= self.unit.endswith("h") and not self.wild
        if self.totals:
            self.mark, self.absent = "start", False
        self.finer &= self.mark != "numbered" and (self.shape != "nem12" or self.minutes != 15)
        if "solar" not in self.roles and self.files != "months":
            self.files = "one"
        if self.files == "typical year" and (
            changes_clock or self.first_day == "2024-02-27" or self.date == "utc"
        ):
            self.files = "solar apart"
        if self.shape != "nem12" and (
            self.date == "utc" or (self.first_day == SPRING and self.date != "offset")
        ):
            self.given["time_zone"] = ZONE  # Without it the skipped hour is a gap, and UTC is the clock.
        if (self.date, self.mark, self.minutes) == ("utc", "end", 60):
            # The first end may be midnight in UTC, and then nothing tells it from a start.
            self.given |= {"stamps": "end", "solar_stamps": "end"}
        self.answers |= {"unit": self.unit, "solar_unit": self.unit, "decimal": self.decimal}
        self.answers |= {
            "day_first": self.date.startswith("%d"),
            "cumulative": self.totals,
            "behind_meter": True,
        }
        self.answers["step_hours"] = self.minutes / 60

    def write(self, folder):
        days = [range(3), range(2, 4)] if self.files == "months" else [range(4)]
        apart = self.files in ("solar apart", "typical year")
        tables = [self._table(self.roles[:-1] if apart else self.roles, some) for some in days]
        if apart:
            tables.append(
                self._table(["solar"], range(4)) if self.files == "solar apart" else self._typical_year()
            )
        self.random.shuffle(tables)
        return [self._save(rows, folder / f"file {number}") for number, rows in enumerate(tables)]

    def _registers(self, roles):
        """Each register's role, name and power, which is NaN where its tariff does not apply."""
        by_day = (self.hours >= 7) & (self.hours < 22)
        for role in roles:
            name, kw = self.words[role], self.kw[role]
            if self.parts == "whole" or role == "solar":
                yield role, name, kw
            elif self.parts == "phases":
                for phase, share in enumerate((0.5, 0.3, 0.2), 1):
                    yield role, f"{name} L{phase}", share * kw
            else:
                for tariff, applies in (("day", by_day), ("night", ~by_day)):
                    idle = np.nan if self.absent and self.shape != "nem12" else 0
                    yield role, f"{name} {self.words[tariff]}", np.where(applies, kw, idle)

    def _steps(self, days):
        """Each written step's start, its length in minutes and its row in the known series."""
        day_of = pd.factorize(self.starts.date)[0]
        for row in np.flatnonzero(np.isin(day_of, days)):
            pieces = (
                (5 if self.minutes < 30 and self.shape != "nem12" else 2)
                if self.finer and day_of[row] == 3
                else 1
            )
            for piece in range(pieces):
                yield (
                    self.starts[row] + pd.Timedelta(minutes=piece * self.minutes / pieces),
                    self.minutes // pieces,
                    row,
                )

    def _table(self, roles, days):
        steps, registers = list(self._steps(days)), list(self._registers(roles))
        hours = np.array([minutes / 60 if self.unit.endswith("h") else 1 for _, minutes, _ in steps])
        values = np.array([kw[[row for *_, row in steps]] * hours / KW_IN[self.unit] for *_, kw in registers])
        if self.shape == "nem12":
            return self._nem12(steps, [role for role, *_ in registers], values)
        if self.totals:
            values = 10 / KW_IN[self.unit] + np.cumsum(np.insert(values, 0, 0, axis=1), axis=1)
            steps.append((steps[-1][0] + pd.Timedelta(minutes=steps[-1][1]), *steps[-1][1:]))
        in_labels = self.shape != "columns"
        unit_in = "column" if in_labels and self.unit_in == "row" else self.unit_in
        unit_in = "name" if unit_in == "title" and "solar" in roles else unit_in
        names = [name + f" ({self.unit})" * (unit_in == "name") for _, name, _ in registers]
        for role in roles:
            own = [name for name, (each, *_) in zip(names, registers, strict=True) if each == role]
            self.answers[OPTION[role]] = ",".join(own)
        cells = [
            [self._number(value, f" {self.unit}" * (unit_in == "cell")) for value in row] for row in values
        ]
        unit_name, unit_cell = ([self.words["unit"]], [self.unit]) if unit_in == "column" else ([], [])
        if self.shape == "days":
            header, body = self._days(steps, names, cells, unit_name, unit_cell)
        else:
            time_names, times = self._times(steps)
            if in_labels:
                header = [["Meter", *time_names, "Kind", self.words["value"], *unit_name, "Status"]]
                body = [
                    ["10000000042", *time, name, row[at], *unit_cell, "estimated" if at % 7 else "actual"]
                    for at, time in enumerate(times)
                    for name, row in zip(names, cells, strict=True)
                    if row[at]
                ]
            else:
                header = [[*time_names, *names, *unit_name]]
                header += [[""] * len(time_names) + [self.unit] * len(names)] * (unit_in == "row")
                body = [[*time, *row, *unit_cell] for time, *row in zip(times, *cells, strict=True)]
        body = body[::-1] if self.newest_first else body
        if self.row_names and not self.workbook and len(header) == 1:
            body = [[str(number), *row] for number, row in enumerate(body, 1)]
        title = [["Customer", "A. N. Other"], ["Connection", "17", "kW"], [self.words["unit"], self.unit], []]
        return (title if unit_in == "title" else []) + header + body

    def _number(self, value, suffix=""):
        return (
            ""
            if np.isnan(value)
            else f"{value:.9f}".rstrip("0").rstrip(".").replace(".", self.decimal) + suffix
        )

    def _stamp(self, time):
        if self.date in ("offset", "utc"):
            return (time.tz_convert("UTC") if self.date == "utc" else time).isoformat()
        return time.strftime(f"{self.date} {CLOCKS[self.date]}")

    def _times(self, steps):
        words, spans = (
            self.words,
            [(start, start + pd.Timedelta(minutes=minutes)) for start, minutes, _ in steps],
        )
        if self.mark == "both":
            return [words["start"], words["end"]], [[*map(self._stamp, span)] for span in spans]
        if self.mark == "interval":
            return [words["time"]], [[" - ".join(map(self._stamp, span))] for span in spans]
        if self.mark == "numbered":
            return ["Date", "Period"], [[f"{start:{self.date}}", self._period(start)] for start, _ in spans]
        if self.mark == "24:00":
            clocks = [f"{end:%H:%M}".replace("00:00", "24:00") for _, end in spans]
            return ["Date", words["time"]], [
                [f"{s:{self.date}}", c] for (s, _), c in zip(spans, clocks, strict=True)
            ]
        name = words["end" if self.mark == "named end" else "time"]
        return [name], [[self._stamp(span[self.mark != "start"])] for span in spans]

    def _period(self, start):
        return str(1 + (start - start.normalize()) // pd.Timedelta(minutes=self.minutes))

    def _days(self, steps, names, cells, unit_name, unit_cell):
        clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, self.minutes)]
        headings = {
            "start": clocks[:-1],
            "24:00": clocks[1:],
            "interval": [f"{start}-{end}" for start, end in itertools.pairwise(clocks)],
            "both": [f"{minute / 60:.4g}" for minute in range(0, 1440, self.minutes)],
            "numbered": [f"P{number}" for number in range(1, 1500 // self.minutes + 1)],
        }.get(self.mark, [*clocks[1:-1], "00:00"])
        dates = np.array([f"{start:{self.date}}" for start, *_ in steps])
        body = [
            [date, name, *unit_cell, *np.array(row)[dates == date].tolist()]
            for name, row in zip(names, cells, strict=True)
            for date in dict.fromkeys(dates.tolist())
        ]
        return [["Date", "Kind", *unit_name, *headings]], body

    def _nem12(self, steps, roles, values):
        rows = [["100", "NEM12", "202401010000", "FROM", "TO"]]
        dates = np.array([f"{start:%Y%m%d}" for start, *_ in steps])
        for at, (role, row) in enumerate(zip(roles, values, strict=True)):
            suffix = f"{'E' if role == 'import' else 'B'}{roles[: at + 1].count(role)}"
            for date in dict.fromkeys(dates.tolist()):
                day = [self._number(value) for value in row[dates == date]]
                rows.append(
                    [
                        "200",
                        "6000000001",
                        "",
                        "",
                        suffix,
                        "",
                        "M1",
                        self.unit.upper(),
                        str(1440 // len(day)),
                        "",
                    ]
                )
                rows += [["300", date, *day, "V", "", "", "", ""], ["400", "1", str(len(day)), "A", "", ""]]
        return [*rows, ["900"]]

    def _typical_year(self):
        rows = [
            [*map(str, (start.month, start.day, start.hour, start.minute)), self._number(1000 * kw)]
            for start, kw in zip(self.starts, self.kw["solar"], strict=True)
        ]
        self.answers.pop("solar_unit")
        return [["Simulated PV output"], ["Month", "Day", "Hour", "Minute", "AC output (W)"], *rows]

    def _save(self, rows, path):
        if self.workbook:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([_as_typed(cell, self.decimal) for cell in row])
            book.save(path.with_suffix(".xlsx"))
            return path.with_suffix(".xlsx")
        text = "".join(self.separator.join(row) + "\n" for row in rows)
        path.with_suffix(".csv").write_text(
            text, self.random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        )
        return path.with_suffix(".csv")


def _as_typed(cell, decimal):
    return float(cell.replace(decimal, ".")) if re.fullmatch(r"\d+([.,]\d+)?", cell) else cell


def read_as_its_owner_would(case, paths):
    """The readings, after answering each refusal's questions, and how many refusals there were."""
    options = dict(case.given)
    for refusals in range(3):
        try:
            return read_readings(paths, ReadOptions(**options)), refusals
        except InputError as error:
            asked = set(re.findall(r"`(\w+)`", str(error)))
            if asked & set(OPTION.values()):
                asked = asked - {"load", "imported"} | set(OPTION.values())
            answers = {
                key: value for key, value in case.answers.items() if key in asked and key not in options
            }
            if not answers:
                pytest.fail(f"the refusal names nothing that would settle it: {error}")
            options |= answers
    pytest.fail("the doubts came one at a time")


def check(seed, folder):
    case = Case(seed)
    readings, refusals = read_as_its_owner_would(case, case.write(folder))
    count = len(case.residual_kw)
    assert readings.step_hours == pytest.approx(case.minutes / 60)
    assert np.isnan(readings.residual_kw[count:]).all()  # The last running total begins no step.
    assert np.flatnonzero(readings.filled).tolist() == [case.wild_row] * case.wild
    measured = ~readings.filled[:count]
    np.testing.assert_allclose(readings.residual_kw[:count][measured], case.residual_kw[measured], atol=1e-4)
    np.testing.assert_allclose(readings.hour_of_day[:count], case.hours)
    return case, refusals


@pytest.mark.parametrize("seed", range(150))
def test_the_series_comes_back(seed, tmp_path):
    case, refusals = check(seed, tmp_path)
    is_open = case.first_day == AUTUMN or case.words is LANGUAGES[-1] or case.files == "typical year"
    if not (is_open or case.decimal == "," or case.separator != ","):
        assert refusals == 0
