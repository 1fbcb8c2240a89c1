"""Columns that tell rows apart: by their meter, by their unit, or by what they measure."""

import re
from dataclasses import dataclass

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import Findings, listed, quoted, setting
from mg_env.data.options import OPTION_FOR, ReadOptions
from mg_env.data.text.cells import Column, Integers, is_missing
from mg_env.errors import InputError

_MOST_LABELS = 1000


@dataclass(frozen=True)
class Keys:
    meters: list[Column]
    units: list[Column]
    labels: list[Column]

    @property
    def columns(self) -> list[Column]:
        return self.meters + self.units + self.labels

    def groups(self, rows: Integers) -> Integers:
        """One number for all rows with the same keys."""
        import pandas as pd

        cells = pd.DataFrame({at: column.categories[0][rows] for at, column in enumerate(self.columns)})
        return cells.groupby(list(cells), sort=False).ngroup().to_numpy()

    def unit_of(self, readings: Column, is_the_only_one: bool) -> list[Column]:
        """The column of units for a column of readings, if there is one. Of several, it is the next."""
        if names.units_in(readings.name) and not is_the_only_one:
            return []
        return [column for column in self.units if column.number > readings.number][:1] or self.units[-1:]


def find_keys(
    columns: list[Column],
    readings: list[Column],
    written_ms: Integers,
    options: ReadOptions,
    findings: Findings,
) -> tuple[Keys, Integers]:
    """The keys among `columns`, which hold no times or readings, and the rows of the wanted meters."""
    most = min(_MOST_LABELS, len(written_ms) / 2)
    columns = [column for column in columns if column.sample and len(column.categories[1]) <= most]
    meters, rows = _choose_meters(columns, written_ms, options.meter, findings)
    units = [column for column in columns if _holds_units(column)]
    columns = [column for column in columns if column not in meters + units]
    labels = _label_columns(columns, meters + units, readings, written_ms, rows) if columns else []
    texts = [getattr(options, key) or "" for key in (*OPTION_FOR.values(), "ignore")]
    wanted = {names.folded(name) for text in texts for name in text.split(",")} - {""}
    wanted -= {names.folded(name) for column in readings for name in (column.name, str(column.number))}
    labels += [c for c in columns if c not in labels and wanted & set(map(names.folded, c.categories[1]))]
    return Keys(meters, units, labels), rows


def cells_at(columns: list[Column], row: int) -> tuple[str, ...]:
    """A row's keys. One as short as 1 or A is given with its column's name."""
    cells = [(column, column.categories[1][column.categories[0][row]]) for column in columns]
    return tuple(
        f"{column.name} {cell}" if len(cell) == 1 and not names.unit_named(cell) else cell
        for column, cell in cells
        if not is_missing(cell)
    )


def _holds_units(column: Column) -> bool:
    cells = [cell for cell in column.categories[1] if not is_missing(cell)]
    named = names.says(column.name, vocabulary.UNIT) and not any(
        re.search(r"\d\d|^\d", cell) for cell in cells
    )
    if cells == ["W"] and names.says(column.name, vocabulary.NOT_POWER):
        return False  # a flag, or a point of the compass
    return named or cells == ["W"] or any(names.unit_named(cell) for cell in cells if len(cell) > 1)


def _choose_meters(
    columns: list[Column], written_ms: Integers, wanted: str | None, findings: Findings
) -> tuple[list[Column], Integers]:
    """The column that tells several meters apart, if there is one, and the rows of those that are wanted."""
    import pandas as pd

    every_row = np.arange(len(written_ms))
    columns = [column for column in columns if _names_meters(column)]
    if wanted and names.folded(wanted) != "all":
        chosen = {names.folded(meter) for meter in wanted.split(",")}
        for column in columns:
            codes, meters = column.categories
            if chosen <= set(map(names.folded, meters)):
                return [column], every_row[
                    np.array([names.folded(meter) in chosen for meter in meters])[codes]
                ]
        if known := [quoted(meter) for column in columns for meter in column.categories[1]]:
            raise InputError(f"has no meter {quoted(wanted)} for `meter`, only {listed(known)}")
    for column in columns:
        codes, meters = column.categories
        spans = pd.Series(written_ms).groupby(codes).agg(["min", "max"]).sort_values("min")
        if (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any() and _share_times(
            codes, written_ms
        ):
            if wanted:
                findings.note(f"Added up the {len(meters)} meters in {column}.")
                return [column], every_row
            advice = (
                f"set {setting('meter', *meters[:3])} for one, or {setting('meter', 'all')} for their sum"
            )
            findings.ambiguous(f"{column} names {len(meters)} meters: {advice}")
            return [column], every_row[codes == 0]
        if len(meters) > 1:
            findings.note(f"Read the {len(meters)} meters in {column} as one, as they follow one another.")
    return [], every_row


def _share_times(codes: Integers, written_ms: Integers) -> bool:
    return bool(np.isin(written_ms[codes == 0], written_ms[codes != 0]).any() or codes.max() > 1)


def _names_meters(column: Column) -> bool:
    cells = column.categories[1]
    named = names.says(column.name, vocabulary.METER) and not names.says(column.name, vocabulary.DIRECTION)
    looks_so = all(re.search(r"\d{8}", cell) for cell in cells)
    return (named or looks_so) and not any(names.roles_in(cell) for cell in cells)


def _label_columns(
    columns: list[Column], keys: list[Column], readings: list[Column], written_ms: Integers, rows: Integers
) -> list[Column]:
    """The columns that say what a row measures, and any others that tell apart rows with one time.

    A flag such as "estimated" does neither, and splits nothing.
    """
    import pandas as pd

    def repeats(by: list[Column]) -> int:
        cells = [written_ms, *(column.categories[0] for column in keys + by)]
        return int(pd.DataFrame(dict(enumerate(cells))).iloc[rows].duplicated().sum())

    shared = repeats([]) > len(rows) / 10
    unnamed = not any(names.roles_in(column.name) for column in readings)
    labels = [column for column in columns if _tells_flows(column, shared or unnamed)]
    columns = [column for column in columns if not names.says(column.name, vocabulary.FLAG)]
    while shared and (left := repeats(labels)) > len(rows) / 10:
        best = min(columns, key=lambda column: repeats([*labels, column]), default=None)
        if best is None or repeats([*labels, best]) > 0.8 * left:
            break
        labels.append(best)
    return sorted(labels, key=lambda column: column.number)


def _tells_flows(column: Column, needed: bool) -> bool:
    """Whether the cells name flows or units. Unless labels are `needed`, only export and units count."""
    codes, cells = column.categories
    if np.mean(np.array([is_missing(cell) for cell in cells])[codes]) > 0.1:
        return False  # remarks
    cells = [names.spelled_out(cell, vocabulary.ROW_CODES) for cell in cells if len(cell) > 1]
    if not needed:
        return any(names.roles_in(cell) == ["export"] or names.units_in(cell) for cell in cells)
    return (len(column.categories[1]) > 1 and names.says(column.name, vocabulary.DIRECTION)) or any(
        names.roles_in(cell) or names.units_in(cell) or names.says(cell, vocabulary.SOURCE) for cell in cells
    )
