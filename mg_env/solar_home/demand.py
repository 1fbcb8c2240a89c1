"""The solar home's demand: learnt, or Gaussian around a profile."""

import math

import numpy as np

from mg_env.chain import DemandChain, gaussian_chain
from mg_env.errors import InputError
from mg_env.solar_home.settings import SolarHomeSettings

# The built-in household is invented. It uses 17 kWh a day, and each kW of its panels gives 3.4 kWh.
_HOURLY_LOAD_KW = (
    0.45, 0.4, 0.4, 0.4, 0.4, 0.45, 0.7, 0.9, 0.8, 0.6, 0.55, 0.55,
    0.6, 0.6, 0.6, 0.7, 0.9, 1.15, 1.3, 1.25, 1.1, 0.9, 0.7, 0.55,
)  # fmt: skip
_SUNRISE_HOUR, _DAYLIGHT_HOURS = 6, 12
_NOON_YIELD = 0.45  # Of the panels' rating, in average weather.
_NIGHT_NOISE = 0.2  # As a share of the noise at noon, which clouds cause.


def with_readings(settings: SolarHomeSettings) -> SolarHomeSettings:
    """The settings with every file read into them."""
    demand = settings.demand.with_series(settings.steps, settings.step_hours)
    if demand.learn_from is not None:
        learnt = demand.learn_from.learn(settings.step_hours, demand.start_hour)
        demand = demand.model_copy(update={"learnt": learnt, "learn_from": None})
    # A file may move the first step's hour, and with it the prices, so they are checked again.
    return settings if demand is settings.demand else settings.from_layers(dict(settings), {"demand": demand})


def demand_chain(settings: SolarHomeSettings) -> DemandChain:
    demand, steps, step_hours = settings.demand, settings.steps, settings.step_hours
    if demand.learnt is not None:
        return demand.learnt.chain(steps, step_hours, demand.start_hour)
    mean_kw, shape = demand.site_kw(steps, step_hours), np.ones(steps + 1)
    if mean_kw is None:
        hours = (demand.hours(steps, step_hours) + step_hours / 2) % 24
        sun = np.sin(np.pi * (hours - _SUNRISE_HOUR) / _DAYLIGHT_HOURS).clip(min=0)
        load_kw = np.interp(hours, np.arange(24), _HOURLY_LOAD_KW, period=24)
        mean_kw, shape = load_kw - demand.panels_kw * _NOON_YIELD * sun, sun.clip(min=_NIGHT_NOISE)
    persistence = 1 - demand.reversion * step_hours
    if persistence < 0 < demand.volatility:
        raise InputError(
            f"demand.reversion is {demand.reversion:g}, but steps of {step_hours:g} h "
            f"allow at most {1 / step_hours:g}"
        )
    persistence = max(persistence, 0.0)
    spread_kw = demand.volatility * math.sqrt(step_hours / (1 - persistence**2))
    return gaussian_chain(mean_kw, spread_kw * shape, persistence)
