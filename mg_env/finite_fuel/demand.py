"""Residual demand at the opening of each step: a mean path, and an exactly stepped deviation from it."""

import math

import numpy as np

from mg_env.diesel.demand import DemandProcess
from mg_env.finite_fuel.settings import FiniteFuelSettings


def mean_decay(exponent: float) -> float:
    """The mean of exp(-exponent · s) for s from 0 to 1."""
    return -math.expm1(-exponent) / exponent if exponent else 1.0


def mean_path_kw(settings: FiniteFuelSettings) -> np.ndarray:
    """The mean residual demand of each step."""
    demand = settings.demand
    days = settings.step_hours * np.arange(settings.steps) / 24
    if demand.daily_kw is None:
        return demand.mean_kw + demand.amplitude_kw * np.cos(2 * np.pi * days)
    times = np.arange(len(demand.daily_kw)) / len(demand.daily_kw)
    return np.interp(days, times, demand.daily_kw, period=1)


def demand_process(settings: FiniteFuelSettings) -> DemandProcess:
    demand, step_hours = settings.demand, settings.step_hours
    means_kw = mean_path_kw(settings)
    return DemandProcess(
        forecast_kw=np.append(means_kw, means_kw[-1]),
        persistence=math.exp(-demand.reversion * step_hours),
        shock_kw=demand.volatility * math.sqrt(step_hours * mean_decay(2 * demand.reversion * step_hours)),
        cap_kw=math.inf,
    )
