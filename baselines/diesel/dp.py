"""`dp`: backward recursion with quadrature, the reference oracle."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.core.oracle import Explainer, Solution
from baselines.diesel import continuation
from baselines.diesel.acting import TableOracle
from baselines.diesel.recursion import DieselRecursion, DpOptions
from baselines.diesel.relaxation import DieselRelaxation
from baselines.diesel.search import best_plan
from baselines.numerics.certifying import certified_bound, solve_to_tolerance
from baselines.numerics.estimates import LowerBound
from baselines.numerics.known_paths import on_plan
from mg_env.diesel import DieselModel
from mg_env.diesel.stepping import CHARGE, DEMAND, RUNNING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DynamicProgramme(TableOracle[DpOptions], Explainer):
    """Backward recursion over demand, charge and the generator's state, on a grid that it refines.

    Without noise, and unless `charge_nodes` fixes the grid, a search over exact states finds the best plan.
    The oracle then follows that plan, and turns to its table in any other state.
    """

    method = "dp"
    options_type = DpOptions

    @classmethod
    def unsuitable(cls, model: DieselModel) -> str | None:
        return "it needs Gaussian demand; use mpc" if model.chain else None

    @classmethod
    def compute(cls, model: DieselModel, options: DpOptions) -> Solution:
        if model.demand.shock_kw or options.charge_nodes:
            return solve_to_tolerance(cls, DieselRecursion(model, options))
        charges = continuation.default_charge_nodes(model)
        solution = best_plan(cls.method, model, continuation.forecast_kw(model), charges, options)
        solution.details["demand_nodes"] = 1
        return solution

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        actions, arrays = super().decide(steps, states, needed_kw), self.solution.arrays
        if "actions" not in arrays:
            return actions
        scales = self.model.demand_scale_kw, self.model.plant.max_kwh, 1.0
        return np.where(on_plan(self.solution, steps, states, scales), arrays["actions"][steps], actions)

    def cost_to_go(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        plant, ahead, none_needed = self.model.plant, self.continuation, np.empty(0)
        _, values = continuation.look_ahead(plant, self.outputs, ahead, steps, states, none_needed)
        return np.where(states[:, RUNNING], values[:, 1], values[:, 0])

    def estimate_bound(self) -> LowerBound:
        plant, relaxation = self.model.plant, DieselRelaxation(self.model, self.outputs, self.continuation)
        cell_kwh = (plant.max_kwh - plant.min_kwh) / (self.continuation.table.shape[3] - 1)
        return certified_bound(self, DieselRecursion(self.model, self.options), relaxation, cell_kwh)

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        steps, states = self.model.decode(observations)
        outputs_kw = self.model.outputs_kw(states, actions)
        return continuation.action_values(self.model.plant, self.continuation, steps, states, outputs_kw)

    def physical_states(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        states = self.model.decode(observations)[1]
        return {
            "demand_kw": states[:, DEMAND],
            "battery_kwh": states[:, CHARGE],
            "running": states[:, RUNNING],
        }

    def describe_action(self, observation: np.ndarray, action: np.ndarray) -> str:
        states = self.model.decode(observation[None])[1]
        output_kw = self.model.outputs_kw(states, np.asarray(action)[None])[0]
        if states[0, RUNNING]:
            return f"run at {output_kw:.1f} kW" if output_kw else "stop the generator"
        return f"start at {output_kw:.1f} kW" if output_kw else "leave the generator off"

    def control_maps(self, policies: Mapping[str, Any]) -> "Figure":
        from baselines.diesel.drawing import control_maps

        return control_maps(self.model, policies)
