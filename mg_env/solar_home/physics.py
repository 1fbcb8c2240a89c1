"""One step of the solar home. Charging power is at the battery's terminals, and negative in discharge.

The environments pass `Lanes` for floats, so a choice that depends on the state or the action uses `where`.
"""

import math
from typing import NamedTuple

import numpy as np

from mg_env.jit import inline_kernel
from mg_env.lanes import where
from mg_env.solar_home.settings import SolarHomeSettings

IMPORT, EXPORT = range(2)  # Columns of the prices.
CORNERS = 4

_ROUNDING = 1e-9  # A shortfall below this share of the demand is no blackout.


class Plant(NamedTuple):
    step_hours: float
    min_kwh: float
    max_kwh: float
    initial_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    max_import_kw: float
    max_export_kw: float
    unserved_cost: float


class Situation(NamedTuple):
    """What is seen before a decision, besides the stored energy."""

    demand_kw: float
    import_price: float
    export_price: float


class Flows(NamedTuple):
    import_kw: float
    export_kw: float
    curtailed_kw: float
    unserved_kw: float


def plant_from(settings: SolarHomeSettings, largest_price: float) -> Plant:
    """A battery without a power limit gets the power that fills or empties it in one step."""
    battery, grid = settings.battery, settings.grid
    full_kw = battery.capacity_kwh * (1 - battery.min_soc) / settings.step_hours
    charge_kw, discharge_kw, import_kw, export_kw = (
        math.inf if limit is None else limit
        for limit in (battery.max_charge_kw, battery.max_discharge_kw, grid.max_import_kw, grid.max_export_kw)
    )
    return Plant(
        settings.step_hours,
        battery.capacity_kwh * battery.min_soc,
        battery.capacity_kwh,
        battery.capacity_kwh * battery.initial_soc,
        min(charge_kw, full_kw / battery.charge_efficiency),
        min(discharge_kw, full_kw * battery.discharge_efficiency),
        battery.charge_efficiency,
        battery.discharge_efficiency,
        import_kw,
        export_kw,
        settings.unserved_cost or 10 * largest_price,
    )


@inline_kernel
def situation(prices: np.ndarray, step: int, demand_kw: float) -> Situation:
    return Situation(demand_kw, prices[step, IMPORT], prices[step, EXPORT])


@inline_kernel
def clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline_kernel
def change_kwh(plant: Plant, charging_kw: float) -> float:
    """What a step at this power adds to the stored energy."""
    factor = where(charging_kw > 0, plant.charge_efficiency, 1 / plant.discharge_efficiency)
    return charging_kw * factor * plant.step_hours


@inline_kernel
def charging_kw_for(plant: Plant, added_kwh: float) -> float:
    """The inverse of `change_kwh`."""
    factor = where(added_kwh > 0, 1 / plant.charge_efficiency, plant.discharge_efficiency)
    return added_kwh * factor / plant.step_hours


@inline_kernel
def stored_after_kwh(plant: Plant, stored_kwh: float, charging_kw: float) -> float:
    return clipped(stored_kwh + change_kwh(plant, charging_kw), plant.min_kwh, plant.max_kwh)


@inline_kernel
def _export_limit_kw(plant: Plant, now: Situation) -> float:
    """Nothing is exported at a negative price."""
    return plant.max_export_kw if now.export_price >= 0 else 0.0


@inline_kernel
def flows(plant: Plant, now: Situation, charging_kw: float) -> Flows:
    """The grid takes the balance. A shortfall beyond its limit is unserved, and a surplus is curtailed."""
    shortfall_kw, surplus_kw = max(now.demand_kw + charging_kw, 0.0), max(-now.demand_kw - charging_kw, 0.0)
    import_kw, export_kw = (
        min(shortfall_kw, plant.max_import_kw),
        min(surplus_kw, _export_limit_kw(plant, now)),
    )
    unserved_kw = shortfall_kw - import_kw
    unserved_kw = where(unserved_kw <= _ROUNDING * (abs(now.demand_kw) + abs(charging_kw)), 0.0, unserved_kw)
    return Flows(import_kw, export_kw, surplus_kw - export_kw, unserved_kw)


@inline_kernel
def costs(plant: Plant, now: Situation, flow: Flows) -> tuple[float, float, float]:
    """Of import, of export, which is negative, and of unserved load."""
    return (
        plant.step_hours * now.import_price * flow.import_kw,
        0.0 - plant.step_hours * now.export_price * flow.export_kw,
        plant.step_hours * plant.unserved_cost * flow.unserved_kw,
    )


@inline_kernel
def step_cost(plant: Plant, now: Situation, charging_kw: float) -> float:
    bought, sold, unserved = costs(plant, now, flows(plant, now, charging_kw))
    return bought + sold + unserved


@inline_kernel
def power_limits_kw(plant: Plant, now: Situation) -> tuple[float, float]:
    """At any stored energy. Discharging never causes curtailment, nor charging a blackout."""
    return (
        clipped(-now.demand_kw - _export_limit_kw(plant, now), -plant.max_discharge_kw, 0.0),
        clipped(plant.max_import_kw - now.demand_kw, 0.0, plant.max_charge_kw),
    )


@inline_kernel
def corners_kw(plant: Plant, now: Situation) -> tuple[float, float, float, float]:
    """Ascending powers from one limit to the other, between which cost and stored energy are both linear."""
    low, high = power_limits_kw(plant, now)
    balancing = clipped(-now.demand_kw, low, high)
    # The third is where the grid reaches a limit, if it does so while the battery is idle; or else idling.
    third = clipped(
        clipped(0.0, -now.demand_kw - _export_limit_kw(plant, now), plant.max_import_kw - now.demand_kw),
        low,
        high,
    )
    return low, min(balancing, third), max(balancing, third), high


@inline_kernel
def choices_kw(plant: Plant, now: Situation, stored_kwh: float) -> tuple[float, float, float]:
    """The charging power of the actions -1, 0 and 1. Load beyond the import limit gets the battery first."""
    low, high = power_limits_kw(plant, now)
    low = max(low, charging_kw_for(plant, plant.min_kwh - stored_kwh))
    high = min(high, charging_kw_for(plant, plant.max_kwh - stored_kwh))
    high = clipped(plant.max_import_kw - now.demand_kw, low, high)
    return low, clipped(-now.demand_kw, low, high), high


@inline_kernel
def charging_kw_of(plant: Plant, now: Situation, stored_kwh: float, action: float) -> float:
    low, balancing, high = choices_kw(plant, now, stored_kwh)
    return balancing + action * where(action > 0, high - balancing, balancing - low)


@inline_kernel
def action_towards(plant: Plant, now: Situation, stored_kwh: float, target_kwh: float) -> float:
    """The action that brings the stored energy nearest to a target."""
    low, balancing, high = choices_kw(plant, now, stored_kwh)
    extra_kw = charging_kw_for(plant, target_kwh - stored_kwh) - balancing
    room_kw = high - balancing if extra_kw > 0 else balancing - low
    return clipped(extra_kw / room_kw, -1.0, 1.0) if room_kw > 0 else 0.0
