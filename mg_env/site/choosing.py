"""Chooses between Gaussian and learnt noise, by how well each forecasts the validation part.

Both are fitted to the training part. From readings of the validation part, each gives the distribution of
demand one step, 3, 6 and 12 hours later. The measure is the continuous ranked probability score (CRPS):
E|X - y| - E|X - X'| / 2 for independent draws X and X' and the reading y. It is in kW, and lowest on
average for the true distribution (Gneiting and Raftery, 2007).
"""

from dataclasses import dataclass

import numpy as np

from mg_env.chain import LearntDemand, slot_of
from mg_env.data import Readings
from mg_env.errors import InputError
from mg_env.site.estimation import DemandFit, fit_demand
from mg_env.site.learning import learn_demand

NOISES = ("gaussian", "learnt")

_LEAD_HOURS = (3, 6, 12)
_MOST_FORECASTS = 1500
_FEWEST_DAYS = 3


@dataclass(frozen=True)
class NoiseChoice:
    """The kind of noise, each kind's mean CRPS in kW where it could be found, and a sentence on why."""

    noise: str
    crps_kw: dict[str, float]
    reason: str


def choose_noise(readings: Readings, train_rows: int, fitted_rows: int) -> NoiseChoice:
    """Learnt noise where it forecasts better by a standard error over days, and otherwise the Gaussian.

    Args:
        readings: At the model's step.
        train_rows: How many of the first rows to fit both to.
        fitted_rows: Where the validation part ends. No later row has any effect.
    """
    try:
        gaussian, learnt = fit_demand(readings, train_rows), learn_demand(readings, train_rows)
    except InputError as error:
        return NoiseChoice("gaussian", {}, f"The noise is Gaussian, as in the training part {error}.")
    slots = round(24 / readings.step_hours)
    leads = np.unique([1, *(max(1, round(hours / readings.step_hours)) for hours in _LEAD_HOURS)])
    known = np.isfinite(readings.residual_kw) & ~readings.filled
    origins = np.arange(train_rows, fitted_rows - leads[-1])
    origins = origins[known[origins] & known[origins[:, None] + leads].all(axis=1)]
    if origins.size > _MOST_FORECASTS:
        origins = origins[np.linspace(0, origins.size - 1, _MOST_FORECASTS).astype(np.int64)]
    _, day = np.unique((origins - train_rows) // slots, return_inverse=True)
    if day.max(initial=-1) + 1 < _FEWEST_DAYS:
        reason = f"The noise is Gaussian, as the validation part has under {_FEWEST_DAYS} days to choose on."
        return NoiseChoice("gaussian", {}, reason)

    scores_kw = {
        "gaussian": gaussian_crps_kw(gaussian, readings, origins, leads),
        "learnt": learnt_crps_kw(learnt, readings, train_rows, origins, leads),
    }
    gains_kw = np.bincount(day, scores_kw["gaussian"] - scores_kw["learnt"]) / np.bincount(day)
    clearly_better = gains_kw.mean() > gains_kw.std(ddof=1) / np.sqrt(gains_kw.size)
    reason = (
        "The noise is learnt, as that forecasts the validation part better than a Gaussian does."
        if clearly_better
        else "The noise is Gaussian, as learnt noise does not clearly forecast the validation part better."
    )
    means_kw = {name: float(scores.mean()) for name, scores in scores_kw.items()}
    return NoiseChoice("learnt" if clearly_better else "gaussian", means_kw, reason)


def gaussian_crps_kw(
    fit: DemandFit, readings: Readings, origins: np.ndarray, leads: np.ndarray
) -> np.ndarray:
    """For each row in `origins`, the mean CRPS of the forecasts for `leads` steps later."""
    from scipy.special import erf

    deviations_kw = fit.deviations_kw(readings, origins.max() + leads[-1] + 1)
    misses_kw = deviations_kw[origins[:, None] + leads] - np.outer(
        deviations_kw[origins], fit.persistence**leads
    )
    if not fit.shock_kw:
        return np.abs(misses_kw).mean(axis=1)
    spread_kw = fit.shock_kw * np.sqrt(np.cumsum(fit.persistence ** (2.0 * np.arange(leads[-1]))))[leads - 1]
    z = misses_kw / spread_kw
    standard = z * erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi)
    return (spread_kw * standard).mean(axis=1)


def learnt_crps_kw(
    learnt: LearntDemand, readings: Readings, for_row: int, origins: np.ndarray, leads: np.ndarray
) -> np.ndarray:
    """The same for a chain whose first day is that of `for_row`."""
    step_hours, hours = readings.step_hours, readings.hour_of_day
    slots = round(24 / step_hours)
    chain = learnt.chain(7 * slots + leads[-1], step_hours, 0.0)
    days = np.rint((hours[for_row] + step_hours * (origins - for_row) - hours[origins]) / 24)
    steps = days.astype(np.int64) % 7 * slots + slot_of(hours[origins], slots)
    positions = chain.positions(steps, readings.residual_kw[origins])
    probabilities = (1 - np.abs(positions[:, None] - np.arange(chain.levels.size))).clip(min=0)
    apart = np.abs(chain.levels[:, None] - chain.levels)
    total_kw = np.zeros(origins.size)
    for lead in range(1, leads[-1] + 1):
        probabilities = np.einsum("on,onm->om", probabilities, chain.tables[chain.table_of_step[steps]])
        steps = steps + 1
        if lead in leads:
            nodes_kw = chain.mean_kw[steps, None] + np.outer(chain.spread_kw[steps], chain.levels)
            misses_kw = np.abs(nodes_kw - readings.residual_kw[origins + lead, None])
            between_kw = chain.spread_kw[steps] * (probabilities @ apart * probabilities).sum(axis=1)
            total_kw += (probabilities * misses_kw).sum(axis=1) - between_kw / 2
    return total_kw / leads.size
