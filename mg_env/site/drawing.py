"""The picture of a fit: the whole record, simulated weeks beside real ones, and their statistics."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mg_env.chain import LearntDemand, slot_of
from mg_env.data import Readings
from mg_env.rendering import BATTERY, DEMAND, GENERATOR, SOLAR, SURPLUS, new_figure
from mg_env.scenarios import consecutive_seeds
from mg_env.site.estimation import DemandFit

_DEMAND_LABEL = "Residual demand (kW)"
_LAG_HOURS = 48
_WEEKS_SHOWN, _WEEKS_SIMULATED = 3, 100
_SEASON_DAYS = 56  # A learnt chain may be for one season, so it is held against its latest readings.


def fit_figure(
    name: str, readings: Readings, train_rows: int, fitted_rows: int, noise: DemandFit | LearntDemand
) -> Figure:
    """`noise` was fitted to the first `fitted_rows`, of which those from `train_rows` chose its kind."""
    figure = new_figure(13, 9.5)
    is_learnt, step_hours = isinstance(noise, LearntDemand), readings.step_hours
    figure.suptitle(f"The fit to {name}, with {'learnt' if is_learnt else 'Gaussian'} noise")
    axes = figure.subplot_mosaic("RRRRRR;MMMSSS;PPAADD")
    _draw_record(axes["R"], readings, train_rows, fitted_rows)

    steps, seeds = round(168 / step_hours), consecutive_seeds(0, _WEEKS_SIMULATED)
    if isinstance(noise, LearntDemand):
        simulated_kw = noise.chain(steps, step_hours, 0.0).paths_kw(seeds)
    else:
        simulated_kw = noise.paths_kw(steps, seeds)
    _draw_weeks(axes["M"], _last_weeks_kw(readings, fitted_rows, steps), step_hours, "The last fitted weeks")
    axes["S"].sharey(axes["M"])
    _draw_weeks(axes["S"], simulated_kw[:_WEEKS_SHOWN], step_hours, "Simulated weeks")

    first = max(0, fitted_rows - round(24 * _SEASON_DAYS / step_hours)) if is_learnt else 0
    rows = slice(first, fitted_rows)
    measured = f"readings, last {_SEASON_DAYS} fitted days" if first else "fitted readings"
    if not np.isfinite(readings.residual_kw[rows]).any():
        rows, measured = slice(fitted_rows), "fitted readings"
    samples = (
        (measured, BATTERY, readings.residual_kw[None, rows], readings.hour_of_day[rows]),
        ("model", GENERATOR, simulated_kw, step_hours * np.arange(steps) % 24),
    )
    edges_kw = np.histogram_bin_edges(
        np.concatenate([paths[np.isfinite(paths)] for _, _, paths, _ in samples]), 50
    )
    for label, colour, paths_kw, hours in samples:
        deviations_kw = _draw_day(axes["P"], paths_kw, hours, step_hours, label, colour)
        _draw_autocorrelation(axes["A"], deviations_kw, step_hours, colour)
        values_kw = paths_kw[np.isfinite(paths_kw)]
        axes["D"].stairs(100 * np.histogram(values_kw, edges_kw)[0] / values_kw.size, edges_kw, color=colour)
    axes["P"].set(xlabel="Hour of the day", ylabel="Mean and middle 80% (kW)", xticks=range(0, 25, 6))
    axes["A"].legend(*axes["P"].get_legend_handles_labels(), frameon=False, loc="upper right")
    axes["A"].set(xlabel="Lag (hours)", ylabel="Autocorrelation around the mean")
    axes["D"].set(xlabel=_DEMAND_LABEL, ylabel="Share of the time (%)")
    return figure


def _draw_record(axes: Axes, readings: Readings, train_rows: int, fitted_rows: int) -> None:
    per_day, residual_kw = max(1, round(24 / readings.step_hours)), readings.residual_kw
    days_kw = np.ma.masked_invalid(np.append(residual_kw, [np.nan] * (-residual_kw.size % per_day)))
    days_kw = days_kw.reshape(-1, per_day)
    days = np.arange(len(days_kw)) + 0.5
    low_kw, high_kw = days_kw.min(axis=1), days_kw.max(axis=1)
    axes.fill_between(days, low_kw, high_kw, color=DEMAND, alpha=0.2, linewidth=0, label="daily range")
    axes.plot(days, days_kw.mean(axis=1), color=DEMAND, linewidth=1, label="daily mean")
    edges = np.array([0, train_rows, fitted_rows, residual_kw.size]) / per_day
    for part, colour, first, last in zip(
        ("training", "validation", "test"), (BATTERY, SOLAR, SURPLUS), edges[:-1], edges[1:], strict=True
    ):
        if last > first:
            axes.axvspan(first, last, color=colour, alpha=0.12, linewidth=0, label=part)
    axes.set(xlabel="Days since the first reading", ylabel=_DEMAND_LABEL, xlim=(0, edges[-1]))
    axes.legend(frameon=False, ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1))


def _last_weeks_kw(readings: Readings, rows: int, steps: int) -> list[np.ndarray]:
    """Weeks that end at the last fitted midnight, or all that follows the first where there is none."""
    midnights = np.flatnonzero(readings.hour_of_day[:rows] < readings.step_hours - 1e-6)
    firsts = [first for week in range(_WEEKS_SHOWN) if (first := midnights[-1] - (week + 1) * steps) >= 0]
    return [readings.residual_kw[:rows][first : first + steps] for first in firsts or midnights[:1]]


def _draw_weeks(axes: Axes, weeks_kw: np.ndarray | list[np.ndarray], step_hours: float, title: str) -> None:
    for week_kw, colour in zip(weeks_kw, (DEMAND, SURPLUS, SOLAR), strict=False):
        axes.plot(step_hours / 24 * np.arange(week_kw.size), week_kw, color=colour, linewidth=0.9)
    axes.set(title=title, xlabel="Day", ylabel=_DEMAND_LABEL, xlim=(0, 7))


def _draw_day(
    axes: Axes, paths_kw: np.ndarray, hours: np.ndarray, step_hours: float, label: str, colour: str
) -> np.ndarray:
    """Draws the mean day, and gives the deviations from it."""
    slots = min(96, round(24 / step_hours))
    slot, deviations_kw, points = slot_of(hours, slots), np.full_like(paths_kw, np.nan), []
    for one in np.unique(slot[np.isfinite(paths_kw).any(axis=0)]):
        values_kw = paths_kw[:, slot == one]
        deviations_kw[:, slot == one] = values_kw - np.nanmean(values_kw)
        points.append((24 * one / slots, np.nanmean(values_kw), *np.nanquantile(values_kw, (0.1, 0.9))))
    times, mean_kw, low_kw, high_kw = np.array(points).T
    axes.fill_between(times, low_kw, high_kw, color=colour, alpha=0.18, linewidth=0)
    axes.plot(times, mean_kw, color=colour, label=label)
    return deviations_kw


def _draw_autocorrelation(axes: Axes, deviations_kw: np.ndarray, step_hours: float, colour: str) -> None:
    rows = deviations_kw.shape[1]
    lags = np.unique(np.linspace(0, min(round(_LAG_HOURS / step_hours), rows // 2), 200).astype(np.int64))
    filled, present = np.nan_to_num(deviations_kw), np.isfinite(deviations_kw)
    covariances = np.array(
        [
            (filled[:, lag:] * filled[:, : rows - lag]).sum()
            / max((present[:, lag:] & present[:, : rows - lag]).sum(), 1)
            for lag in lags
        ]
    )
    if covariances[0] > 1e-18:
        axes.plot(lags * step_hours, covariances / covariances[0], color=colour)
