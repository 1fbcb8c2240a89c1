"""Methods that plan for one path of demands: `mpc`, `hindsight`, and hindsight with a penalty."""

import functools

import numpy as np
from pydantic import Field

from baselines.core.oracle import Hindsight, Plans, Solution
from baselines.core.resources import spread, thread_map
from baselines.district import cuts
from baselines.district.acting import DistrictOracle, safe_actions
from baselines.district.planner import Extras, Planner, plan, planner_of, terminal_extras
from baselines.district.priced import distinct_draws
from mg_env import Section
from mg_env.district import DistrictModel
from mg_env.district.demand import ELECTRICITY, HOT_WATER

_RESERVE_COST = 0.1  # For a kWh below the reserve for one step, in the cost of unserved water.


class HindsightOptions(Section):
    tolerance: float = Field(default=1e-3, ge=0)  # The relative gap at which a plan is good enough.
    iterations: int = Field(default=20_000, ge=1)


def _plan_day(
    planner: Planner, extras: Extras, demand_kw: np.ndarray, options: HindsightOptions
) -> tuple[np.ndarray, float, float, dict[str, np.ndarray]]:
    """The whole horizon from a cold start: powers, the two bounds, and where the iterations ended."""
    primal, dual = (
        np.zeros((sizes.size, len(demand_kw))) for sizes in (planner.primal_steps, planner.dual_steps)
    )
    levels_kwh = planner.stores["initial_kwh"].copy()
    found = plan(planner, extras, levels_kwh, demand_kw, primal, dual, options.iterations, options.tolerance)
    return *found, {"primal": primal, "dual": dual}


class DistrictHindsight(Hindsight[DistrictModel, HindsightOptions]):
    """Plans each day knowing its demands. A plan's cost less its allowance is a proven floor."""

    options_type = HindsightOptions

    def plan(self, weather: np.ndarray) -> Plans:
        planner, extras = planner_of(self.model), terminal_extras(self.model)
        days = thread_map(
            lambda day: _plan_day(planner, extras, day, self.options)[:3], list(weather), "Planning"
        )
        powers_kw, floors, costs = map(np.array, zip(*days, strict=True))
        return Plans(safe_actions(self.model, powers_kw), costs, costs - floors)


def penalised_floors(
    model: DistrictModel, weather: np.ndarray, prices: np.ndarray, points: int
) -> np.ndarray:
    """For each day, a floor on the cost of hindsight plus a penalty that costs a policy nothing on average.

    The mean over days drawn from the model is a lower bound on the optimum.
    """
    surprise_kw = weather[..., ELECTRICITY] - model.atoms.mean_kw[..., ELECTRICITY]
    constants = -model.step_hours * (prices * surprise_kw).sum(axis=(1, 2))
    slopes = np.zeros((model.stores.size, len(weather), model.steps))
    draws_kw, weights = distinct_draws(model.atoms, model.stores)
    for house in range(model.nodes):
        seen_kw = weather[:, :, house, HOT_WATER].copy()
        constants += cuts.foresight_penalty(
            model.stores[house], draws_kw[house], weights[house], prices, points, seen_kw, slopes[house]
        )
    planner, extras, options = (
        planner_of(model),
        terminal_extras(model),
        HindsightOptions(tolerance=3e-4, iterations=4000),
    )

    def floor(day: int) -> float:
        return _plan_day(planner, extras._replace(slopes=slopes[:, day].copy()), weather[day], options)[1]

    return constants + thread_map(floor, range(len(weather)), "Bounding")


class MpcOptions(Section):
    reserve: float = Field(default=0.2, ge=0, le=1)  # The share of each tank kept for unforeseen draws.
    iterations: int = Field(default=200, ge=1)  # Of the planner, at each step.


class RollingHorizon(DistrictOracle[MpcOptions]):
    """At each step, plans the rest of the day for this step's demands and the mean of later ones.

    Every plan starts from the one for the mean day, so an action depends on the observation alone.
    """

    method = "mpc"
    kind = "policy"
    options_type = MpcOptions

    @classmethod
    def compute(cls, model: DistrictModel, options: MpcOptions) -> Solution:
        extras = _with_reserve(model, options.reserve)
        return Solution(
            _plan_day(planner_of(model), extras, model.atoms.mean_kw, HindsightOptions(tolerance=1e-4))[3]
        )

    @functools.cached_property
    def _setting(self) -> tuple[Planner, Extras, np.ndarray]:
        return (
            planner_of(self.model),
            _with_reserve(self.model, self.options.reserve),
            self.model.atoms.mean_kw,
        )

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        distinct, which = np.unique(observations, axis=0, return_inverse=True)  # One plan serves equal rows.
        return super().act(distinct, masks)[which.ravel()]

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        (planner, extras, mean_kw), arrays = self._setting, self.solution.arrays
        powers_kw = np.empty_like(levels_kwh)

        def replan(rows: np.ndarray) -> None:
            for row in rows:
                forecast_kw = np.concatenate([demand_kw[row, None], mean_kw[steps[row] + 1 :]])
                primal, dual = (arrays[key][:, steps[row] :].copy() for key in ("primal", "dual"))
                powers_kw[row] = plan(
                    planner, extras, levels_kwh[row], forecast_kw, primal, dual, self.options.iterations, 1e-4
                )[0][0]

        spread(replan, len(steps), least=1)
        return powers_kw


def _with_reserve(model: DistrictModel, reserve: float) -> Extras:
    extras, tanks = terminal_extras(model), model.stores[: model.nodes]
    surprises_kw = (model.atoms.demand_kw - model.atoms.mean_kw[:, :, None])[..., HOT_WATER]
    uncertain = (model.atoms.weights * surprises_kw > 1e-9).any(axis=2)[1:].T
    extras.floors_kwh[: model.nodes, :-1] = reserve * tanks["max_kwh"][:, None] * uncertain
    extras.shortfall_costs[: model.nodes, :-1] = _RESERVE_COST * tanks["unserved_cost"][:, None]
    return extras
