"""How the grid oracles under random demand choose their grids, and certify the result.

An axis's error is measured by solving again on a grid twice as coarse. Two grids that are both far too
coarse can agree, so that measure is raised to what blurring the jumps of the cost-to-go over a cell may
cost. Last, the policy is played in the environment, and must cost what the grid says.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from pydantic import Field

from baselines.core.oracle import Oracle, Solution
from baselines.core.resources import side_by_side, thread_map
from baselines.numerics import demand_grid
from baselines.numerics.estimates import BoundWithheld, LowerBound, ci95, spans_cells
from baselines.numerics.refinement import Accuracy, Attempt, Ladder, Levels, refine
from baselines.numerics.relaxation import FEWEST_EPISODES, Relaxation, penalised_costs
from mg_env import InputError, Pool
from mg_env.demand import DemandProcess
from mg_env.scenarios import consecutive_seeds

_FEWEST_CHECK_EPISODES = 16
_CHECK_STEPS, _BOUND_STEPS = 6400, 51_200  # Played at first, for the error estimate and the upper bound.
_MOST_STEPS = 200_000
_MOST_BLUR = 0.01  # The share of the cost beyond which an allowance for a coarse grid is only a guess.


class NoiseOptions(Accuracy):
    nodes_per_shock: float | None = Field(
        default=None,
        ge=1,
        description="Grid nodes of demand per standard deviation of one step's noise; by default, as many"
        " as needed",
    )
    bound_episodes: int | None = Field(
        default=None,
        ge=2,
        le=100_000,
        description="Episodes behind the lower bound; by default 8, or up to 64 on a small grid",
    )


class NoisyModel(Protocol):
    steps: int
    step_hours: float
    demand: DemandProcess

    def weather(self, seeds: np.ndarray) -> np.ndarray: ...


ModelType = TypeVar("ModelType", bound=NoisyModel)
OptionsType = TypeVar("OptionsType", bound=NoiseOptions)


class GridProblem(ABC, Generic[ModelType, OptionsType]):
    """A model's recursion at any levels of refinement."""

    def __init__(self, model: ModelType, options: OptionsType) -> None:
        self.model, self.options = model, options

    @abstractmethod
    def axes(self) -> dict[str, bool]:
        """The grid's axes, and whether each may be refined."""

    @abstractmethod
    def table_bytes(self, levels: Levels) -> float: ...

    @abstractmethod
    def solve(self, levels: Levels) -> Solution: ...

    @abstractmethod
    def cell_widths_kw(self, levels: Levels) -> dict[str, float]:
        """By axis, the change in one step's demand or output that moves the state by a cell."""

    @abstractmethod
    def scale(self, value: float) -> float:
        """The cost of which errors are a share: the value, unless that is near zero."""

    @abstractmethod
    def blur_costs(self, solution: Solution) -> dict[str, float]:
        """By axis, what it may cost that cells are wider than the noise that smooths the jumps."""

    @abstractmethod
    def proven_bound(self, path_kw: np.ndarray, cost: float, wanted_gap: float, work_share: float) -> float:
        """A lower bound for a known path, on which the optimum is near `cost`."""

    def known_cost(self, oracle: Any) -> float | None:
        """What the oracle's policy costs, where nothing is random and a kernel can play its one path."""
        return None

    def bound_without_sampling(self, cost: float, wanted_gap: float) -> float | None:
        """A proven lower bound, where the optimum is near `cost` and sampling could not be relied on."""
        return None

    def change_share(self) -> float:
        """The error as a share of the change from a grid twice as coarse: 1 at first order, 1/3 at second."""
        return 1.0

    def demand_axis(self) -> dict[str, bool]:
        return {"demand": self.options.nodes_per_shock is None} if self.model.demand.shock_kw else {}

    def nodes_per_shock(self, levels: Levels, usable_kwh: float) -> float:
        """At first four; or one where a shock hardly moves the battery, so the cost hardly depends on it."""
        demand = self.model.demand
        faint = demand.shock_kw * self.model.step_hours < 0.004 * usable_kwh
        first = self.options.nodes_per_shock or demand_grid.affordable_nodes_per_shock(
            demand, 1 if faint else 4, 160
        )
        return first * 2.0 ** levels.get("demand", 0)


def solve_to_tolerance(oracle_type: type[Oracle], problem: GridProblem) -> Solution:
    """`oracle_type` has a `cost_to_go(steps, states)`."""
    ladder, axes, options = Ladder(problem.solve), problem.axes(), problem.options

    def attempt(levels: Levels) -> Attempt:
        solution = ladder.solution(levels)
        value = ladder.value(levels)
        found = Attempt(solution, problem.scale(value), problem.blur_costs(solution))
        if found.error > options.tolerance and any(
            axes[axis] and error for axis, error in found.errors.items()
        ):
            return found  # It is too coarse for a comparison to mean anything.
        oracle: Any = oracle_type(problem.model, options, solution)

        def policy_costs() -> np.ndarray:
            if (cost := problem.known_cost(oracle)) is not None:
                return np.array([cost])
            return _policy_costs(oracle, _CHECK_STEPS, options.tolerance * found.scale / 2)

        costs, *changes = side_by_side(
            [policy_costs, *(functools.partial(ladder.change, levels, axis) for axis in axes)]
        )
        for axis, change in zip(axes, changes, strict=True):
            found.errors[axis] = max(problem.change_share() * change, found.errors.get(axis, 0.0))
        unexplained = abs(float(costs.mean()) - value) - (ci95(costs) or 0.0) - sum(found.errors.values())
        if unexplained > 0:  # It could be any axis's, so the coarsest takes it.
            widths_kw = problem.cell_widths_kw(levels)
            found.errors[max(levels or axes, key=widths_kw.__getitem__)] += unexplained
        return found

    return refine(
        oracle_type.method, attempt, problem.table_bytes, [one for one in axes if axes[one]], options
    )


def _policy_costs(oracle: Any, first_steps: int, wanted_ci95: float) -> np.ndarray:
    """Penalised costs of enough episodes for an interval this narrow, as far as a second's work allows."""
    steps = oracle.model.steps
    costs = penalised_costs(oracle, oracle.cost_to_go, max(_FEWEST_CHECK_EPISODES, first_steps // steps))
    if not np.isfinite(costs).all():
        raise InputError(f"{oracle.method} overflowed: the settings span too many orders of magnitude")
    shortfall = (ci95(costs) or 0.0) / wanted_ci95 if wanted_ci95 else 0.0
    episodes = min(int(costs.size * shortfall**2), _MOST_STEPS // steps)
    return penalised_costs(oracle, oracle.cost_to_go, episodes) if episodes > 2 * costs.size else costs


def certified_bound(oracle: Any, problem: GridProblem, relaxation: Relaxation, cell_kwh: float) -> LowerBound:
    """A lower bound. The oracle's solution gets its policy's cost as an upper bound, and the gap."""
    model, solution, options = problem.model, oracle.solution, problem.options
    scale = problem.scale(solution.value)
    costs = _policy_costs(oracle, _BOUND_STEPS, options.tolerance * scale / 2)
    cost = float(costs.mean())
    episodes = options.bound_episodes or FEWEST_EPISODES
    paths_kw = model.weather(consecutive_seeds(Pool.BOUND, episodes if costs.size > 1 else 1))
    if (proven := problem.bound_without_sampling(cost, options.tolerance * scale / 2)) is not None:
        bound = LowerBound(proven, 0.0, 0.0, 1)
    elif spans_cells(paths_kw, model.step_hours, cell_kwh):
        blur = sum(problem.blur_costs(solution).values())
        if blur > _MOST_BLUR * scale:
            raise BoundWithheld("the grid's cells are too wide beside the noise for its error to be measured")
        bound = relaxation.bound(options.bound_episodes)
        # A grid that missed its tolerance may share its error with the planner's.
        missed = 2 * (solution.estimated_error_percent or 0) / 100 * scale if solution.warnings else 0.0
        bound = dataclasses.replace(bound, allowance=max(bound.allowance, blur, missed))
    else:  # With so little noise foresight is worth little, and a known path has a proven bound.
        wanted_gap, share = options.tolerance * scale / 2, 1 / len(paths_kw)
        bounds = np.array(
            thread_map(
                lambda path_kw: problem.proven_bound(path_kw, cost, wanted_gap, share),
                list(paths_kw),
                "Lower bound",
            )
        )
        bound = LowerBound(float(bounds.mean()), ci95(bounds) or 0.0, 0.0, bounds.size)
    # The bound's interval, or the value's own error, could otherwise put the two out of order.
    excess = max(0.0, bound.value - min(solution.value, cost))
    if excess > options.tolerance * scale + (ci95(costs) or 0.0):
        raise BoundWithheld("it came out above the solver's own value, so one of the two is wrong")
    bound = dataclasses.replace(bound, allowance=bound.allowance + excess * (1 + 1e-9))
    solution.upper_bound = cost + (ci95(costs) or 0.0)
    solution.certified_gap_percent = 100 * (solution.upper_bound - bound.value) / scale if scale else 0.0
    return bound
