"""`hindsight`: the cheapest plan for a known demand, on HiGHS.

A step's change of stored energy is its lowest, plus a part of each of the three pieces on which the cost is
linear. Where the cost is convex, a linear programme fills the pieces in order, and is exact. Where it is not,
as when export pays more than import costs, branch and bound is far too slow for a week. The Bellman recursion
then chooses each step's piece and proves a bound, and the programme finds the best plan on those pieces.
"""

import highspy
import numpy as np
from scipy import sparse

from baselines.core.oracle import Hindsight, Plans, Solution
from baselines.core.resources import thread_map
from baselines.numerics.refinement import Accuracy, Attempt, Levels, halved, refine
from baselines.solar_home import bellman
from baselines.solar_home.dp import cost_scale
from mg_env.jit import kernel
from mg_env.solar_home import SolarHomeModel, physics
from mg_env.solar_home.physics import CORNERS, Plant

_EXACT = 1e-7  # The relative gap at which a plan counts as optimal.
_FIRST_NODES = 513


class PerfectForesight(Hindsight[SolarHomeModel, Accuracy]):
    """The best plan for a known demand. Its options apply only where the cost is not convex."""

    options_type = Accuracy

    def plan(self, weather: np.ndarray) -> Plans:
        paths_kw, path_of_row = np.unique(np.asarray(weather, np.float64), axis=0, return_inverse=True)
        found = thread_map(self._plan_path, list(paths_kw), "Planning with hindsight")
        solutions = [found[path] for path in path_of_row.ravel()]
        costs, bounds = np.array([(one.value, one.lower_bound) for one in solutions]).T
        missed = [one.warnings[0] for one in solutions if one.warnings]
        return Plans(
            np.array([one.arrays["actions"] for one in solutions]),
            costs,
            (costs - bounds).clip(min=0),
            [f"On {len(missed):,} of {len(solutions):,} scenarios, {missed[0]}"] if missed else [],
        )

    def _plan_path(self, path_kw: np.ndarray) -> Solution:
        known = (self.model.plant, self.model.prices, path_kw)
        programme = _Programme(self.model.plant, *_corners(*known))
        stored_kwh, relaxed_cost = programme.solve()
        actions, cost = _followed(*known, stored_kwh)
        if cost - relaxed_cost <= _EXACT * cost_scale(self.model, cost) or not programme.concave.any():
            return Solution({"actions": actions}, cost, relaxed_cost)

        def nodes(levels: Levels) -> int:
            return halved(_FIRST_NODES, levels["charge"])

        def attempt(levels: Levels) -> Attempt:
            changes_kwh, bound = _grid_plan(*known, nodes(levels))
            actions, cost = _followed(*known, programme.solve(changes_kwh)[0])
            bound = max(bound, relaxed_cost)
            solution = Solution({"actions": actions}, cost, bound)
            return Attempt(solution, cost_scale(self.model, cost), {"charge": cost - bound})

        return refine(self.method, attempt, lambda at: 8 * path_kw.size * nodes(at), ["charge"], self.options)


class _Programme:
    """Its columns are the stored energies, and then the pieces, step by step."""

    def __init__(self, plant: Plant, changes_kwh: np.ndarray, costs: np.ndarray) -> None:
        self.plant, self.changes_kwh, self.fixed_cost = plant, changes_kwh, float(costs[:, 0].sum())
        # HiGHS's tolerances are absolute, so energy and money get units of the problem's own size.
        self.unit_kwh = float(np.ptp(changes_kwh, axis=1).mean()) or 1.0
        self.lengths = np.diff(changes_kwh) / self.unit_kwh
        real = self.lengths > 1e-12
        slopes = np.diff(costs) / np.where(real, self.lengths, np.inf)
        self.unit_cost = float(np.median(np.abs(slopes[slopes != 0]))) if slopes.any() else 1.0
        self.slopes = slopes / self.unit_cost
        # By step and inner corner: whether some piece before it is dearer than one after it.
        dearest = np.maximum.accumulate(np.where(real, self.slopes, -np.inf), axis=1)[:, :-1]
        cheapest = np.minimum.accumulate(np.where(real, self.slopes, np.inf)[:, ::-1], axis=1)[:, -2::-1]
        self.concave = dearest > cheapest + 1e-9

    def solve(self, near_kwh: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """The stored energy after each step, and the cost.

        Each step stays on the same side of its concave corners as the changes `near_kwh`. Without those,
        pieces may be filled out of order, and the cost is a lower bound.
        """
        plant, (steps, pieces) = self.plant, self.lengths.shape
        least, most = np.zeros_like(self.lengths), self.lengths.copy()
        for corner in range(1, pieces) if near_kwh is not None else ():
            concave, beyond = self.concave[:, corner - 1], near_kwh > self.changes_kwh[:, corner]
            least[concave & beyond, :corner] = self.lengths[concave & beyond, :corner]
            most[concave & ~beyond, corner:] = 0
        least = np.append(np.zeros(steps), least)
        most = np.append(np.full(steps, (plant.max_kwh - plant.min_kwh) / self.unit_kwh), most)
        change = sparse.eye(steps) - sparse.eye(steps, k=-1)
        rows = sparse.hstack([change, sparse.kron(sparse.eye(steps), -np.ones(pieces), "csr")], "csr")
        opening_kwh = np.eye(1, steps)[0] * (plant.initial_kwh - plant.min_kwh)
        sums = (self.changes_kwh[:, 0] + opening_kwh) / self.unit_kwh

        highs, none = highspy.Highs(), np.empty(0, np.int32)
        highs.silent()
        highs.addCols(
            most.size, np.append(np.zeros(steps), self.slopes), least, most, 0, none, none, np.empty(0)
        )
        highs.addRows(steps, sums, sums, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError("HiGHS did not solve the episode's linear programme")
        stored_kwh = plant.min_kwh + self.unit_kwh * np.array(highs.getSolution().col_value[:steps])
        return stored_kwh, self.fixed_cost + self.unit_cost * highs.getInfo().objective_function_value


@kernel
def _corners(plant: Plant, prices: np.ndarray, path_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of stored energy and the cost, by step and corner."""
    changes_kwh, costs = np.empty((path_kw.size, CORNERS)), np.empty((path_kw.size, CORNERS))
    for step, demand_kw in enumerate(path_kw):
        now = physics.situation(prices, step, demand_kw)
        for corner, charging_kw in enumerate(physics.corners_kw(plant, now)):
            changes_kwh[step, corner] = physics.change_kwh(plant, charging_kw)
            costs[step, corner] = physics.step_cost(plant, now, charging_kw)
    return changes_kwh, costs


@kernel
def _grid_plan(plant: Plant, prices: np.ndarray, path_kw: np.ndarray, nodes: int) -> tuple[np.ndarray, float]:
    """Each step's change of stored energy in a nearly optimal plan, and a proven bound on any plan's cost."""
    values, lowered = np.zeros((path_kw.size + 1, nodes)), np.zeros((1, nodes))
    for step in range(path_kw.size - 1, -1, -1):
        demand_kw = path_kw[step : step + 1]
        values[step] = bellman.back_up(plant, prices, step, demand_kw, values[step + 1 : step + 2], False)[0]
        lowered = bellman.back_up(plant, prices, step, demand_kw, lowered, True)
    cell_kwh, changes_kwh = bellman.cell_kwh(plant, nodes), np.empty(path_kw.size)
    position = min((plant.initial_kwh - plant.min_kwh) / cell_kwh, nodes - 1.0)
    bound = bellman.interpolated(lowered[0], position)
    corners, targets = bellman.workspace(nodes)
    for step in range(path_kw.size):
        now = physics.situation(prices, step, path_kw[step])
        count = bellman.list_candidates(plant, now, values[step + 1], corners, targets)
        end = bellman.cheapest(position, values[step + 1], corners, targets, count)[1]
        changes_kwh[step], position = (end - position) * cell_kwh, end
    return changes_kwh, bound


@kernel
def _followed(
    plant: Plant, prices: np.ndarray, path_kw: np.ndarray, targets_kwh: np.ndarray
) -> tuple[np.ndarray, float]:
    """The actions that follow planned stored energies, and their cost."""
    actions, cost, stored_kwh = np.empty((path_kw.size, 1)), 0.0, plant.initial_kwh
    for step, demand_kw in enumerate(path_kw):
        now = physics.situation(prices, step, demand_kw)
        actions[step, 0] = physics.action_towards(plant, now, stored_kwh, targets_kwh[step])
        charging_kw = physics.charging_kw_of(plant, now, stored_kwh, actions[step, 0])
        cost += physics.step_cost(plant, now, charging_kw)
        stored_kwh = physics.stored_after_kwh(plant, stored_kwh, charging_kw)
    return actions, cost
