"""Figures by which an engineer can tell that the readings are those of the site."""

import numpy as np

from mg_env.data import Readings

_YEAR_HOURS = 8760
_UNLIKE_MEAN = 0.5  # In standard deviations of the fitted readings.
_UNLIKE_DEFICIT, _UNLIKE_SPREAD, _UNLIKE_PEAK = 1.25, 1.5, 1.25  # As ratios.
_HOUSEHOLD_MEAN_KW, _HOUSEHOLD_PEAK_KW = 4.0, 35.0


def load_figures(readings: Readings) -> dict[str, float | None]:
    """Mean and peak load, yearly energy, and renewable output as a share of the load's energy.

    A meter that exports shows neither the load nor the output. Its import stands for the load, and it has
    no renewable share.
    """
    known = np.isfinite(readings.residual_kw)
    load_kw, output_kw = readings.load_kw[known], (readings.solar_kw + readings.wind_kw)[known]
    mean_kw = float(load_kw.clip(min=0).mean())
    is_net = not mean_kw or (not output_kw.any() and (load_kw < 0).any())
    return {
        "mean_load_kw": mean_kw,
        "peak_load_kw": float(load_kw.max(initial=0)),
        "yearly_energy_kwh": _YEAR_HOURS * mean_kw,
        "renewable_share": None if is_net else float(output_kw.mean()) / mean_kw,
    }


def is_household(readings: Readings, rows: int) -> bool:
    """Whether the first rows are of a household's size."""
    load_kw = readings.load_kw[:rows].clip(min=0)
    return bool(np.nanmean(load_kw) <= _HOUSEHOLD_MEAN_KW and np.nanmax(load_kw) <= _HOUSEHOLD_PEAK_KW)


def held_out_difference(readings: Readings, fitted_rows: int) -> str | None:
    """A sentence on how the readings after `fitted_rows` are unlike those before, if they are."""
    fitted_kw, held_kw = (part[np.isfinite(part)] for part in np.split(readings.residual_kw, [fitted_rows]))
    if held_kw.size * readings.step_hours < 24:
        return None
    rounding_kw = 1e-6 * np.abs(fitted_kw).max()
    narrower_kw, wider_kw = sorted((fitted_kw.std(), held_kw.std()))
    tests = (
        (
            "mean",
            np.mean,
            abs(held_kw.mean() - fitted_kw.mean()) > _UNLIKE_MEAN * fitted_kw.std() + rounding_kw,
        ),
        ("mean deficit", _mean_deficit_kw, _deficits_differ(fitted_kw, held_kw, readings.step_hours)),
        ("standard deviation", np.std, wider_kw > _UNLIKE_SPREAD * narrower_kw + rounding_kw),
        ("peak", np.max, held_kw.max() > _UNLIKE_PEAK * max(fitted_kw.max(), 0) + rounding_kw),
    )
    differences = [
        f"a {name} of {_short(figure(held_kw))} kW against {_short(figure(fitted_kw))}"
        for name, figure, differs in tests
        if differs
    ]
    if not differences:
        return None
    return (
        f"The held-out part is unlike the rest: its residual demand has {'; '.join(differences)}. "
        "A backtest on it tries the fit in other conditions; one that walks forward follows the change."
    )


def _mean_deficit_kw(residual_kw: np.ndarray) -> float:
    return float(residual_kw.clip(min=0).mean())


def _deficits_differ(fitted_kw: np.ndarray, held_kw: np.ndarray, step_hours: float) -> bool:
    """Deficits are what costs money. They must differ by a ratio, and by more than chance between days."""
    per_day = max(1, round(24 / step_hours))
    parts = [
        part[: part.size // per_day * per_day].clip(min=0).reshape(-1, per_day).mean(axis=1)
        for part in (fitted_kw, held_kw)
    ]
    if min(map(len, parts)) < 7:
        return False
    lower_kw, higher_kw = sorted(part.mean() for part in parts)
    standard_error_kw = np.sqrt(sum(part.var(ddof=1) / part.size for part in parts))
    return bool(higher_kw > _UNLIKE_DEFICIT * lower_kw and higher_kw - lower_kw > 3 * standard_error_kw)


def _short(value: float | np.floating) -> str:
    return f"{float(f'{value:.3g}'):,g}"
