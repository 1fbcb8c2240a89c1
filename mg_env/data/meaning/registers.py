"""The series in a table. A register is one column of numbers, or those of its rows that bear one label."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import Findings, quoted
from mg_env.data.meaning.labels import cells_at, find_keys
from mg_env.data.options import ReadOptions
from mg_env.data.readings import Floats
from mg_env.data.text.cells import Column, Integers
from mg_env.data.text.numerals import NUMBER, Numerals, holds_numbers

_NO_READING = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # what loggers write in a gap


@dataclass(frozen=True, eq=False)
class Register:
    column: Column
    numerals: Numerals
    rows: Integers
    labels: tuple[str, ...] = ()
    """What the cells beside these rows call them."""
    unit_cell: str = ""
    meter: str = ""
    labels_vary: bool = False
    has_rival_columns: bool = False
    as_first_release: bool = False

    def __str__(self) -> str:
        return quoted(self.handle) if self.labels_vary else str(self.column)

    @property
    def handle(self) -> str:
        """What an option calls it."""
        if not self.labels_vary:
            return self.column.name
        return " ".join([self.column.name] * self.has_rival_columns + [*self.labels])

    @cached_property
    def label(self) -> str:
        return " ".join(names.spelled_out(label, vocabulary.ROW_CODES) for label in self.labels)

    @cached_property
    def name(self) -> str:
        """All that the column's name and the labels say, with codes spelled out."""
        return names.spelled_out(f"{self.column.name} {self.label}".strip())

    @cached_property
    def name_and_unit(self) -> str:
        """The name, and any unit in a column of units or in the cells themselves."""
        units = filter(None, (self.unit_cell, self.numerals.read(self.column)[1]))
        return " ".join([self.name, *(f"({unit})" for unit in units)])

    @cached_property
    def stated_name(self) -> str:
        """The same without reading the cells, for registers that may never be used."""
        return f"{self.name} ({self.unit_cell})" if self.unit_cell else self.name

    @cached_property
    def values(self) -> Floats:
        values = self.numerals.read(self.column)[0][self.rows]
        codes = np.isin(values, _NO_READING) if (values <= max(_NO_READING)).any() else np.zeros(0, bool)
        # A residual demand may really be -999.
        if codes.any() and not (values[~codes] < -500).any():
            self.numerals.findings.note(f"Took {values[codes][0]:g} in {self} as no reading.")
            values[codes] = np.nan
        return values

    @cached_property
    def roles(self) -> list[str]:
        """A column's name wins over the labels, but "usage" may head the rows of any flow."""
        own, told = names.roles_in(self.column.name, self.as_first_release), names.roles_in(self.label)
        if own == ["load"] and self.labels_vary and not names.is_plain(self.label):
            return told
        return told if not own or (own, told) == (["load"], ["export"]) else own

    @property
    def is_plain(self) -> bool:
        return names.is_plain(self.column.name) and (not self.labels_vary or names.is_plain(self.label))


Roles = dict[str, list[Register]]
"""The registers whose sum is each flow."""


def find_registers(
    columns: list[Column],
    given: list[Column],
    written_ms: Integers,
    numerals: Numerals,
    options: ReadOptions,
    findings: Findings,
) -> tuple[list[Register], Integers]:
    """The registers among columns that are not times, and a number for each row that tells its labels.

    Columns that an option has `given` a role hold readings, whatever they look like.
    """
    every_row, groups = np.arange(len(written_ms)), np.zeros(len(written_ms), np.int64)
    readings = [column for column in columns if column in given or _holds_readings(column)]
    if options.as_first_release:
        return [Register(column, numerals, every_row, as_first_release=True) for column in readings], groups
    others = [column for column in columns if column not in readings]
    keys, rows = find_keys(others, readings, written_ms, options, findings)
    if not keys.columns:
        return [Register(column, numerals, rows) for column in readings], groups
    groups[rows] = keys.groups(rows)
    parts = [rows[groups[rows] == group] for group in range(groups.max() + 1)]
    labels_vary = len({cells_at(keys.labels, part[0]) for part in parts}) > 1
    if labels_vary:  # A cost or a multiplier beside the readings must not take on their labels.
        readings = [
            column for column in readings if column in given or _is_named_as_readings(column)
        ] or readings
    return [
        Register(
            column,
            numerals,
            part,
            labels=cells_at(keys.labels, part[0]),
            unit_cell="".join(cells_at(keys.unit_of(column, len(readings) == 1), part[0])),
            meter=" ".join(cells_at(keys.meters, part[0])),
            labels_vary=labels_vary,
            has_rival_columns=len(readings) > 1,
        )
        for column in readings
        for part in parts
    ], groups


def _is_named_as_readings(column: Column) -> bool:
    name = column.name
    return not names.is_not_power(name) and bool(
        names.units_in(name) or names.roles_in(name) or names.is_plain(name)
    )


def _holds_readings(column: Column) -> bool:
    name, cells = column.name, [cell.lstrip("'") for cell in column.sample]
    if column.describes_rows:
        return False
    if names.units_in(name) or names.roles_in(name):
        return not cells or any(map(NUMBER.fullmatch, cells))
    if not holds_numbers(column) or all(
        names.roles_in(cell) for cell in cells
    ):  # OBIS codes pass for numbers
        return False
    is_label = names.says(name, vocabulary.METER, vocabulary.DIRECTION, vocabulary.LABEL)
    is_label = is_label and not names.says(name, vocabulary.READING)
    if is_label and len(set(cells)) == 1:
        return False
    return not all(cell.isdigit() and (is_label or (len(cell) >= 9 and cell == cells[0])) for cell in cells)
