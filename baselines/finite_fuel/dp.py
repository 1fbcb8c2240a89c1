"""`dp`: backward recursion with quadrature, the reference oracle."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.core.oracle import Explainer, Solution
from baselines.core.progress import track
from baselines.core.resources import spread
from baselines.finite_fuel import bellman
from baselines.finite_fuel.acting import FiniteFuelOracle
from baselines.finite_fuel.bellman import Problem
from baselines.finite_fuel.continuation import Continuation, GridOptions, action_costs, empty_continuation
from baselines.finite_fuel.relaxation import relaxation_bound
from baselines.numerics.estimates import LowerBound
from baselines.numerics.quadrature import gaussian_weights
from mg_env.demand import drift_kw
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.finite_fuel.stepping import BATTERY, DEMAND, TANK
from mg_env.jit import kernel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DpOptions(GridOptions):
    # Demand nodes in one step's standard deviation.
    nodes_per_shock: float | None = Field(default=None, ge=1)
    bound_episodes: int = Field(default=8, ge=2)


class DynamicProgramme(FiniteFuelOracle[DpOptions], Explainer):
    """Backward recursion over demand, charge and fuel. It acts by looking one step ahead into its table."""

    method = "dp"
    options_type = DpOptions

    @classmethod
    def compute(cls, model: FiniteFuelModel, options: DpOptions) -> Solution:
        problem, demand = Problem.of(model), model.demand
        ahead = empty_continuation(model, options, options.nodes_per_shock)
        table, demands_kw = ahead
        _, demands, charges, fuels = table.shape
        table[-1] = bellman.closing_values(model.plant, charges, fuels)
        values = np.empty_like(table[0])
        for step in track(range(model.steps - 1, 0, -1), "Solving dp"):
            spread(functools.partial(_back_up_nodes, problem, ahead, step, values), demands, least=1)
            weights = np.ones((1, 1))
            if demand.shock_kw:
                means_kw = drift_kw(demand, step - 1) + demand.persistence * demands_kw[step - 1]
                weights = gaussian_weights(means_kw, demand.shock_kw, demands_kw[step])
            weights = (physics.discount(model.plant, 1) * weights).astype(np.float32)
            np.matmul(weights, values.reshape(demands, -1), out=table[step - 1].reshape(demands, -1))
        return Solution(
            ahead._asdict(),
            value=bellman.opening_cost(problem, demand.forecast_kw[0], table[0, demands // 2]),
            details={"demand_nodes": demands, "charge_nodes": charges, "fuel_nodes": fuels},
        )

    @functools.cached_property
    def continuation(self) -> Continuation:
        return Continuation(**self.solution.arrays)

    def rank(self, steps: np.ndarray, states: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return action_costs(Problem.of(self.model), self.continuation, steps, states, masks)

    def estimate_bound(self) -> LowerBound | None:
        return relaxation_bound(self.model, self.continuation, self.options.bound_episodes)

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        plant = self.model.plant
        steps, states = self.model.decode(observations)
        # The caller's word that an action is admissible counts for more than a rounded observation.
        costs = self.rank(steps, states, np.eye(physics.ACTIONS, dtype=np.bool_)[actions]).min(axis=1)
        resale = plant.resale_per_l * physics.discount(plant, self.model.steps) * states[:, TANK]
        return np.exp(-plant.discount_exponent * steps) * costs - resale

    def physical_states(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        states = self.model.decode(observations)[1]
        return {
            "demand_kw": observations[:, DEMAND].astype(np.float64) * self.model.demand_scale_kw,
            "battery_kwh": states[:, BATTERY],
            "fuel_left_l": states[:, TANK],
        }

    def describe_action(self, observation: np.ndarray, action: np.ndarray) -> str:
        demand_kw = abs(self.physical_states(observation[None])["demand_kw"][0])
        whole, part = f"{demand_kw:,.1f} kW", f"{self.model.plant.limited_kw:,.1f} of {demand_kw:,.1f} kW"
        return (
            f"spill {whole}",
            f"charge at {whole}",
            f"leave {whole} unserved",
            f"serve {part} from the battery",
            f"serve {whole} from the battery",
            f"serve {part} from the generator",
            f"serve {whole} from the generator",
        )[int(action)]

    def control_maps(self, policies: Mapping[str, Any]) -> "Figure":
        from baselines.finite_fuel.drawing import control_maps

        return control_maps(self.model, policies)

    def figures(self) -> dict[str, "Figure"]:
        from baselines.finite_fuel.drawing import value_maps

        return super().figures() | {"value-function": value_maps(self)}


@kernel
def _back_up_nodes(
    problem: Problem, ahead: Continuation, step: int, values: np.ndarray, nodes: np.ndarray
) -> None:
    for node in nodes:
        bellman.back_up(problem, step, ahead.demands_kw[step, node], ahead.table[step, node], values[node])
