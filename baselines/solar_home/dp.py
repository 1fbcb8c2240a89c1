"""`dp`: backward induction over the demand's chain and a grid of stored energy.

Expectations and minima are exact, so the only error is that of interpolating in stored energy. A second
recursion keeps its interpolation below the cost-to-go everywhere, which proves a lower bound.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.core.oracle import Explainer, Solution
from baselines.core.progress import track
from baselines.core.resources import require_memory, side_by_side
from baselines.numerics.estimates import ci95
from baselines.numerics.refinement import Accuracy, Attempt, Levels, halved, refine
from baselines.solar_home import bellman
from baselines.solar_home.acting import TablePolicy
from mg_env import Pool
from mg_env.scenarios import consecutive_seeds
from mg_env.solar_home import SolarHomeModel, physics
from mg_env.solar_home.stepping import DEMAND, STORED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_NODES = 65
_CHECK_EPISODES, _CHECK_STEPS = 8, 12_000  # Short episodes are checked in greater number.
_LEAST_SCALE = 0.05  # Of the demand's value at the larger price: with exports, the bill itself may be zero.


class Options(Accuracy):
    charge_nodes: int | None = Field(
        default=None, ge=2, le=2**20, description="Nodes of stored energy; by default, as many as needed"
    )


class DynamicProgramme(TablePolicy[Options], Explainer):
    """Dynamic programming over demand and stored energy, with a proven lower bound."""

    method = "dp"
    options_type = Options

    @classmethod
    def compute(cls, model: SolarHomeModel, options: Options) -> Solution:
        def nodes(levels: Levels) -> int:
            return options.charge_nodes or halved(_FIRST_NODES, levels["charge"])

        def table_bytes(levels: Levels) -> float:
            return 8.0 * model.steps * model.demand.levels.size * nodes(levels)

        def attempt(levels: Levels) -> Attempt:
            require_memory(table_bytes(levels), "dp's table")
            table = np.empty((model.steps, model.demand.levels.size, nodes(levels)))
            value, lower = side_by_side(
                [
                    lambda: _recursion(model, nodes(levels), table),
                    lambda: _recursion(model, nodes(levels), None),
                ]
            )
            solution = Solution(
                {"continuation": table}, value, lower, details={"charge_nodes": nodes(levels)}
            )
            excesses = cls(model, options, solution).excess_costs()
            upper = solution.upper_bound = max(
                lower, value + float(excesses.mean()) + (ci95(excesses) or 0.0)
            )
            scale = cost_scale(model, value)
            solution.certified_gap_percent = 100 * (upper - lower) / scale if scale else 0.0
            return Attempt(solution, scale, {"charge": max(upper, value) - lower})

        return refine(cls.method, attempt, table_bytes, [] if options.charge_nodes else ["charge"], options)

    def excess_costs(self) -> np.ndarray:
        """For each of some scenarios, an unbiased estimate of the policy's expected cost less the value.

        It is the sum of the Bellman residuals along the episode: the value of the action that was taken,
        less the interpolated cost-to-go. It has almost none of the cost's variance.
        """
        model, nodes = self.model, self.solution.details["charge_nodes"]
        episodes = max(_CHECK_EPISODES, _CHECK_STEPS // model.steps) if model.demand.levels.size > 1 else 1
        batch, cell_kwh = model.new_batch(episodes), bellman.cell_kwh(model.plant, nodes)
        batch.seeds = consecutive_seeds(Pool.BOUND, episodes)
        states, actions = np.empty((model.steps, *batch.state.shape)), np.empty((model.steps, episodes, 1))
        model.start(batch)
        for batch.step in track(range(model.steps), "Checking the policy"):
            states[batch.step], actions[batch.step] = batch.state, self.act(batch.observations, None)
            model.advance(batch, actions[batch.step])

        steps, demands_kw = np.arange(model.steps).repeat(episodes), states[..., DEMAND].ravel()
        stored_kwh = states[..., STORED].ravel()
        share = (stored_kwh - model.plant.min_kwh) / cell_kwh % 1
        below, above = (
            self.decide(steps, demands_kw, (stored_kwh + cells * cell_kwh).clip(max=model.plant.max_kwh))[1]
            for cells in (-share, 1 - share)
        )
        residuals = self.decide(steps, demands_kw, stored_kwh, actions)[1] - (below + share * (above - below))
        return residuals.reshape(model.steps, episodes).sum(axis=0)

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return self.decide(*self.model.decode(observations), actions)[1]

    def physical_states(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        _, demands_kw, stored_kwh = self.model.decode(observations)
        return {"demand_kw": demands_kw, "battery_kwh": stored_kwh}

    def describe_action(self, observation: np.ndarray, action: np.ndarray) -> str:
        model = self.model
        step, demand_kw, stored_kwh = (one.item() for one in model.decode(observation[None]))
        now = physics.situation(model.prices, step, demand_kw)
        charging_kw = physics.charging_kw_of(model.plant, now, stored_kwh, np.asarray(action).item())
        if abs(charging_kw) <= 1e-5 * model.demand_scale_kw:
            return "leave the battery idle"
        return f"{'charge' if charging_kw > 0 else 'discharge'} at {abs(charging_kw):,.3g} kW"

    def control_maps(self, policies: Mapping[str, Any]) -> "Figure":
        from baselines.solar_home.drawing import control_maps

        return control_maps(self.model, policies)


def _recursion(model: SolarHomeModel, nodes: int, table: np.ndarray | None) -> float:
    """The grid's value, with its continuation values put in `table`; or, with no table, the lower bound."""
    demand, plant = model.demand, model.plant
    values = np.zeros((demand.levels.size, nodes))
    for step in track(range(model.steps - 1, -1, -1), "Backward induction"):
        continuation = demand.transitions(step) @ values
        if table is not None:
            table[step] = continuation
        values = bellman.back_up(
            plant, model.prices, step, demand.nodes_kw(step), continuation, table is None
        )
    position = (plant.initial_kwh - plant.min_kwh) / bellman.cell_kwh(plant, nodes)
    return float(bellman.interpolated(demand.opening @ values, position))


def cost_scale(model: SolarHomeModel, cost: float) -> float:
    """Return the scale of relative errors: the size of the cost, unless that is near zero."""
    typical_kw = np.hypot(model.demand.mean_kw, model.demand.spread_kw)[:-1]
    worth = model.step_hours * typical_kw @ np.abs(model.prices).max(axis=1)
    usable_kwh = model.plant.max_kwh - model.plant.min_kwh
    return max(abs(cost), _LEAST_SCALE * float(worth or model.price_scale * usable_kwh))
