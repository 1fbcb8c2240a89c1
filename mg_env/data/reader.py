"""From a user's file to `Readings`."""

import os
from pathlib import Path

import numpy as np

from mg_env.data.grid import make_grid
from mg_env.data.names import folded
from mg_env.data.numerals import Numerals
from mg_env.data.options import ReadOptions
from mg_env.data.power import Converter, Series
from mg_env.data.readings import Readings
from mg_env.data.roles import find_roles, given_roles, ignored_columns
from mg_env.data.table import read_table
from mg_env.data.times import read_times
from mg_env.errors import InputError


def read_readings(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Readings:
    """Read a CSV, TSV or xlsx file of load, solar and wind power.

    Where the file can be understood in more than one way, an `InputError` names the option that settles it.
    """
    try:
        return _read(Path(path).expanduser(), options or ReadOptions())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, options: ReadOptions) -> Readings:
    notes: list[str] = []
    table = read_table(path, options, notes)
    numerals = Numerals(options.decimal, table.separator, table.columns)
    given = given_roles(table, options)
    spoken_for = [*given.values(), *ignored_columns(table, options)]
    free = [column for column in table.columns if column not in spoken_for]
    times = read_times(table, free, numerals, options, notes)
    grid = make_grid(times, options, notes)
    chosen = find_roles([column for column in free if column not in times.columns], given)

    found = []
    for role, column in chosen.items():
        values, cell_unit = numerals.read(column)
        label = f"{column.name} ({cell_unit})" if cell_unit else column.name
        found.append(Series(role, column, grid.place(column, values), label))
    unused = [column for column in table.columns if column not in (*chosen.values(), *times.columns)]
    unit_cells = [cell for c in unused if folded(c.name) in ("unit", "units", "uom") for cell in c.sample]
    power = Converter(options, grid.step_hours, " ; ".join(table.remarks + unit_cells), notes).to_kw(found)
    if unused:
        notes.append(f"Ignored {', '.join(map(str, unused))}.")

    hour_of_day = grid.hour_of_day
    filled = np.zeros(len(hour_of_day), bool)
    for role, values in power.items():
        filled |= grid.fill(role, values, options.max_gap_hours, notes)
    return Readings(
        step_hours=grid.step_hours,
        start_hour=float(hour_of_day[0]),
        load_kw=power["load" if "load" in power else "residual"],
        solar_kw=power.get("solar", np.zeros(len(filled))),
        wind_kw=power.get("wind", np.zeros(len(filled))),
        hour_of_day=hour_of_day,
        rows=len(grid.slots),
        filled=filled,
        notes=tuple(notes),
    )
