"""`dp`: backward recursion with quadrature, the reference oracle."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.core.oracle import Explainer, Solution
from baselines.finite_fuel.acting import FiniteFuelOracle, masks_of
from baselines.finite_fuel.bellman import Problem
from baselines.finite_fuel.continuation import Continuation, action_costs
from baselines.finite_fuel.recursion import DpOptions, FiniteFuelRecursion
from baselines.finite_fuel.relaxation import FiniteFuelRelaxation
from baselines.finite_fuel.search import best_plan
from baselines.numerics.certifying import certified_bound, solve_to_tolerance
from baselines.numerics.estimates import LowerBound
from baselines.numerics.known_paths import on_plan
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.finite_fuel.stepping import BATTERY, DEMAND, TANK

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DynamicProgramme(FiniteFuelOracle[DpOptions], Explainer):
    """Dynamic programming over demand, stored energy and fuel, on a grid that it refines.

    Without noise, and unless an option fixes the grid, a search over exact states finds the best plan. The
    oracle then follows that plan, and turns to its table in any other state.
    """

    method = "dp"
    options_type = DpOptions
    figure_names = ("control-map", "value-function")

    @classmethod
    def compute(cls, model: FiniteFuelModel, options: DpOptions) -> Solution:
        if model.demand.shock_kw or options.charge_nodes or options.fuel_nodes:
            return solve_to_tolerance(cls, FiniteFuelRecursion(model, options))
        solution = best_plan(cls.method, model, model.demand.forecast_kw[:-1], options)
        solution.details["demand_nodes"] = 1
        return solution

    @functools.cached_property
    def continuation(self) -> Continuation:
        return Continuation(*(self.solution.arrays[name] for name in Continuation._fields))

    def rank(self, steps: np.ndarray, states: np.ndarray, masks: np.ndarray) -> np.ndarray:
        model = self.model
        costs = action_costs(Problem.of(model), self.continuation, steps, states, masks)
        if "actions" in self.solution.arrays:
            scales = model.demand_scale_kw, model.plant.capacity_kwh, model.plant.capacity_l
            rows = np.flatnonzero(on_plan(self.solution, steps, states, scales))
            costs[rows, self.solution.arrays["actions"][steps[rows]]] = -np.inf
        return costs

    def cost_to_go(
        self, steps: np.ndarray, states: np.ndarray, masks: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the cost-to-go, discounted to the first step, over the admissible actions or `masks`."""
        problem, plant = Problem.of(self.model), self.model.plant
        masks = masks_of(problem, steps, states) if masks is None else masks
        costs = action_costs(problem, self.continuation, steps, states, masks).min(axis=1)
        resale = plant.resale_per_l * physics.discount(plant, self.model.steps) * states[:, TANK]
        return np.exp(-plant.discount_exponent * steps) * costs - resale

    def estimate_bound(self) -> LowerBound:
        model, continuation = self.model, self.continuation
        cell_kwh = model.plant.capacity_kwh / (continuation.table.shape[2] - 1)
        recursion = FiniteFuelRecursion(model, self.options)
        return certified_bound(self, recursion, FiniteFuelRelaxation(model, continuation), cell_kwh)

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        # The caller says that the action is admissible, and a mask from a rounded observation might not.
        return self.cost_to_go(
            *self.model.decode(observations), np.eye(physics.ACTIONS, dtype=np.bool_)[actions]
        )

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

        return super().figures() | {"value-function": value_maps(self.model, self.cost_to_go)}
