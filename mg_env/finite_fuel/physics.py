"""One step of the plant. The environments and every oracle call these functions, and restate none.

Within a step the demand is μ + Z(s): μ is held, and Z is an Ornstein-Uhlenbeck process that opens at z.
Energy moves by the step's expected demand. Costs are expected integrals over the step, discounted to
its opening, and have closed forms. The environments pass `Lanes` for floats and for `setpoint_of`'s action.
"""

import math
from typing import NamedTuple

import numpy as np

from mg_env.finite_fuel.demand import mean_decay
from mg_env.finite_fuel.settings import FiniteFuelSettings
from mg_env.jit import inline_kernel, kernel
from mg_env.lanes import where

ACTIONS = 7
SPILL, CHARGE, WAIT, BATTERY_LIMITED, BATTERY_FULL, GENERATOR_LIMITED, GENERATOR_FULL = range(ACTIONS)
ACTION_NAMES = (
    "spill", "charge", "wait", "battery, limited", "battery, full", "generator, limited", "generator, full",
)  # fmt: skip

# Overdrawing a store by less than this share of its capacity is rounding.
ROUNDING = 1e-12

_SLOWEST_DECAY = 1e-7  # Stands in for no reversion, where the variance's closed form is 0 / 0.
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(16)


class Plant(NamedTuple):
    """The settings as kernels take them: all floats, so that they also travel as one array."""

    step_hours: float
    start_hour: float
    discount_exponent: float  # Of one step.
    limited_kw: float
    capacity_kwh: float
    soc_per_kwh: float
    initial_kwh: float
    efficiency: float
    efficiency_gain: float
    retention: float  # The share of the charge that outlasts a step.
    capacity_l: float
    initial_l: float
    idle_l_per_hour: float
    l_per_kwh: float
    fuel_price: float
    resale_per_l: float
    wear_cost: float
    discomfort_cost: float
    terminal_cost: float
    deviation_share: float  # Of z, in the step's expected demand.
    # Discounted integrals over a step: of 1, of E[Z] / z, of E[Z]² / z², and of Var[Z].
    flat_hours: float
    deviation_hours: float
    square_hours: float
    variance_kw2_hours: float


def plant_from(settings: FiniteFuelSettings) -> Plant:
    battery, tank, fuel, hours = settings.battery, settings.tank, settings.fuel, settings.step_hours
    discount, reversion = settings.discount_rate * hours, settings.demand.reversion * hours
    decay = max(2 * reversion, _SLOWEST_DECAY)
    unit_variance = (mean_decay(discount) - mean_decay(discount + decay)) / decay
    return Plant(
        step_hours=hours,
        start_hour=settings.demand.start_hour,
        discount_exponent=discount,
        limited_kw=settings.limited_kw,
        capacity_kwh=battery.capacity_kwh,
        soc_per_kwh=1 / battery.capacity_kwh if battery.capacity_kwh else 0.0,
        initial_kwh=battery.initial_soc * battery.capacity_kwh,
        efficiency=battery.efficiency,
        efficiency_gain=battery.efficiency_gain,
        retention=math.exp(-battery.self_discharge * hours),
        capacity_l=tank.capacity_l,
        initial_l=tank.initial_fill * tank.capacity_l,
        idle_l_per_hour=fuel.idle_l_per_hour,
        l_per_kwh=fuel.l_per_kwh,
        fuel_price=fuel.price_per_l,
        resale_per_l=tank.resale_per_l,
        wear_cost=battery.wear_cost,
        discomfort_cost=settings.discomfort_cost,
        terminal_cost=settings.terminal_cost,
        deviation_share=mean_decay(reversion),
        flat_hours=hours * mean_decay(discount),
        deviation_hours=hours * mean_decay(discount + reversion),
        square_hours=hours * mean_decay(discount + 2 * reversion),
        variance_kw2_hours=(settings.demand.volatility * hours) ** 2 * unit_variance,
    )


class Load(NamedTuple):
    """The residual demand of one step."""

    mean_kw: float
    deviation_kw: float  # At the step's opening.
    expected_kw: float  # Over the step.


class Setpoint(NamedTuple):
    """What an action does with a step's demand, whatever the battery and the tank hold."""

    battery_kw: float  # Positive while discharging.
    generator_kw: float
    burnt_l: float
    fuel_cost: float
    wear_cost: float
    discomfort_cost: float


@inline_kernel
def load(plant: Plant, mean_kw: float, opening_kw: float) -> Load:
    deviation_kw = opening_kw - mean_kw
    return Load(mean_kw, deviation_kw, mean_kw + plant.deviation_share * deviation_kw)


@inline_kernel
def _is_limited(action: int) -> bool:
    return (action == BATTERY_LIMITED) | (action == GENERATOR_LIMITED)


@inline_kernel
def applies(plant: Plant, now: Load, action: int) -> bool:
    """Whether the action is one for this demand."""
    if action <= CHARGE:
        return now.expected_kw < 0
    return now.expected_kw > plant.limited_kw if _is_limited(action) else now.expected_kw >= 0


@inline_kernel
def idle_action(now: Load) -> int:
    """Spill or wait: the action that is always admissible, and stands in for one that is not."""
    return SPILL if now.expected_kw < 0 else WAIT


@inline_kernel
def discomfort(plant: Plant, now: Load, supplied_kw: float) -> float:
    """The cost of supplying a constant power. It is quadratic in the demand that is left unserved."""
    gap_kw, deviation_kw = now.mean_kw - supplied_kw, now.deviation_kw
    return plant.discomfort_cost * (
        gap_kw * (gap_kw * plant.flat_hours + 2 * deviation_kw * plant.deviation_hours)
        + deviation_kw * deviation_kw * plant.square_hours
        + plant.variance_kw2_hours
    )


@inline_kernel
def setpoint_of(plant: Plant, now: Load, action: int) -> Setpoint:
    limited, generates = where(_is_limited(action), 1.0, 0.0), where(action >= GENERATOR_LIMITED, 1.0, 0.0)
    follows = where((action == CHARGE) | (action == BATTERY_FULL) | (action == GENERATOR_FULL), 1.0, 0.0)
    steady_kw = limited * plant.limited_kw
    supplied_kw = steady_kw + follows * now.expected_kw
    discounted_kwh = steady_kw * plant.flat_hours + follows * abs(
        now.mean_kw * plant.flat_hours + now.deviation_kw * plant.deviation_hours
    )
    discounted_l = plant.idle_l_per_hour * plant.flat_hours + plant.l_per_kwh * discounted_kwh
    return Setpoint(
        (1 - generates) * supplied_kw,
        generates * abs(supplied_kw),
        generates * plant.step_hours * (plant.idle_l_per_hour + plant.l_per_kwh * abs(supplied_kw)),
        generates * plant.fuel_price * discounted_l,
        (1 - generates) * plant.wear_cost * discounted_kwh,
        where(action == WAIT, 1.0, limited) * discomfort(plant, now, steady_kw),
    )


@inline_kernel
def running_cost(setpoint: Setpoint) -> float:
    return setpoint.fuel_cost + setpoint.wear_cost + setpoint.discomfort_cost


@inline_kernel
def _charge_efficiency(plant: Plant, soc: float) -> float:
    return plant.efficiency + plant.efficiency_gain * soc * (1 - soc) * (1 - soc)


@inline_kernel
def battery_after_kwh(plant: Plant, battery_kwh: float, battery_kw: float) -> float:
    """The charge after self-discharge and this power. It may lie outside the battery: see `fits`."""
    soc = battery_kwh * plant.soc_per_kwh
    drawn_kw = max(battery_kw, 0.0) / _charge_efficiency(plant, 1 - soc)  # The mirror image in SOC.
    stored_kw = max(-battery_kw, 0.0) * _charge_efficiency(plant, soc)
    return plant.retention * battery_kwh + plant.step_hours * (stored_kw - drawn_kw)


@inline_kernel
def fits(plant: Plant, battery_kwh: float) -> bool:
    slack_kwh = ROUNDING * plant.capacity_kwh
    return (battery_kwh >= -slack_kwh) & (battery_kwh <= plant.capacity_kwh + slack_kwh)


@inline_kernel
def least_tank_l(plant: Plant, setpoint: Setpoint) -> float:
    """The least fuel with which a setpoint may be carried out."""
    return setpoint.burnt_l - ROUNDING * plant.capacity_l


@inline_kernel
def admissible(plant: Plant, now: Load, battery_kwh: float, tank_l: float, action: int) -> bool:
    setpoint = setpoint_of(plant, now, action)
    if action >= GENERATOR_LIMITED:
        return applies(plant, now, action) & (tank_l >= least_tank_l(plant, setpoint))
    if (action == SPILL) | (action == WAIT):
        return applies(plant, now, action)
    return applies(plant, now, action) & fits(
        plant, battery_after_kwh(plant, battery_kwh, setpoint.battery_kw)
    )


@inline_kernel
def stores_after(plant: Plant, setpoint: Setpoint, battery_kwh: float, tank_l: float) -> tuple[float, float]:
    """The charge and the fuel that an admissible setpoint leaves."""
    after_kwh = battery_after_kwh(plant, battery_kwh, setpoint.battery_kw)
    return min(max(after_kwh, 0.0), plant.capacity_kwh), max(tank_l - setpoint.burnt_l, 0.0)


@inline_kernel
def discount(plant: Plant, steps: int) -> float:
    return math.exp(-plant.discount_exponent * steps)


@kernel
def recharge_cost(plant: Plant, battery_kwh: float) -> float:
    """The price of the energy, losses included, that would bring the battery back to its start."""
    half_kwh = max(plant.initial_kwh - battery_kwh, 0.0) / 2
    bought_kwh = 0.0
    for node in range(_LEGENDRE_NODES.size):
        soc = (battery_kwh + half_kwh * (1 + _LEGENDRE_NODES[node])) * plant.soc_per_kwh
        bought_kwh += half_kwh * _LEGENDRE_WEIGHTS[node] / _charge_efficiency(plant, soc)
    return plant.terminal_cost * bought_kwh
