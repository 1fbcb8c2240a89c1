"""`dp`: backward recursion with quadrature, the reference oracle."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.core.oracle import Explainer, Solution
from baselines.core.progress import track
from baselines.diesel import bellman, continuation
from baselines.diesel.acting import TableOracle
from baselines.diesel.continuation import GridOptions
from baselines.diesel.relaxation import relaxation_bound
from baselines.numerics.estimates import LowerBound
from baselines.numerics.quadrature import gaussian_weights
from mg_env.demand import drift_kw
from mg_env.diesel import DieselModel
from mg_env.diesel.stepping import CHARGE, DEMAND, RUNNING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DpOptions(GridOptions):
    nodes_per_shock: float | None = Field(
        default=None, ge=1
    )  # Demand nodes in one step's standard deviation.
    bound_episodes: int = Field(default=8, ge=2)


class DynamicProgramme(TableOracle[DpOptions], Explainer):
    """Backward recursion over demand, charge and the generator's state."""

    method = "dp"
    options_type = DpOptions

    @classmethod
    def compute(cls, model: DieselModel, options: DpOptions) -> Solution:
        plant, demand = model.plant, model.demand
        charges = options.charge_nodes or continuation.default_charge_nodes(model)
        spacing_kw = continuation.demand_spacing_kw(model)
        if options.nodes_per_shock:
            spacing_kw = demand.shock_kw / options.nodes_per_shock
        ahead = continuation.empty_continuation(model, charges, spacing_kw)
        ahead.store(model.steps - 1, bellman.closing_values(plant, charges))
        for step in track(range(model.steps - 1, 0, -1), "Solving dp"):
            nodes_kw = ahead.demand_nodes(step)
            capped_kw = np.minimum(nodes_kw, demand.cap_kw)
            values = continuation.values_on_grid(plant, options.outputs, ahead, step, capped_kw, False)
            if demand.shock_kw:
                means_kw = drift_kw(demand, step - 1) + demand.persistence * ahead.demand_nodes(step - 1)
                values = np.tensordot(gaussian_weights(means_kw, demand.shock_kw, nodes_kw), values, 1)
            ahead.store(step - 1, values)
        return Solution(
            ahead._asdict(),
            value=continuation.opening_value(model, options.outputs, ahead),
            details={"demand_nodes": ahead.table.shape[1], "charge_nodes": charges},
        )

    def estimate_bound(self) -> LowerBound | None:
        return relaxation_bound(
            self.model, self.options.outputs, self.continuation, self.options.bound_episodes
        )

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
