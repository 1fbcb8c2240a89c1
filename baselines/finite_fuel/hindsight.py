"""`hindsight`: the recursion over charge and fuel for a demand path that is known in advance."""

import joblib
import numpy as np

from baselines.core.oracle import Hindsight, Plans
from baselines.core.resources import require_memory, thread_map
from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from baselines.finite_fuel.continuation import GridOptions
from baselines.numerics.estimates import spans_cells
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.jit import kernel

_PATHS_PER_TASK = 8


class FiniteFuelHindsight(Hindsight[FiniteFuelModel, GridOptions]):
    """Knows the demand at the opening of every step. The noise within a step stays unknown."""

    options_type = GridOptions

    def plan(self, weather: np.ndarray) -> Plans:
        """Plans on a grid twice as fine as the options'. The change between the two is the allowance."""
        model, problem = self.model, Problem.of(self.model)
        charges, fuels = self.options.store_nodes(model, 4 * model.steps * _PATHS_PER_TASK)
        tasks = [
            weather[first : first + _PATHS_PER_TASK] for first in range(0, len(weather), _PATHS_PER_TASK)
        ]
        require_memory(
            16 * model.steps * charges * fuels * min(joblib.cpu_count(), len(tasks)),
            f"hindsight on {model.steps:,} steps, {charges:,} charges and {fuels:,} fuel levels",
        )

        def plan_paths(paths_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            paths_kw = np.ascontiguousarray(paths_kw, np.float64)
            actions, costs = _plan(problem, paths_kw, 2 * charges - 1, 2 * fuels - 1)
            return actions, costs, np.abs(costs - _plan(problem, paths_kw, charges, fuels)[1])

        planned = thread_map(plan_paths, tasks, "Hindsight")
        actions, costs, allowances = map(np.concatenate, zip(*planned, strict=True))
        measurable = spans_cells(weather, model.step_hours, model.plant.capacity_kwh / (charges - 1))
        return Plans(actions, costs, allowances if measurable else np.inf)


@kernel
def _plan(problem: Problem, paths_kw: np.ndarray, charges: int, fuels: int) -> tuple[np.ndarray, np.ndarray]:
    """The actions for each path, and the grid's figure for their cost."""
    plant, steps = problem.plant, paths_kw.shape[1]
    step_discount = np.float32(physics.discount(plant, 1))
    actions, costs = np.empty(paths_kw.shape, np.int64), np.empty(len(paths_kw))
    ahead = np.empty((steps, charges, fuels), np.float32)
    closing = bellman.closing_values(plant, charges, fuels)
    for row in range(len(paths_kw)):
        following = closing
        for step in range(steps - 1, 0, -1):
            bellman.back_up(problem, step, paths_kw[row, step], following, ahead[step - 1])
            following = ahead[step - 1]
            flat = following.ravel()
            for node in range(flat.size):
                flat[node] *= step_discount
        costs[row] = bellman.opening_cost(problem, paths_kw[row, 0], following)

        battery_kwh, tank_l = plant.initial_kwh, plant.initial_l
        for step in range(steps):
            opening_kw, following = paths_kw[row, step], ahead[step] if step < steps - 1 else closing
            action, _ = bellman.best_action(problem, step, opening_kw, battery_kwh, tank_l, following)
            given = physics.order(plant, physics.load(plant, problem.means_kw[step], opening_kw), action)
            battery_kwh, tank_l = physics.stores_after(plant, given, battery_kwh, tank_l)
            actions[row, step] = action
    return actions, costs
