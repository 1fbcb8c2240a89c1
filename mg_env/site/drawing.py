"""The picture of a fit against its data."""

import numpy as np
from matplotlib.figure import Figure

from mg_env.data import Readings
from mg_env.rendering import BATTERY, GENERATOR, new_figure
from mg_env.site.estimation import DemandFit

_LAG_HOURS = 48


def fit_figure(name: str, readings: Readings, rows: int, fit: DemandFit) -> Figure:
    """`fit` was made on the first `rows` of the readings."""
    figure = new_figure(13, 4)
    figure.suptitle(f"The fit to {name}", parse_math=False)
    profile, memory, shocks = figure.subplots(1, 3)

    hours, residual_kw = readings.hour_of_day[:rows].astype(int), readings.residual_kw[:rows]
    known = np.isfinite(residual_kw)
    seen = np.unique(hours[known])
    bands = np.array([np.quantile(residual_kw[known & (hours == hour)], (0.1, 0.9)) for hour in seen])
    profile.fill_between(
        seen + (1 - min(fit.step_hours, 1)) / 2,
        *bands.T,
        color=BATTERY,
        alpha=0.25,
        linewidth=0,
        label="80% of readings",
    )
    times = np.linspace(0, 24, fit.daily_kw.size, endpoint=False)
    profile.plot(times, fit.daily_kw, color=GENERATOR, label="fitted profile")
    profile.set(xlabel="Hour of the day", ylabel="Residual demand (kW)", xticks=range(0, 25, 6))

    deviations_kw = fit.deviations_kw(readings, rows)
    if fit.shock_kw:
        lags = np.arange(min(round(_LAG_HOURS / fit.step_hours), rows // 2) + 1)
        filled, present = np.nan_to_num(deviations_kw), np.isfinite(deviations_kw).astype(float)
        covariances = np.array(
            [
                filled[lag:] @ filled[: rows - lag] / max(present[lag:] @ present[: rows - lag], 1)
                for lag in lags
            ]
        )
        memory.plot(lags * fit.step_hours, covariances / covariances[0], color=BATTERY, label="readings")
        memory.plot(lags * fit.step_hours, fit.persistence**lags, color=GENERATOR, label="model")

        standard = (deviations_kw[1:] - fit.persistence * deviations_kw[:-1]) / fit.shock_kw
        edges = np.linspace(-5, 5, 51)
        shocks.hist(
            standard[np.isfinite(standard)].clip(-5, 5),
            edges.tolist(),
            density=True,
            color=BATTERY,
            alpha=0.5,
            label="readings",
        )
        shocks.plot(edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), color=GENERATOR, label="model")
    memory.set(xlabel="Lag (hours)", ylabel="Autocorrelation around the profile")
    shocks.set(xlabel="One-step residual (standard deviations, within ±5)", ylabel="Density")
    for axes in (profile, memory, shocks) if fit.shock_kw else (profile,):
        axes.legend(frameon=False)
    return figure
