"""`dp`: stochastic dynamic programming, the reference oracle."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from baselines.core.oracle import Explainer, Solution
from baselines.diesel import continuation
from baselines.diesel.acting import TableOracle
from baselines.diesel.continuation import DROPPED
from baselines.diesel.induction import Tables
from baselines.diesel.recursion import DieselRecursion, DpOptions, Grid, induction_on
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
    """Dynamic programming over demand, stored energy and the generator's state, on a grid that it refines.

    On learnt demand the nodes are the chain's own, so the expectation is exact. Between them the
    continuation value is interpolated, and beyond them it is the nearest node's.

    Without noise, and unless `charge_nodes` fixes the grid, a search over exact states finds the best plan.
    The oracle then follows that plan, and turns to its table in any other state.
    """

    method = "dp"
    options_type = DpOptions

    @classmethod
    def compute(cls, model: DieselModel, options: DpOptions) -> Solution:
        if model.demand.shock_kw or options.charge_nodes:
            return solve_to_tolerance(cls, DieselRecursion(model, options))
        charges = continuation.default_charge_nodes(model)
        solution = best_plan(cls.method, model, continuation.forecast_kw(model), charges, options)
        solution.details["demand_nodes"] = 1
        return solution

    @classmethod
    def on_grid(cls, model: DieselModel, charge_nodes: int = 41, outputs: int = 0) -> Self:
        """One pass of the recursion, with no refinement and no estimate of its error: for comparing designs.

        Args:
            model: The problem, with learnt, Gaussian or known demand.
            charge_nodes: How many even nodes span the usable charge.
            outputs: How many outputs to try beside the five candidates, where actions are continuous.

        Returns:
            The policy of that grid. Its `value` is the grid's own, and its `kind` is "policy".

        Raises:
            InputError: If a count is out of range, or the grid does not fit in memory.
        """
        options = DpOptions.from_layers({"charge_nodes": charge_nodes, "outputs": outputs})
        solution = DieselRecursion(model, options).solve({})
        solution.converged = False
        return cls(model, options, solution)

    @functools.cached_property
    def tables(self) -> Tables:
        """The continuation values, with any that a long horizon dropped."""
        kept, details = self.continuation, self.solution.details
        if DROPPED not in kept.rows:
            return Tables(kept)
        return Tables(kept, induction_on(self.model, Grid(*(details[key] for key in Grid._fields))))

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        look_ahead = functools.partial(continuation.look_ahead, self.model.plant, self.outputs)
        actions = self.tables.evaluate(lambda *rows: look_ahead(*rows)[0], steps, states, needed_kw)
        arrays = self.solution.arrays
        if "actions" not in arrays:
            return actions
        scales = self.model.demand_scale_kw, self.model.plant.max_kwh, 1.0
        return np.where(on_plan(self.solution, steps, states, scales), arrays["actions"][steps], actions)

    def cost_to_go(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The expected cost from each state (demand in kW, charge in kWh, running) to the horizon."""
        work = functools.partial(continuation.cost_to_go, self.model.plant, self.outputs)
        values = self.tables.evaluate(work, steps, states)
        return np.where(states[:, RUNNING], values[:, 1], values[:, 0])

    def estimate_bound(self) -> LowerBound:
        plant, relaxation = self.model.plant, DieselRelaxation(self.model, self.outputs, self.tables)
        cell_kwh = (plant.max_kwh - plant.min_kwh) / (self.continuation.table.shape[3] - 1)
        return certified_bound(self, DieselRecursion(self.model, self.options), relaxation, cell_kwh)

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        steps, states = self.model.decode(observations)
        work = functools.partial(continuation.action_values, self.model.plant)
        return self.tables.evaluate(work, steps, states, self.model.outputs_kw(states, actions))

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
