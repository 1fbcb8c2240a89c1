"""Residual demand at the opening of each step: a mean path, and an exactly stepped deviation from it."""

import math

import numpy as np

from mg_env.demand import DemandProcess
from mg_env.finite_fuel.settings import FiniteFuelSettings


def mean_decay(exponent: float) -> float:
    """The mean of exp(-exponent · s) for s from 0 to 1."""
    return -math.expm1(-exponent) / exponent if exponent else 1.0


def demand_process(settings: FiniteFuelSettings) -> DemandProcess:
    demand, step_hours = settings.demand, settings.step_hours
    means_kw = demand.site_kw(settings.steps, step_hours)
    if means_kw is None:
        days = demand.hours(settings.steps, step_hours) / 24
        means_kw = demand.mean_kw + demand.amplitude_kw * np.cos(2 * np.pi * days)
    return DemandProcess(
        forecast_kw=means_kw,
        persistence=math.exp(-demand.reversion * step_hours),
        shock_kw=demand.volatility * math.sqrt(step_hours * mean_decay(2 * demand.reversion * step_hours)),
        cap_kw=math.inf,
    )
