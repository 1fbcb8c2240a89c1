"""The best plan for a known path of demand, by a beam search over exact states.

Without noise, the cost-to-go jumps wherever a store becomes too low for an action, and a grid blurs those
jumps. So the grid's values only guide this search, which follows partial plans through the true physics. At
each step it keeps the most promising ones that differ in charge or fuel.
"""

import numpy as np

from baselines.core.oracle import Solution
from baselines.core.resources import require_memory
from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from baselines.finite_fuel.continuation import GridOptions
from baselines.numerics.refinement import Attempt, Ladder, Levels, refine
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.jit import kernel

_FIRST_PLANS = 65_536  # Over all steps, so that a short horizon gets a wide beam.
_NARROWEST, _WIDEST = 256, 2048
_FEWEST_FUEL_CELLS = 128
_COST, _CHARGE, _FUEL, _ACTION, _PARENT = range(5)  # The columns of a partial plan.


def best_plan(method: str, model: FiniteFuelModel, path_kw: np.ndarray, options: GridOptions) -> Solution:
    """The plan's `actions`, the `states` before them and their guide, with the plan's cost as the value."""
    problem, (charges, fuels) = Problem.of(model), options.store_nodes(model, model.steps)
    charges = options.charge_nodes or 2 * charges - 1  # Plans turn on the charge far more than on the fuel.
    fuels = options.fuel_nodes or fuels // 2 + 1
    subject = f"a plan on {model.steps:,} steps, {charges:,} charges and {fuels:,} fuel levels"
    require_memory(16 * model.steps * charges * fuels, subject)
    table = _guide(problem, path_kw, charges, fuels)

    def width(levels: Levels) -> int:
        return int(min(max(_FIRST_PLANS // model.steps, _NARROWEST), _WIDEST) * 4.0 ** levels["beam"])

    def solve(levels: Levels) -> Solution:
        # Four times as many plans fill bins half as wide.
        actions, states, cost = _search(problem, path_kw, table, width(levels), 8 * 2.0 ** levels["beam"])
        arrays = {
            "table": table[:, None],
            "demands_kw": path_kw[:, None],
            "actions": actions,
            "states": states,
        }
        details = {"charge_nodes": charges, "fuel_nodes": fuels, "beam_width": width(levels)}
        return Solution(arrays, cost, details=details)

    ladder = Ladder(solve)

    def attempt(levels: Levels) -> Attempt:
        solution = ladder.solution(levels)
        scale = bellman.cost_scale(problem, ladder.value(levels))
        return Attempt(solution, scale, {"beam": ladder.change(levels, "beam")})

    return refine(method, attempt, lambda levels: 8 * (model.steps + 50) * width(levels), ["beam"], options)


@kernel
def _guide(problem: Problem, path_kw: np.ndarray, charges: int, fuels: int) -> np.ndarray:
    """The continuation value of each step on a grid."""
    table = np.empty((path_kw.size, charges, fuels), np.float32)
    table[-1] = bellman.terminal_values(problem.plant, charges, fuels)
    step_discount = np.float32(physics.discount(problem.plant, 1))
    for step in range(path_kw.size - 1, 0, -1):
        bellman.back_up(problem, step, path_kw[step], table[step], table[step - 1])
        flat = table[step - 1].ravel()
        for node in range(flat.size):
            flat[node] *= step_discount
    return table


@kernel
def _search(
    problem: Problem, path_kw: np.ndarray, table: np.ndarray, width: int, bins_per_cell: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The plan's actions, the state before each, and its cost."""
    plant, steps = problem.plant, path_kw.size
    bins_per_kwh = bins_per_cell * (table.shape[1] - 1) * plant.soc_per_kwh
    bins_per_l = (
        bins_per_cell / 8 * max(table.shape[2] - 1, _FEWEST_FUEL_CELLS) / plant.initial_l
        if plant.initial_l
        else 0.0
    )
    plans, count = np.zeros((width, 5)), 1
    plans[0, _CHARGE], plans[0, _FUEL] = plant.initial_kwh, plant.initial_l
    tried, prospects = np.empty((5 * width, 5)), np.empty(5 * width)  # At most five actions apply at once.
    history = np.empty((steps, width, 2), np.int32)
    for step, opening_kw in enumerate(path_kw):
        now = physics.load(plant, problem.means_kw[step], opening_kw)
        value_per_l, weight, filled = bellman.fuel_value(problem, step), physics.discount(plant, step), 0
        for action in range(physics.ACTIONS):
            setpoint = physics.setpoint_of(plant, now, action)
            for parent in range(count if physics.applies(plant, now, action) else 0):
                battery_kwh, tank_l = plans[parent, _CHARGE], plans[parent, _FUEL]
                if physics.admissible(plant, now, battery_kwh, tank_l, action):
                    after_kwh, after_l = physics.stores_after(plant, setpoint, battery_kwh, tank_l)
                    cost = plans[parent, _COST] + weight * (
                        physics.running_cost(setpoint) + value_per_l * setpoint.burnt_l
                    )
                    if step == steps - 1:
                        continuation = physics.discount(plant, 1) * physics.recharge_cost(plant, after_kwh)
                    else:
                        continuation = bellman.interpolated(plant, table[step], after_kwh, after_l)
                    plan = (cost, after_kwh, after_l, float(action), float(parent))
                    for column in range(len(plan)):
                        tried[filled, column] = plan[column]
                    prospects[filled], filled = cost + weight * continuation, filled + 1
        ranking = np.argsort(prospects[:filled])
        count = _select(tried, ranking, bins_per_kwh, bins_per_l, plans)
        for row in range(count):
            history[step, row, 0], history[step, row, 1] = plans[row, _ACTION], plans[row, _PARENT]

    actions, chosen = np.empty(steps, np.int64), 0
    for step in range(steps - 1, -1, -1):
        actions[step], chosen = history[step, chosen, 0], history[step, chosen, 1]
    cost = prospects[ranking[0]] - bellman.fuel_value(problem, 0) * plant.initial_l
    return actions, _states(problem, path_kw, actions), cost


@kernel
def _select(
    tried: np.ndarray, ranking: np.ndarray, bins_per_kwh: float, bins_per_l: float, plans: np.ndarray
) -> int:
    """Fill `plans` from `tried`, best first, with one from each bin. Returns how many.

    Wide bins fill half the beam, which keeps it varied. Ever narrower ones fill the rest.
    """
    count, kept = 0, np.zeros(len(tried), np.bool_)
    for refinement, share in ((1.0, 0.5), (8.0, 0.75), (4096.0, 1.0)):
        taken = np.full(8 * len(plans) + 1, -1)  # A hash table. A collision only lets a near twin through.
        for row in ranking:
            if count >= share * len(plans):
                break
            charge_bin = int(tried[row, _CHARGE] * bins_per_kwh * refinement)
            key = charge_bin * 1_000_000_007 + int(tried[row, _FUEL] * bins_per_l * refinement)
            if taken[key % taken.size] != key and not kept[row]:
                for column in range(plans.shape[1]):
                    plans[count, column] = tried[row, column]
                kept[row], count = True, count + 1
            taken[key % taken.size] = key
    return count


@kernel
def _states(problem: Problem, path_kw: np.ndarray, actions: np.ndarray) -> np.ndarray:
    plant, states = problem.plant, np.empty((actions.size, 3))
    battery_kwh, tank_l = plant.initial_kwh, plant.initial_l
    for step, action in enumerate(actions):
        states[step, 0], states[step, 1], states[step, 2] = path_kw[step], battery_kwh, tank_l
        setpoint = physics.setpoint_of(
            plant, physics.load(plant, problem.means_kw[step], path_kw[step]), action
        )
        battery_kwh, tank_l = physics.stores_after(plant, setpoint, battery_kwh, tank_l)
    return states
