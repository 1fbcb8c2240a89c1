"""The best plan for a known path of demand, by a forward search over exact states.

Without noise the cost-to-go jumps wherever the battery stops sufficing, and a grid blurs those jumps. So
the grid's values only guide this search, which follows partial plans through the true physics. It drops a
plan that another dominates, one whose prospects are far from the best, and all but the most promising of
those that end in the same narrow bin of charge. The bins' width sets the error.
"""

import functools
import math

import numpy as np

from baselines.core.oracle import Solution
from baselines.diesel import bellman
from baselines.diesel.continuation import Continuation, RefinedGridOptions, along_path, require_room
from baselines.numerics.refinement import Attempt, Ladder, Levels, refine
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.jit import kernel

# The columns of a partial plan. Its prospect is its cost so far plus the grid's continuation value.
_PROSPECT, _COST, _CHARGE, _TRIAL, _PARENT = range(5)

_FIRST_BINS = 2560
_FORGETTING_STEPS = 512
_BLURRED_CELLS = 8  # About how far interpolation smears a jump.


def best_plan(
    method: str, model: DieselModel, path_kw: np.ndarray, charges: int, options: RefinedGridOptions
) -> Solution:
    """The plan's `actions`, the `states` before them and their guide, with the plan's cost as the value."""
    plant, running = model.plant, model.settings.generator.initially_on
    require_room(path_kw.size, charges)
    usable_kwh = plant.max_kwh - plant.min_kwh
    worth = max(bellman.energy_price(plant), plant.terminal_cost)
    margin = bellman.jump_cost(plant) + _BLURRED_CELLS * worth * usable_kwh / (charges - 1)
    guide = functools.cache(lambda outputs: along_path(plant, outputs, path_kw, charges, path_kw.size))

    def bins(levels: Levels) -> int:
        return _FIRST_BINS * 2 ** levels["bins"]

    def solve(levels: Levels) -> Solution:
        outputs, continuation = options.outputs_at(levels), guide(options.outputs_at({}))
        actions, states, cost = _search(plant, outputs, path_kw, continuation, running, margin, bins(levels))
        details = {"charge_nodes": charges, "charge_bins": bins(levels), "outputs": outputs}
        return Solution(
            continuation._asdict() | {"actions": actions, "states": states}, cost, details=details
        )

    ladder = Ladder(solve)

    def attempt(levels: Levels) -> Attempt:
        solution = ladder.solution(levels)
        cost = ladder.value(levels)
        errors = {"bins": bellman.blur_cost(plant, cost, usable_kwh / bins(levels))}
        if not model.discrete:
            errors["outputs"] = ladder.change(levels, "outputs")
        return Attempt(solution, max(cost, bellman.jump_cost(plant)), errors)

    axes = ["bins", *["outputs"] * (options.outputs is None and not model.discrete)]
    return refine(method, attempt, lambda levels: 8 * (20 + path_kw.size / 4) * bins(levels), axes, options)


@kernel
def _search(
    plant: Plant,
    outputs: int,
    path_kw: np.ndarray,
    continuation: Continuation,
    running: bool,
    margin: float,
    bin_count: int,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The plan's actions, the state before each, and its cost."""
    steps, nodes = path_kw.size, continuation.table.shape[3]
    plans, bins = np.empty((2 * bin_count + 2, 5)), np.full((2 * bin_count + 2, 5), math.inf)
    plans[0, _COST], plans[0, _CHARGE], plans[0, _TRIAL], count = 0.0, plant.initial_kwh, running, 1
    history = []  # By step: each kept plan's trial and parent.
    # Most plans try the same outputs, and a power law is slow: so each trial keeps its latest output's fuel.
    latest_kw, burnt_l = np.zeros((2, bellman.last_trial(plant, outputs) + 1))
    for step, demand_kw in enumerate(path_kw):
        table, best, lowest, highest = continuation.table[step, 0], math.inf, len(bins), -1
        for parent in range(count):
            now = physics.situation(plant, demand_kw, plans[parent, _CHARGE])
            start_cost = 0.0 if plans[parent, _TRIAL] else plant.start_cost
            for trial in range(bellman.last_trial(plant, outputs) + 1):
                output_kw = bellman.trial_kw(plant, outputs, now, trial) if trial else 0.0
                if output_kw == bellman.NO_MORE:
                    break
                if output_kw == bellman.SKIP or not physics.admissible(plant, now, output_kw):
                    continue
                after, on = physics.dispatch(plant, now, output_kw), min(trial, 1)
                if output_kw != latest_kw[trial]:
                    latest_kw[trial], burnt_l[trial] = output_kw, physics.fuel_l(plant, output_kw)
                cost = (
                    plans[parent, _COST]
                    + on * start_cost
                    + bellman.running_cost(plant, burnt_l[trial], after)
                )
                cell, share = bellman.charge_cell(plant, after.battery_kwh, nodes)
                if step == steps - 1:
                    prospect = cost + physics.terminal_cost(plant, after.battery_kwh)
                else:
                    prospect = cost + table[on, cell] + share * (table[on, cell + 1] - table[on, cell])
                row = 2 * int((cell + share) * (bin_count / (nodes - 1))) + on
                if prospect <= best + margin and prospect < bins[row, _PROSPECT]:
                    lowest, highest = min(lowest, row), max(highest, row)
                    plan = (prospect, cost, after.battery_kwh, float(trial), float(parent))
                    for column in range(len(plan)):
                        bins[row, column] = plan[column]
                    best = min(best, prospect)
        count = _keep_undominated(plant, bins, lowest, highest, best + margin, plans)
        history.append(plans[:count, _TRIAL:].astype(np.int32))
        if (step + 1) % _FORGETTING_STEPS == 0:
            _forget_dead_ends(history)

    chosen, trials = plans[:count, _PROSPECT].argmin(), np.empty(steps, np.int64)
    cost = plans[chosen, _PROSPECT]
    for step in range(steps - 1, -1, -1):
        chosen, trials[step] = history[step][chosen, 1], history[step][chosen, 0]
    actions, states = _replay(plant, outputs, path_kw, trials, running)
    return actions, states, cost


@kernel
def _keep_undominated(
    plant: Plant, bins: np.ndarray, lowest: int, highest: int, highest_prospect: float, plans: np.ndarray
) -> int:
    """Move to `plans` those in this range of `bins` that no fuller plan beats. Returns how many."""
    # A kWh more in the battery can cost at most its curtailment, so long as fuller stays fuller.
    burden, monotone = plant.curtailment_cost / plant.charge_efficiency, not bellman.has_steep_taper(plant)
    count, off_cost, on_cost = 0, math.inf, math.inf
    for row in range(highest, lowest - 1, -1):
        if bins[row, _PROSPECT] == math.inf:
            continue
        cost, on = bins[row, _COST] + burden * bins[row, _CHARGE], row % 2
        beaten = cost >= (on_cost if on else off_cost)
        if bins[row, _PROSPECT] <= highest_prospect and not (beaten and monotone):
            for column in range(plans.shape[1]):
                plans[count, column] = bins[row, column]
            count += 1
            off_cost, on_cost = min(off_cost, cost), min(on_cost, cost + (1 - on) * plant.start_cost)
        bins[row, _PROSPECT] = math.inf
    return count


@kernel
def _forget_dead_ends(history: list[np.ndarray]) -> None:
    """Drop from `history`, in place, the plans that none of the latest descends from."""
    for step in range(len(history) - 1, 0, -1):
        parents = history[step][:, 1]
        living = np.unique(parents)
        if living.size == len(history[step - 1]) and step < len(history) - _FORGETTING_STEPS:
            return  # The last call has seen to all earlier steps.
        parents[:] = np.searchsorted(living, parents)
        history[step - 1] = history[step - 1][living]


@kernel
def _replay(
    plant: Plant, outputs: int, path_kw: np.ndarray, trials: np.ndarray, running: bool
) -> tuple[np.ndarray, np.ndarray]:
    actions, states = trials.astype(np.float64), np.empty((trials.size, 3))
    battery_kwh = plant.initial_kwh
    for step, trial in enumerate(trials):
        states[step, 0], states[step, 1], states[step, 2] = path_kw[step], battery_kwh, running
        now = physics.situation(plant, path_kw[step], battery_kwh)
        output_kw = bellman.trial_kw(plant, outputs, now, trial) if trial else 0.0
        if plant.action_kind == physics.CONTINUOUS:
            actions[step] = physics.continuous_action(plant, output_kw)
        battery_kwh, running = physics.dispatch(plant, now, output_kw).battery_kwh, trial > 0
    return actions, states
