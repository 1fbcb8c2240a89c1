"""Methods that plan for one path of demands: `mpc`, `hindsight`, and information relaxation."""

import functools

import numpy as np
from pydantic import Field

from baselines.core.interrupts import stop_if_asked
from baselines.core.oracle import Hindsight, Plans, Solution
from baselines.core.resources import spread, thread_map
from baselines.district import cuts
from baselines.district.acting import DistrictOracle, safe_actions
from baselines.district.pdhg import LevelCosts, PdhgProblem, pdhg_problem, plan, terminal_level_costs
from baselines.district.price_subproblem import distinct_draws
from baselines.numerics.refinement import missed_tolerance
from mg_env import Section
from mg_env.district import DistrictModel
from mg_env.district.demand import ELECTRICITY, HOT_WATER

_FEWEST_DRAWS = 5
_OTHER_PRIMAL_WEIGHTS = (8.0, 1 / 8)  # As multiples of the default.
_NEGLIGIBLE = 1e-4  # Of what it would cost to import all that the houses use or make.
_RESERVE_COST = 0.1  # Per kWh below the reserve for one step, as a share of the cost of unserved water.


class HindsightOptions(Section):
    tolerance: float = Field(
        default=1e-3, ge=0, description="The relative duality gap at which a plan is accepted"
    )
    iterations: int = Field(default=20_000, ge=1, description="The most PDHG iterations for a plan")


def _plan_day(
    problem: PdhgProblem, level_costs: LevelCosts, demand_kw: np.ndarray, options: HindsightOptions
) -> tuple[np.ndarray, float, float, dict[str, np.ndarray]]:
    """Plan the whole horizon from a cold start. Return the powers, both bounds and the final iterates."""
    primal, dual = (
        np.zeros((sizes.size, len(demand_kw))) for sizes in (problem.primal_steps, problem.dual_steps)
    )
    levels_kwh = problem.stores["initial_kwh"].copy()
    found = plan(
        problem, level_costs, levels_kwh, demand_kw, primal, dual, options.iterations, options.tolerance
    )
    return *found, {"primal": primal, "dual": dual}


def _best_plan(
    problem: PdhgProblem, level_costs: LevelCosts, demand_kw: np.ndarray, options: HindsightOptions
) -> tuple[np.ndarray, float, float]:
    """Powers and the two bounds. A day that stalls is planned again with other step sizes."""
    powers_kw, lower, upper, _ = _plan_day(problem, level_costs, demand_kw, options)
    for factor in _OTHER_PRIMAL_WEIGHTS:
        if upper - lower <= options.tolerance * abs(upper):
            break
        other = problem._replace(
            primal_steps=problem.primal_steps / factor, dual_steps=problem.dual_steps * factor
        )
        other_kw, other_lower, other_upper, _ = _plan_day(other, level_costs, demand_kw, options)
        lower = max(lower, other_lower)
        if other_upper < upper:
            powers_kw, upper = other_kw, other_upper
    return powers_kw, lower, upper


class DistrictHindsight(Hindsight[DistrictModel, HindsightOptions]):
    """Plans each episode with perfect foresight, and proves a lower bound on each plan's cost."""

    options_type = HindsightOptions

    def plan(self, weather: np.ndarray) -> Plans:
        problem, level_costs = pdhg_problem(self.model), terminal_level_costs(self.model)
        days = thread_map(
            lambda day: _best_plan(problem, level_costs, day, self.options), list(weather), "Planning"
        )
        powers_kw, bounds, costs = map(np.array, zip(*days, strict=True))
        plans = Plans(safe_actions(self.model, powers_kw), costs, costs - bounds)
        errors = (costs - bounds - rounding_cost(self.model)) / costs.clip(1e-300)
        if errors.max() > self.options.tolerance:
            limit = f"{self.options.iterations:,} iterations: raise iterations"
            plans.warnings.append(missed_tolerance(self.method, errors.max(), self.options.tolerance, limit))
        return plans


def rounding_cost(model: DistrictModel) -> float:
    """A cost too small to warn of, even on a day that costs nothing."""
    return float(_NEGLIGIBLE * model.step_hours * model.tariff @ np.abs(model.atoms.mean_kw).sum(axis=(1, 2)))


def days_to_see_every_atom(model: DistrictModel) -> float:
    """Return how many days it takes for the rarest atom to be drawn a few times.

    With fewer, a confidence interval would ignore any atom that was never drawn.
    """
    daily = model.atoms.weights.sum(axis=0)
    return float(_FEWEST_DRAWS / daily[daily > 0].min())


def penalised_bounds(
    model: DistrictModel, weather: np.ndarray, prices: np.ndarray, points: int
) -> np.ndarray:
    """Return, for each day, a lower bound on the cost of hindsight plus an information penalty.

    The penalty has mean zero under any non-anticipative policy. So the mean over days drawn from the model is
    a lower bound on the optimum.
    """
    surprise_kw = weather[..., ELECTRICITY] - model.atoms.mean_kw[..., ELECTRICITY]
    constants = -model.step_hours * (prices * surprise_kw).sum(axis=(1, 2))
    slopes = np.zeros((model.stores.size, len(weather), model.steps))
    draws_kw, weights = distinct_draws(model.atoms, model.stores)
    for house in range(model.nodes):
        seen_kw = weather[:, :, house, HOT_WATER].copy()
        constants += cuts.information_penalty(
            model.stores[house], draws_kw[house], weights[house], prices, points, seen_kw, slopes[house]
        )
    return constants + bounds_with_slopes(model, weather, slopes)


def bounds_with_slopes(model: DistrictModel, weather: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For each day, a lower bound on its cost plus `slopes` (stores, days, steps) times the levels."""
    problem, level_costs = pdhg_problem(model), terminal_level_costs(model)
    options = HindsightOptions(tolerance=3e-4, iterations=4000)

    def lower_bound(day: int) -> float:
        return _plan_day(problem, level_costs._replace(slopes=slopes[:, day].copy()), weather[day], options)[
            1
        ]

    return np.array(thread_map(lower_bound, range(len(weather)), "Bounding"))


class MpcOptions(Section):
    reserve: float = Field(
        default=0.2,
        ge=0,
        le=1,
        description="The share of each tank that is kept for unforeseen hot-water demand",
    )
    iterations: int = Field(default=200, ge=1, description="The most PDHG iterations at each step")


class RollingHorizon(DistrictOracle[MpcOptions]):
    """Model predictive control: at each step, plans the rest of the day for the mean demands.

    The current step's demands are the observed ones. Every plan is warm-started from the plan for the mean
    day, so an action depends on the observation alone.
    """

    method = "mpc"
    kind = "policy"
    options_type = MpcOptions

    @classmethod
    def compute(cls, model: DistrictModel, options: MpcOptions) -> Solution:
        level_costs = _with_reserve(model, options.reserve)
        return Solution(
            _plan_day(
                pdhg_problem(model), level_costs, model.atoms.mean_kw, HindsightOptions(tolerance=1e-4)
            )[3]
        )

    @functools.cached_property
    def _inputs(self) -> tuple[PdhgProblem, LevelCosts, np.ndarray]:
        return (
            pdhg_problem(self.model),
            _with_reserve(self.model, self.options.reserve),
            self.model.atoms.mean_kw,
        )

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        distinct, which = np.unique(observations, axis=0, return_inverse=True)  # One plan serves equal rows.
        return super().act(distinct, masks)[which.ravel()]

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        (problem, level_costs, mean_kw), arrays = self._inputs, self.solution.arrays
        powers_kw = np.empty_like(levels_kwh)

        def replan(rows: np.ndarray) -> None:
            for row in rows:
                stop_if_asked()
                forecast_kw = np.concatenate([demand_kw[row, None], mean_kw[steps[row] + 1 :]])
                primal, dual = (arrays[key][:, steps[row] :].copy() for key in ("primal", "dual"))
                powers_kw[row] = plan(
                    problem,
                    level_costs,
                    levels_kwh[row],
                    forecast_kw,
                    primal,
                    dual,
                    self.options.iterations,
                    1e-4,
                )[0][0]

        spread(replan, len(steps), least=1)
        return powers_kw


def _with_reserve(model: DistrictModel, reserve: float) -> LevelCosts:
    level_costs, tanks = terminal_level_costs(model), model.stores[: model.nodes]
    surprises_kw = (model.atoms.demand_kw - model.atoms.mean_kw[:, :, None])[..., HOT_WATER]
    uncertain = (model.atoms.weights * surprises_kw > 1e-9).any(axis=2)[1:].T
    level_costs.minimums_kwh[: model.nodes, :-1] = reserve * tanks["max_kwh"][:, None] * uncertain
    level_costs.shortfall_costs[: model.nodes, :-1] = _RESERVE_COST * tanks["unserved_cost"][:, None]
    return level_costs
