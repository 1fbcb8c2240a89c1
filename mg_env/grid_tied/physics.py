"""One hour of the plant: equations 1 to 10 of Gupta et al. Over an hour, a kW is a kWh.

The environments, the dynamic programme and the policy search all call these functions. The environments
pass `Lanes` for floats, so a choice that depends on the state or the action is written with `where`.
"""

import math
from typing import NamedTuple

from mg_env.grid_tied.settings import GridTiedSettings
from mg_env.jit import inline_kernel
from mg_env.lanes import where

# Actions and observations are float32, so even an exact plan misses the balance by a share of their ranges,
# and the battery adds those misses up. A smaller imbalance is neither shed nor curtailed.
_ROUNDING = 1e-6
_MOST_ROUNDING = 1e-4  # Of the peak load, so that a generous limit hides no real shortfall.
ROUNDING_KW = 1e-7  # The least, which covers float64 arithmetic.


class Plant(NamedTuple):
    """The settings as kernels take them: all floats, so that they also travel as one array."""

    min_kwh: float
    max_kwh: float
    initial_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    min_kw: float
    max_kw: float
    initial_kw: float
    ramp_up_kw: float
    ramp_down_kw: float
    max_import_kw: float
    max_export_kw: float
    generator_cost: float  # This and the next three are per kWh.
    wind_cost: float
    solar_cost: float
    wear_cost: float
    generator_kg: float  # This and the next are per kWh.
    grid_kg: float
    critical_share: float
    revenue_weight: float
    emissions_weight: float
    unserved_weight: float
    rounding_kw: float


def plant_from(settings: GridTiedSettings) -> Plant:
    battery, generator, grid = settings.battery, settings.generator, settings.grid
    size_kw = generator.max_kw + grid.max_import_kw + grid.max_export_kw + battery.capacity_kwh
    rounding_kw = min(_ROUNDING * size_kw, _MOST_ROUNDING * max(settings.load.mean_kw) or math.inf)
    return Plant(
        min_kwh=battery.min_soc * battery.capacity_kwh,
        max_kwh=battery.max_soc * battery.capacity_kwh,
        initial_kwh=battery.initial_soc * battery.capacity_kwh,
        max_charge_kw=battery.max_charge_kw,
        max_discharge_kw=battery.max_discharge_kw,
        min_kw=generator.min_kw,
        max_kw=generator.max_kw,
        initial_kw=generator.initial_kw,
        ramp_up_kw=generator.ramp_up_kw,
        ramp_down_kw=generator.ramp_down_kw,
        max_import_kw=grid.max_import_kw,
        max_export_kw=grid.max_export_kw,
        generator_cost=generator.cost_per_kwh,
        wind_cost=settings.wind.cost_per_kwh,
        solar_cost=settings.solar.cost_per_kwh,
        wear_cost=battery.wear_cost,
        generator_kg=generator.emissions_kg_per_kwh,
        grid_kg=grid.emissions_kg_per_kwh,
        critical_share=settings.load.critical_share,
        revenue_weight=settings.weights[0],
        emissions_weight=settings.weights[1],
        unserved_weight=settings.weights[2],
        rounding_kw=max(rounding_kw, ROUNDING_KW),
    )


class Balance(NamedTuple):
    battery_kw: float  # Positive while discharging.
    battery_kwh: float  # After the hour.
    unserved_kw: float
    curtailed_kw: float


@inline_kernel
def clip(value: float, low: float, high: float) -> float:
    # Unlike `min` and `max`, these comparisons compile to one vector instruction each.
    raised = where(value > low, value, low)
    return where(raised < high, raised, high)


@inline_kernel
def reachable_kw(plant: Plant, last_kw: float, wanted_kw: float) -> float:
    """The generator output nearest to the wanted one, within its ramps and its range."""
    ramped_kw = clip(wanted_kw, last_kw - plant.ramp_down_kw, last_kw + plant.ramp_up_kw)
    return clip(ramped_kw, plant.min_kw, plant.max_kw)


@inline_kernel
def tradable_kw(plant: Plant, wanted_kw: float) -> float:
    """The nearest exchange within its limits. Positive buys."""
    return clip(wanted_kw, -plant.max_export_kw, plant.max_import_kw)


@inline_kernel
def settle(plant: Plant, battery_kwh: float, deficit_kw: float) -> Balance:
    """The battery takes the deficit, or the surplus, as far as it can. The rest is shed or curtailed."""
    asked_kw = clip(deficit_kw, -plant.max_charge_kw, plant.max_discharge_kw)
    after_kwh = clip(battery_kwh - asked_kw, plant.min_kwh, plant.max_kwh)
    battery_kw = battery_kwh - after_kwh
    missing_kw = deficit_kw - battery_kw
    unserved_kw = where(missing_kw > plant.rounding_kw, missing_kw, 0.0)
    return Balance(
        battery_kw, after_kwh, unserved_kw, where(missing_kw < -plant.rounding_kw, -missing_kw, 0.0)
    )


@inline_kernel
def setpoint_spending(
    plant: Plant, price: float, generator_kw: float, exchange_kw: float
) -> tuple[float, float]:
    return plant.generator_cost * generator_kw, price * exchange_kw


@inline_kernel
def renewable_spending(plant: Plant, wind_kw: float, solar_kw: float) -> float:
    return plant.wind_cost * wind_kw + plant.solar_cost * solar_kw


@inline_kernel
def wear_spending(plant: Plant, balance: Balance) -> float:
    return plant.wear_cost * abs(balance.battery_kw)


@inline_kernel
def emissions_kg(plant: Plant, generator_kw: float, exchange_kw: float) -> float:
    return plant.generator_kg * generator_kw + plant.grid_kg * where(exchange_kw > 0, exchange_kw, 0.0)


@inline_kernel
def reliable(plant: Plant, load_kw: float, unserved_kw: float) -> float:
    """Equation 3's φ: 1 if more than the critical share of the load is served."""
    return where((unserved_kw == 0) | (unserved_kw < (1 - plant.critical_share) * load_kw), 1.0, 0.0)


@inline_kernel
def setpoint_cost(plant: Plant, price: float, generator_kw: float, exchange_kw: float) -> float:
    """The part of the weighted cost that is known when the hour's setpoints are chosen."""
    generation, exchange = setpoint_spending(plant, price, generator_kw, exchange_kw)
    emitted_kg = emissions_kg(plant, generator_kw, exchange_kw)
    return plant.revenue_weight * (generation + exchange) + plant.emissions_weight * emitted_kg


@inline_kernel
def balance_cost(plant: Plant, balance: Balance) -> float:
    """The part of the weighted cost that depends on both the setpoints and the weather."""
    return plant.revenue_weight * wear_spending(plant, balance) + plant.unserved_weight * balance.unserved_kw
