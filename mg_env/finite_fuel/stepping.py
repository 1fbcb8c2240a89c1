"""Kernels that play a batch of episodes: state in, observations, masks and `info` out."""

import math

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mg_env.demand import DEMAND_LIMIT, DemandProcess, move_on, unpacked
from mg_env.finite_fuel import physics
from mg_env.finite_fuel.physics import Plant
from mg_env.jit import inline_kernel, kernel
from mg_env.lane_arrays import append_mask, gather, scatter, scatter_all, scatter_masks
from mg_env.lanes import WIDTH, broadcast

DEMAND, BATTERY, TANK = range(3)  # Columns of the state, and the first ones of an observation.
ELAPSED, DAY_SINE, DAY_COSINE = range(3, 6)

COST_KEYS = ("fuel_cost", "wear_cost", "discomfort_cost", "terminal_cost")
INFO_KEYS = (
    "demand_kw", "deficit_kw", "generator_kw", "battery_kw", "battery_kwh", "curtailed_kw", "unserved_kw",
    "fuel_l", "fuel_left_l", *COST_KEYS,
)  # fmt: skip

_PLANT_SIZE = len(Plant._fields)


def pack(plant: Plant, process: DemandProcess, demand_scale_kw: float) -> np.ndarray:
    return np.concatenate([plant, [demand_scale_kw], process.packed()])


@inline_kernel
def _plant(constants: np.ndarray) -> Plant:
    return Plant(*to_fixed_tuple(constants, _PLANT_SIZE))


@inline_kernel
def _process(constants: np.ndarray) -> DemandProcess:
    return unpacked(constants[_PLANT_SIZE + 1 :])


@kernel
def observe(
    constants: np.ndarray, step: int, state: np.ndarray, observations: np.ndarray, masks: np.ndarray
) -> None:
    """Outputs: `observations` and `masks`."""
    plant, means_kw = _plant(constants), _process(constants).forecast_kw
    mean_kw, elapsed = means_kw[step], 2 * step / (means_kw.size - 1) - 1
    day_angle = (plant.start_hour + step * plant.step_hours) * math.tau / 24
    clock = (elapsed, math.sin(day_angle), math.cos(day_angle))
    per_kw, per_l = 1 / constants[_PLANT_SIZE], 1 / plant.capacity_l if plant.capacity_l else 0.0
    for row in range(len(state)):
        now = physics.load(plant, mean_kw, state[row, DEMAND])
        battery_kwh, tank_l = state[row, BATTERY], state[row, TANK]
        observations[row, DEMAND] = min(max(now.expected_kw * per_kw, -DEMAND_LIMIT), DEMAND_LIMIT)
        observations[row, BATTERY] = 2 * battery_kwh * plant.soc_per_kwh - 1
        observations[row, TANK] = 2 * tank_l * per_l - 1
        observations[row, ELAPSED], observations[row, DAY_SINE], observations[row, DAY_COSINE] = clock
    for row in range(0, len(state), WIDTH):
        loads, recent = physics.load(plant, mean_kw, gather(state, row, DEMAND)), broadcast(0.0)
        stores = gather(state, row, BATTERY), gather(state, row, TANK)
        for action in range(physics.ACTIONS):
            recent = append_mask(recent, physics.admissible(plant, loads, *stores, action))
        scatter_masks(masks, row, physics.ACTIONS, recent)


@kernel
def advance(
    constants: np.ndarray,
    step: int,
    actions: np.ndarray,
    seeds: np.ndarray,
    replay: np.ndarray,
    state: np.ndarray,
    observations: np.ndarray,
    masks: np.ndarray,
    rewards: np.ndarray,
    info: np.ndarray,
) -> None:
    """Outputs: `state` and the arrays after it. The loop's quantities are `Lanes`."""
    plant, process = _plant(constants), _process(constants)
    mean_kw, last_step = process.forecast_kw[step], process.forecast_kw.size - 2
    weight = physics.discount(plant, step)
    terminal_weight = physics.discount(plant, step + 1) if step == last_step else 0.0
    admitted = nearest_admissible(masks, actions)
    for row in range(0, len(state), WIDTH):
        now = physics.load(plant, mean_kw, gather(state, row, DEMAND))
        setpoint = physics.setpoint_of(plant, now, gather(admitted, row, 0))
        stores = gather(state, row, BATTERY), gather(state, row, TANK)
        battery_kwh, tank_l = physics.stores_after(plant, setpoint, *stores)
        terminal = 0.0
        if step == last_step:
            terminal = physics.recharge_cost(plant, battery_kwh) - plant.resale_per_l * tank_l
        missing_kw = now.expected_kw - setpoint.battery_kw - setpoint.generator_kw

        scatter(rewards, row, 0, -(weight * physics.running_cost(setpoint) + terminal_weight * terminal))
        values = (
            now.expected_kw, max(0.0, now.expected_kw), setpoint.generator_kw, setpoint.battery_kw,
            battery_kwh, max(0.0, -missing_kw), max(0.0, missing_kw), setpoint.burnt_l, tank_l,
            weight * setpoint.fuel_cost, weight * setpoint.wear_cost,
            weight * setpoint.discomfort_cost, terminal_weight * terminal,
        )  # fmt: skip
        scatter_all(info, row, values)
        scatter(state, row, BATTERY, battery_kwh)
        scatter(state, row, TANK, tank_l)
    move_on(process, step, seeds, replay, state[:, DEMAND])
    observe(constants, step + 1, state, observations, masks)


@kernel
def nearest_admissible(masks: np.ndarray, actions: np.ndarray) -> np.ndarray:
    """What the plant does with each action: an inadmissible one becomes spill or wait."""
    admitted = np.empty(actions.size, np.int64)
    for row in range(actions.size):  # With no branch, which a batch's mixed actions would mispredict.
        idle = physics.WAIT + masks[row, physics.SPILL] * (physics.SPILL - physics.WAIT)
        admitted[row] = idle + masks[row, actions[row]] * (actions[row] - idle)
    return admitted
