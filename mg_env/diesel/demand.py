"""The diesel microgrid's demand. For the "sine" profile it is equation 2 of Alasseur et al."""

from itertools import accumulate

import numpy as np

from mg_env.demand import DemandProcess
from mg_env.diesel.settings import DieselSettings
from mg_env.diesel.village import season_kw


def with_readings(settings: DieselSettings) -> DieselSettings:
    """The settings with every file read into them. Raises `InputError` if one is unusable."""
    demand = settings.demand.with_series(settings.steps, settings.step_hours)
    if demand.learn_from is not None:
        learnt = demand.learn_from.learn(settings.step_hours, demand.start_hour)
        demand = demand.model_copy(update={"learnt": learnt, "learn_from": None})
    return settings.model_copy(update={"demand": demand})


def load_and_solar_kw(settings: DieselSettings) -> tuple[np.ndarray, np.ndarray] | None:
    """The two sides of the forecast, where the settings tell them apart."""
    demand = settings.demand
    if demand.learnt is not None:
        return None
    if demand.load_kw is None and demand.daily_kw is None and demand.profile != "sine":
        return season_kw(demand.profile, demand.hours(settings.steps, settings.step_hours))
    return demand.series_kw(settings.steps)


def demand_process(settings: DieselSettings) -> DemandProcess:
    """The Gaussian demand that the settings describe."""
    demand, steps, step_hours = settings.demand, settings.steps, settings.step_hours
    persistence = 1 - demand.reversion * step_hours
    sides_kw = load_and_solar_kw(settings)
    forecast_kw = demand.site_kw(steps, step_hours) if sides_kw is None else sides_kw[0] - sides_kw[1]
    if forecast_kw is None:
        angles = 2 * np.pi * demand.hours(steps, step_hours) / demand.period_hours
        levels_kw = (demand.mean_kw + demand.amplitude_kw * np.sin(angles)).tolist()
        lagging = accumulate(
            levels_kw[:-1], lambda now, level: level + persistence * (now - level), initial=levels_kw[0]
        )
        forecast_kw = np.array(list(lagging))
    if demand.initial_kw is not None:
        forecast_kw = forecast_kw + (demand.initial_kw - forecast_kw[0]) * persistence ** np.arange(steps + 1)
    return DemandProcess(forecast_kw, persistence, demand.volatility * step_hours**0.5, demand.cap_kw)
