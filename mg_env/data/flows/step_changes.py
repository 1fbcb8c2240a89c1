"""Rows far apart may be longer steps, or steps with rows missing. The energy in them tells which."""

import itertools

import numpy as np

from mg_env.data.findings import Findings, setting
from mg_env.data.meaning.registers import Register
from mg_env.data.readings import Floats
from mg_env.data.text.stamps import HOUR_MS
from mg_env.data.timing.grid import Grid

_TELLING = 0.75  # the power of the steps' ratio by which the energy must be off


def check_the_step(register: Register, kw: Floats, grid: Grid, findings: Findings) -> None:
    """Report an ambiguity in a grid on which a register's power jumps just where the rows' spacing does."""
    slots = np.flatnonzero(~np.isnan(kw))
    if grid.edges_ms is None:
        step_hours = grid.steps.step_ms / HOUR_MS
        found = _gaps_that_hold_energy(slots, np.abs(kw[slots]), step_hours)
    else:
        hours = np.diff(grid.edges_ms)[slots] / HOUR_MS
        step_hours, found = hours.min(), _steps_that_lack_energy(hours, np.abs(kw[slots]))
    if found:
        slot, long_hours = slots[found[0]], found[1]
        line = register.column.lines[register.rows[grid.slot_of_row[register.rows] == slot][0]]
        changed_hours = max(long_hours, grid.steps.step_ms / HOUR_MS)
        findings.ambiguous(
            f"from line {line}, {register} has a row every {60 * long_hours:g} min: "
            f"set {setting('step_hours', round(float(step_hours), 5))} if rows are missing, "
            f"or {setting('step_hours', round(float(changed_hours), 5))} if the step changes"
        )


def _steps_that_lack_energy(hours: Floats, kw: Floats) -> tuple[int, float] | None:
    """The start and length of longer steps that hold no more energy than the shorter ones beside them."""
    stretches = np.split(np.arange(len(hours)), np.flatnonzero(np.abs(np.diff(np.log(hours))) > 0.25) + 1)
    for before, after in itertools.pairwise(stretches):
        span = min(24, hours[before].sum(), hours[after].sum())
        sides = before[-round(span / hours[before[0]]) - 1 :], after[: round(span / hours[after[0]]) + 1]
        fine, coarse = sorted(sides, key=lambda side: hours[side[0]])
        if kw[coarse].mean() < kw[fine].mean() * (hours[fine[0]] / hours[coarse[0]]) ** _TELLING:
            return coarse[0], hours[coarse[0]]
    return None


def _gaps_that_hold_energy(slots: np.ndarray, kw: Floats, step_hours: float) -> tuple[int, float] | None:
    """The start and spacing of a few evenly spaced rows that hold the energy of the gaps between them too."""
    spans = np.diff(slots)
    thrice = (spans[:-2] > 1) & (spans[:-2] == spans[1:-1]) & (spans[:-2] == spans[2:])
    for first in np.flatnonzero(thrice):
        around = np.concatenate([kw[max(first - 12, 0) : first], kw[first + 4 : first + 16]])
        # A row's step lies after it or before it, so only the inner two rows are sure to be long.
        if len(around) and kw[first + 1 : first + 3].min() > np.median(around) * spans[first] ** _TELLING:
            return int(first), spans[first] * step_hours
    return None
