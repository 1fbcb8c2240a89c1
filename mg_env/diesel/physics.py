"""One step of the plant: equations 3 to 6 of Alasseur et al., with the battery of Heymann et al.

The environments and every grid oracle call these functions, and restate none of them. The environments pass
`Lanes` for floats, so a choice that depends on the state or the action is written with `where`.
"""

from typing import NamedTuple

from mg_env.diesel.settings import DieselSettings
from mg_env.jit import inline_kernel
from mg_env.lanes import any_lane, where

LEVELS, CANDIDATES, CONTINUOUS = 0.0, 1.0, 2.0
OFF, MIN_POWER, MAX_POWER, BATTERY_IDLE, FULL_CHARGE, FULL_DISCHARGE = range(6)

# A shortfall below this share of the plant's size is rounding, not a blackout. It is a few times what a
# float32 observation resolves, so that a policy can trust a battery that just suffices.
_ROUNDING = 4e-7


class Plant(NamedTuple):
    """The settings as kernels take them: all floats, so that they also travel as one array."""

    step_hours: float
    start_hour: float
    min_kwh: float
    max_kwh: float
    initial_kwh: float
    taper_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    min_kw: float
    max_kw: float
    rounding_kw: float
    levels: float
    action_kind: float
    fuel_constant: float
    fuel_linear: float
    fuel_square: float
    fuel_cube: float
    fuel_scale: float  # Zero for a polynomial curve.
    fuel_exponent: float
    fuel_price: float
    start_cost: float
    curtailment_cost: float
    unserved_cost: float
    terminal_cost: float


def plant_from(settings: DieselSettings) -> Plant:
    battery, generator, fuel = settings.battery, settings.generator, settings.fuel
    constant, linear, square, cube = (*fuel.coefficients, 0.0, 0.0, 0.0)[:4]
    return Plant(
        step_hours=settings.step_hours,
        start_hour=settings.demand.start_hour,
        min_kwh=battery.min_soc * battery.capacity_kwh,
        max_kwh=battery.capacity_kwh,
        initial_kwh=battery.initial_soc * battery.capacity_kwh,
        taper_kwh=battery.taper_soc * battery.capacity_kwh,
        max_charge_kw=battery.max_charge_kw,
        max_discharge_kw=battery.max_discharge_kw,
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        min_kw=generator.min_kw,
        max_kw=generator.max_kw,
        rounding_kw=_ROUNDING * (generator.max_kw + battery.capacity_kwh / settings.step_hours),
        levels=float(generator.levels),
        action_kind={"levels": LEVELS, "candidates": CANDIDATES, "continuous": CONTINUOUS}[settings.actions],
        fuel_constant=constant,
        fuel_linear=linear,
        fuel_square=square,
        fuel_cube=cube,
        fuel_scale=fuel.scale if fuel.curve == "power" else 0.0,
        fuel_exponent=fuel.exponent,
        fuel_price=fuel.price_per_l,
        start_cost=generator.start_cost,
        curtailment_cost=settings.curtailment_cost,
        unserved_cost=settings.unserved_cost,
        terminal_cost=settings.terminal_cost,
    )


class Situation(NamedTuple):
    """What the generator faces in one step, whichever output is chosen."""

    demand_kw: float
    battery_kwh: float
    can_charge_kw: float
    can_discharge_kw: float
    needed_kw: float  # The least admissible output: what avoids a blackout, or else full power.


class Outcome(NamedTuple):
    battery_kw: float  # Positive while discharging.
    battery_kwh: float  # After the step.
    curtailed_kw: float
    unserved_kw: float


@inline_kernel
def situation(plant: Plant, demand_kw: float, battery_kwh: float) -> Situation:
    room_kwh = plant.max_kwh - battery_kwh
    charge_kw = plant.max_charge_kw
    tapers = battery_kwh > plant.taper_kwh
    if any_lane(tapers):
        share = room_kwh / (plant.max_kwh - plant.taper_kwh)
        charge_kw = where(tapers, charge_kw * (share * share), charge_kw)
    charge_kw = min(charge_kw, room_kwh * (1 / (plant.charge_efficiency * plant.step_hours)))
    stored_kw = (battery_kwh - plant.min_kwh) * (plant.discharge_efficiency / plant.step_hours)
    discharge_kw = min(plant.max_discharge_kw, stored_kw)
    needed_kw = min(demand_kw - discharge_kw, plant.max_kw)
    return Situation(demand_kw, battery_kwh, charge_kw, discharge_kw, needed_kw)


@inline_kernel
def admissible(plant: Plant, now: Situation, output_kw: float) -> bool:
    return now.needed_kw - output_kw <= plant.rounding_kw


@inline_kernel
def dispatch(plant: Plant, now: Situation, output_kw: float) -> Outcome:
    """The battery takes the balance as far as it can. The rest is curtailed or goes unserved."""
    balance_kw = now.demand_kw - output_kw
    battery_kw = min(max(balance_kw, -now.can_charge_kw), now.can_discharge_kw)
    loss = where(battery_kw > 0, 1 / plant.discharge_efficiency, plant.charge_efficiency)
    battery_kwh = min(
        max(now.battery_kwh - battery_kw * loss * plant.step_hours, plant.min_kwh), plant.max_kwh
    )
    missing_kw = balance_kw - battery_kw
    unserved_kw = where(missing_kw > 1.001 * plant.rounding_kw, missing_kw, 0.0)
    return Outcome(battery_kw, battery_kwh, max(0.0, -missing_kw), unserved_kw)


@inline_kernel
def fuel_l(plant: Plant, output_kw: float) -> float:
    """The fuel that one step at this output burns."""
    running = output_kw > 0
    if not any_lane(running):
        return 0.0
    if plant.fuel_scale > 0:
        return where(running, plant.step_hours * plant.fuel_scale * output_kw**plant.fuel_exponent, 0.0)
    slope = plant.fuel_linear + output_kw * (plant.fuel_square + output_kw * plant.fuel_cube)
    return where(running, plant.step_hours * (plant.fuel_constant + output_kw * slope), 0.0)


@inline_kernel
def running_costs(plant: Plant, burnt_l: float, outcome: Outcome) -> tuple[float, float, float]:
    """The step's costs of fuel, curtailment and unserved energy."""
    return (
        plant.fuel_price * burnt_l,
        plant.curtailment_cost * plant.step_hours * outcome.curtailed_kw,
        plant.unserved_cost * plant.step_hours * outcome.unserved_kw,
    )


@inline_kernel
def terminal_cost(plant: Plant, battery_kwh: float) -> float:
    return plant.terminal_cost * max(0.0, plant.initial_kwh - battery_kwh)


@inline_kernel
def in_range_kw(plant: Plant, output_kw: float) -> float:
    return min(max(output_kw, plant.min_kw), plant.max_kw)


@inline_kernel
def level_kw(plant: Plant, action: int) -> float:
    spacing_kw = (plant.max_kw - plant.min_kw) / (plant.levels - 1)
    return where(action == OFF, 0.0, plant.min_kw + (action - 1) * spacing_kw)


@inline_kernel
def candidate_kw(plant: Plant, now: Situation, action: int) -> float:
    """Off, or one of the five outputs that Pontryagin's principle leaves for a concave fuel curve."""
    wanted_kw = where(action == FULL_CHARGE, now.demand_kw + now.can_charge_kw, now.demand_kw)
    wanted_kw = where(action == FULL_DISCHARGE, now.demand_kw - now.can_discharge_kw, wanted_kw)
    wanted_kw = where(action == MIN_POWER, plant.min_kw, where(action == MAX_POWER, plant.max_kw, wanted_kw))
    return where(action == OFF, 0.0, in_range_kw(plant, wanted_kw))


@inline_kernel
def discrete_kw(plant: Plant, now: Situation, action: int) -> float:
    return level_kw(plant, action) if plant.action_kind == LEVELS else candidate_kw(plant, now, action)


@inline_kernel
def continuous_kw(plant: Plant, action: float) -> float:
    """Below zero is off; zero to one spans the generator's range."""
    return where(action < 0, 0.0, plant.min_kw + action * (plant.max_kw - plant.min_kw))


@inline_kernel
def continuous_action(plant: Plant, output_kw: float) -> float:
    """The inverse of `continuous_kw`."""
    if output_kw <= 0:
        return -1.0
    span_kw = plant.max_kw - plant.min_kw
    return (in_range_kw(plant, output_kw) - plant.min_kw) / span_kw if span_kw > 0 else 1.0
