"""Kernels that play a batch of episodes: state in, observations, masks and `info` out."""

import math

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mg_env.demand import DEMAND_LIMIT, DemandProcess, move_on, opening_kw, unpacked
from mg_env.diesel import physics
from mg_env.diesel.physics import Plant, Situation
from mg_env.jit import inline_kernel, kernel
from mg_env.lane_arrays import append_mask, gather, scatter, scatter_all, scatter_masks
from mg_env.lanes import WIDTH, Lanes, any_lane, broadcast, where

DEMAND, CHARGE, RUNNING = range(3)  # Columns of the state, and the first ones of an observation.
ELAPSED, DAY_SINE, DAY_COSINE = range(3, 6)

COST_KEYS = ("fuel_cost", "start_cost", "curtailment_cost", "unserved_cost", "terminal_cost")
INFO_KEYS = (
    "demand_kw", "generator_kw", "battery_kw", "battery_kwh", "curtailed_kw", "unserved_kw",
    "fuel_l", "starts", *COST_KEYS,
)  # fmt: skip

_PLANT_SIZE = len(Plant._fields)


def pack(plant: Plant, process: DemandProcess, demand_scale_kw: float) -> np.ndarray:
    return np.concatenate([plant, [demand_scale_kw], process.packed()])


@inline_kernel
def _unpack(constants: np.ndarray) -> tuple[Plant, DemandProcess, float]:
    plant = Plant(*to_fixed_tuple(constants, _PLANT_SIZE))
    return plant, unpacked(constants[_PLANT_SIZE + 1 :]), constants[_PLANT_SIZE]


@inline_kernel
def _situations(plant: Plant, state: np.ndarray, row: int) -> Situation:
    return physics.situation(plant, gather(state, row, DEMAND), gather(state, row, CHARGE))


@inline_kernel
def _output_kw(plant: Plant, now: Situation, actions: np.ndarray, row: int) -> Lanes:
    if actions.ndim == 1:
        return physics.discrete_kw(plant, now, gather(actions, row, 0))
    return physics.continuous_kw(plant, gather(actions, row, 0))


@kernel
def outputs_kw(constants: np.ndarray, state: np.ndarray, actions: np.ndarray) -> np.ndarray:
    plant, _, _ = _unpack(constants)
    outputs = np.empty(len(state))
    for row in range(0, len(state), WIDTH):
        scatter(outputs, row, 0, _output_kw(plant, _situations(plant, state, row), actions, row))
    return outputs


@kernel
def observe(
    constants: np.ndarray, step: int, state: np.ndarray, observations: np.ndarray, masks: np.ndarray
) -> None:
    """Outputs: `observations` and `masks`."""
    plant, process, demand_scale_kw = _unpack(constants)
    elapsed = 2 * step / (process.forecast_kw.size - 1) - 1
    angle = 2 * math.pi * (plant.start_hour + step * plant.step_hours) / 24
    sine, cosine = math.sin(angle), math.cos(angle)
    usable_kwh = plant.max_kwh - plant.min_kwh
    per_kwh, per_kw = 2 / usable_kwh if usable_kwh > 0 else 0.0, 1 / demand_scale_kw
    for row in range(state.shape[0]):
        observations[row, DEMAND] = min(max(state[row, DEMAND] * per_kw, -DEMAND_LIMIT), DEMAND_LIMIT)
        observations[row, CHARGE] = (state[row, CHARGE] - plant.min_kwh) * per_kwh - 1
        observations[row, RUNNING] = state[row, RUNNING]
        observations[row, ELAPSED] = elapsed
        observations[row, DAY_SINE] = sine
        observations[row, DAY_COSINE] = cosine
    masks.fill(True)
    for row in range(0, len(state) if masks.size else 0, WIDTH):
        now, recent = _situations(plant, state, row), broadcast(0.0)
        if not any_lane(now.needed_kw > 0):
            continue
        for first in range(0, masks.shape[1], 8):
            end = min(first + 8, masks.shape[1])
            for action in range(first, end):
                output_kw = physics.discrete_kw(plant, now, action)
                recent = append_mask(recent, physics.admissible(plant, now, output_kw))
            scatter_masks(masks, row, end, recent)


@kernel
def observed_states(constants: np.ndarray, observations: np.ndarray) -> np.ndarray:
    """The inverse of `observe`, to single precision."""
    plant, _, demand_scale_kw = _unpack(constants)
    state = np.empty((len(observations), 3))
    for row in range(len(observations)):
        share = min(max((observations[row, CHARGE] + 1.0) / 2, 0.0), 1.0)
        state[row, DEMAND] = observations[row, DEMAND] * demand_scale_kw
        state[row, CHARGE] = min(plant.min_kwh + share * (plant.max_kwh - plant.min_kwh), plant.max_kwh)
        state[row, RUNNING] = observations[row, RUNNING]
    return state


@kernel
def start(
    constants: np.ndarray,
    initially_on: bool,
    replay: np.ndarray,
    state: np.ndarray,
    observations: np.ndarray,
    masks: np.ndarray,
) -> None:
    """Outputs: `state`, `observations` and `masks`."""
    plant, process, _ = _unpack(constants)
    for row in range(state.shape[0]):
        state[row, DEMAND] = replay[row, 0] if len(replay) else opening_kw(process)
        state[row, CHARGE] = plant.initial_kwh
        state[row, RUNNING] = initially_on
    observe(constants, 0, state, observations, masks)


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
    plant, process, _ = _unpack(constants)
    last_step = process.forecast_kw.size - 2
    for row in range(0, len(state), WIDTH):
        now = _situations(plant, state, row)
        output_kw = _output_kw(plant, now, actions, row)
        after = physics.dispatch(plant, now, output_kw)
        running = where(output_kw > 0, 1.0, 0.0)
        starts = max(0.0, running - gather(state, row, RUNNING))
        burnt_l = physics.fuel_l(plant, output_kw)
        fuel, curtailment, unserved = physics.running_costs(plant, burnt_l, after)
        terminal = physics.terminal_cost(plant, after.battery_kwh) if step == last_step else 0.0

        scatter(rewards, row, 0, -(fuel + starts * plant.start_cost + curtailment + unserved + terminal))
        values = (
            now.demand_kw, output_kw, after.battery_kw, after.battery_kwh, after.curtailed_kw,
            after.unserved_kw, burnt_l, starts,
            fuel, starts * plant.start_cost, curtailment, unserved, terminal,
        )  # fmt: skip
        scatter_all(info, row, values)
        scatter(state, row, CHARGE, after.battery_kwh)
        scatter(state, row, RUNNING, running)
    move_on(process, step, seeds, replay, state[:, DEMAND])
    observe(constants, step + 1, state, observations, masks)


@kernel
def nearest_admissible(
    constants: np.ndarray, state: np.ndarray, masks: np.ndarray, actions: np.ndarray
) -> np.ndarray:
    """An inadmissible output is always too low, so the nearest admissible one is the lowest."""
    plant, _, _ = _unpack(constants)
    admitted = actions.copy()
    for row in range(state.shape[0]):
        now = physics.situation(plant, state[row, DEMAND], state[row, CHARGE])
        if actions.ndim == 2:
            if not physics.admissible(plant, now, physics.continuous_kw(plant, actions[row, 0])):
                admitted[row, 0] = physics.continuous_action(plant, now.needed_kw)
        elif not masks[row, actions[row]]:
            lowest_kw = math.inf
            for action in range(masks.shape[1]):
                output_kw = physics.discrete_kw(plant, now, action)
                if masks[row, action] and output_kw < lowest_kw:
                    admitted[row], lowest_kw = action, output_kw
    return admitted
