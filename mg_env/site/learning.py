"""Learns a Markov chain of residual demand from a site's readings.

Each reading becomes a level: its distance from the mean at that time of day, in standard deviations. For
each hour and node, the measured moves within an hour of that time are weighted by how near to the node they
began, shifted by the fitted slope to begin at it, and split between the two nodes around their end.
"""

import math
from typing import Any

import numpy as np

from mg_env.chain import DemandChain, LearntDemand, settled_probabilities, slot_of
from mg_env.data import Readings
from mg_env.errors import InputError, whole_number
from mg_env.jit import inline_kernel, kernel
from mg_env.site.calendar import FEWEST_DAYS_AT_A_TIME, Calendar, supported_calendar

_LEVELS = 32  # Half at quantiles, for where demand mostly is, and half evenly spaced, for its tails.
_NEIGHBOURS = 60  # The kernel in the level is as wide as the distance to this many moves.
_KERNEL_WIDTHS = 9.0  # Beyond so many, a move's weight is lost in rounding.
_FEWEST_DAYS, _FEWEST_MOVES = 7, 5
_ROW_TOTAL = 10_000
_LEAST_SPREAD = 1e-3  # As a share of the largest demand, so that an observation tells the nodes apart.


def learn_demand(readings: Readings, rows: int | None = None, for_row: int | None = None) -> LearntDemand:
    """Learn how residual demand moves, by time of day and level.

    Season and kind of day count where they clearly help to predict the readings. Gaps, filled or not, are
    left out.

    Args:
        readings: At the step of the model that is to draw from the result.
        rows: How many of the first readings to learn from; by default, all. No later one has any effect.
        for_row: The row at which episodes are to begin, which gives their season and first day of the week.
            By default it is the first after `rows`. It may lie beyond the readings.

    Returns:
        The settings for `demand.learnt`.

    Raises:
        InputError: If the step does not divide a day, or there are under seven days of readings, or too few
            at some time of day.
    """
    return LearntDemand.from_layers(_learnt(readings, rows, for_row, None))


def learn_day(readings: Readings) -> DemandChain:
    """The chain of one day from midnight, with no season or weekend, from all the readings.

    It is the estimator of `learn_demand`, and raises the same errors. It is quick enough to repeat hundreds
    of times, as it makes no settings to check.
    """
    learnt = LearntDemand.model_construct(**_learnt(readings, None, None, Calendar()))
    return learnt.chain(len(learnt.mean_kw[0]), readings.step_hours, 0.0)


def _learnt(
    readings: Readings, rows: int | None, for_row: int | None, calendar: Calendar | None
) -> dict[str, Any]:
    """The keys of `LearntDemand`. With no `calendar`, it is the one that the readings support."""
    readings.require_demand()
    rows = readings.load_kw.size if rows is None else whole_number("rows", rows, 0)
    if rows > readings.load_kw.size:
        raise InputError(f"cannot learn from {rows:,} rows: there are {readings.load_kw.size:,}")
    step_hours, slots = readings.step_hours, round(24 / readings.step_hours)
    if not math.isclose(slots * step_hours, 24, rel_tol=1e-4):
        raise InputError(
            f"demand is learnt by time of day, and steps of {step_hours:g} h do not divide a day"
        )
    demand_kw = np.where(readings.filled[:rows], np.nan, readings.residual_kw[:rows])
    if (known := np.isfinite(demand_kw).sum()) < _FEWEST_DAYS * slots:
        raise InputError(
            f"learning demand needs {24 * _FEWEST_DAYS} h of readings, and has {known * step_hours:g} h"
        )
    hours = readings.hour_of_day[:rows]
    slot = slot_of(hours, slots)
    day = np.rint((hours[0] + step_hours * np.arange(rows) - hours) / 24).astype(np.int64)
    rows_ahead = (rows if for_row is None else whole_number("for_row", for_row, 0)) - (rows - 1)
    for_day = int(day[-1] + (slot[-1] + rows_ahead) // slots)

    table_kw = np.full((day[-1] + 1, slots), np.nan)
    table_kw[day, slot] = demand_kw
    _require_each_time(np.isfinite(table_kw).sum(axis=0), FEWEST_DAYS_AT_A_TIME, "readings")
    calendar, days = calendar or supported_calendar(table_kw), np.arange(len(table_kw))
    mean_kw, kind = calendar.means(table_kw, for_day), calendar.kinds(day)
    spread_kw = np.sqrt(calendar.means((table_kw - mean_kw[calendar.kinds(days)]) ** 2, for_day))
    least_kw = _LEAST_SPREAD * (np.nanmax(np.abs(demand_kw)) or 1.0)
    measured = (demand_kw - mean_kw[kind, slot]) / spread_kw.clip(min=least_kw)[kind, slot]
    importance = calendar.weights(days, for_day)[day]

    levels = _levels(measured[np.isfinite(measured)])
    weights = _weights(levels, measured, importance, slot, slots)
    # Smoothing moves the chain's own mean and variance a little, so put them back at every time of day.
    settled = settled_probabilities(levels, weights / weights.sum(axis=2, keepdims=True), slots)
    centre = settled @ levels
    deviation = np.sqrt((settled * (levels - centre[:, None]) ** 2).sum(axis=1))
    spread_kw = (spread_kw / deviation.clip(min=0.5)).clip(min=least_kw)
    return {
        "mean_kw": _rounded(mean_kw - spread_kw * centre),
        "spread_kw": _rounded(spread_kw),
        "levels": levels,
        "weights": weights,
        "day_kinds": calendar.kinds(for_day + np.arange(7 if calendar.weekend else 1)),
    }


def _levels(values: np.ndarray) -> np.ndarray:
    """Nodes that span the readings of every season."""
    quantiles = np.quantile(values, (np.arange(_LEVELS // 2) + 0.5) / (_LEVELS // 2))
    return (
        np.unique(np.append(quantiles, np.linspace(values.min(), values.max(), _LEVELS // 2)).round(2)) + 0.0
    )


def _weights(
    levels: np.ndarray, measured: np.ndarray, importance: np.ndarray, slot: np.ndarray, slots: int
) -> np.ndarray:
    """Whole-number odds by hour, node and next node. Steps above an hour have a table each."""
    tables = min(slots, 24)
    moves = np.flatnonzero(np.isfinite(measured[:-1] + measured[1:]))
    table_of_slot = np.arange(slots) * tables // slots
    centres = np.bincount(table_of_slot, np.arange(slots)) / np.bincount(table_of_slot)
    nearby = [
        moves[np.abs((slot[moves] - centre + slots / 2) % slots - slots / 2) <= slots / 24 + 1e-9]
        for centre in centres
    ]
    _require_each_time(np.array([one.size for one in nearby]), _FEWEST_MOVES, "pairs of readings in a row")
    rows = [_table(levels, measured[one], measured[one + 1], importance[one]) for one in nearby]
    return np.rint(_ROW_TOTAL * np.array(rows)).astype(np.int64)


def _table(levels: np.ndarray, before: np.ndarray, after: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """Transition probabilities, from measured moves and how much each counts."""
    centred = before - np.average(before, weights=importance)
    slope = np.clip((importance * centred) @ after / ((importance * centred) @ centred + 1e-12), 0, 1)
    order = before.argsort()
    table = _weighted_moves(levels, before[order], after[order], importance[order], float(slope))
    return table / table.sum(axis=1, keepdims=True)


@kernel
def _weighted_moves(
    levels: np.ndarray, before: np.ndarray, after: np.ndarray, importance: np.ndarray, slope: float
) -> np.ndarray:
    """By node and next node, the weight of the moves, which are in ascending order of `before`."""
    table, last = np.zeros((levels.size, levels.size)), levels.size - 1
    wanted, lowest, highest = min(_NEIGHBOURS, importance.sum() / 2), after.min(), after.max()
    for node, level in enumerate(levels):
        width = max(_distance_holding(wanted, level, before, importance), 1e-6)
        first = np.searchsorted(before, level - _KERNEL_WIDTHS * width)
        for move in range(first, np.searchsorted(before, level + _KERNEL_WIDTHS * width)):
            nearness = importance[move] * math.exp(-0.5 * ((before[move] - level) / width) ** 2)
            end = min(max(after[move] + slope * (level - before[move]), lowest), highest)
            below = 0
            for index in range(1, levels.size):  # Counting needs no branch, so it beats a bisection.
                below += levels[index] <= end
            share = 0.0
            if below < last:
                share = max(end - levels[below], 0.0) / (levels[below + 1] - levels[below])
                table[node, below + 1] += nearness * share
            table[node, below] += nearness * (1 - share)
    return table


@inline_kernel
def _distance_holding(wanted: float, level: float, before: np.ndarray, importance: np.ndarray) -> float:
    """The least distance from a level within which the moves count for `wanted` in all."""
    right = np.searchsorted(before, level)
    left, gathered, distance = right - 1, 0.0, 0.0
    while gathered < wanted:
        if right == before.size or (left >= 0 and level - before[left] <= before[right] - level):
            gathered, distance, left = gathered + importance[left], level - before[left], left - 1
        else:
            gathered, distance, right = gathered + importance[right], before[right] - level, right + 1
    return distance


def _require_each_time(counts: np.ndarray, fewest: int, what: str) -> None:
    if counts.min() < fewest:
        hour, minute = divmod(round(1440 * int(counts.argmin()) / counts.size), 60)
        raise InputError(
            f"learning demand needs {fewest} {what} at each time of day, "
            f"and has {counts.min()} at {hour:02}:{minute:02}"
        )


def _rounded(values: np.ndarray) -> list[list[float]]:
    """To six digits, which keeps a site file short."""
    return [[float(f"{value:.6g}") for value in row] for row in values]
