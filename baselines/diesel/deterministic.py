"""Methods that plan on one demand path: the forecast, a rolling forecast, or the true path."""

import functools

import numpy as np
from pydantic import Field

from baselines.core.oracle import Hindsight, Plans, Solution
from baselines.core.resources import require_memory, thread_map
from baselines.diesel import bellman, continuation
from baselines.diesel.acting import DieselOracle, TableOracle
from baselines.diesel.continuation import GridOptions
from baselines.diesel.lattice import aligned_charge_nodes
from baselines.numerics.estimates import spans_cells
from mg_env.demand import DemandProcess, drift_kw
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import DEMAND
from mg_env.jit import kernel


class Forecast(TableOracle[GridOptions]):
    """Algorithm 4: values from the noise-free demand path, applied to the demand that comes."""

    method = "forecast"
    kind = "policy"
    options_type = GridOptions

    @classmethod
    def compute(cls, model: DieselModel, options: GridOptions) -> Solution:
        charges = options.charge_nodes or continuation.default_charge_nodes(model)
        _require_room(model.steps, charges)
        closing = bellman.closing_values(model.plant, charges)
        values = bellman.back_up_path(model.plant, options.outputs, continuation.forecast_kw(model), closing)
        return Solution(continuation.for_any_demand(values)._asdict())


class MpcOptions(GridOptions):
    horizon_hours: float = Field(default=24.0, gt=0)


class RollingHorizon(DieselOracle[MpcOptions]):
    """At each step, plans on the forecast from the demand just seen, and plays the first action.

    The plan ends with the terminal cost. Its forecast starts from the demand rounded to half a shock,
    so that a batch of episodes shares few plans; the step itself meets the exact demand.
    """

    method = "mpc"
    kind = "policy"
    options_type = MpcOptions

    @functools.cached_property
    def _default_charges(self) -> int:
        charges = continuation.default_charge_nodes(self.model)
        return (charges + 1) // 2 if self.model.demand.shock_kw else charges

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        model, options = self.model, self.options
        horizon = max(1, round(options.horizon_hours / model.step_hours))
        charges = options.charge_nodes or self._default_charges
        _require_room(min(horizon, model.steps), charges)
        closing = bellman.closing_values(model.plant, charges)
        rounding_kw = model.demand.shock_kw / 2 or model.demand_scale_kw / 1000
        forecast_kw = model.demand.forecast_kw[steps]
        seen_kw = forecast_kw + rounding_kw * np.rint((states[:, DEMAND] - forecast_kw) / rounding_kw)
        starts, plan_of_row = np.unique(steps + 1j * seen_kw, return_inverse=True)

        def plan_from(step: int, demand_kw: float) -> np.ndarray:
            path_kw = _expected_path(model.demand, step, demand_kw, min(horizon, model.steps - step))
            return bellman.back_up_path(model.plant, options.outputs, path_kw, closing)[0]

        # Each plan takes the place of a step in the table.
        ahead = continuation.for_any_demand(np.array([plan_from(int(one.real), one.imag) for one in starts]))
        return continuation.look_ahead(model.plant, options.outputs, ahead, plan_of_row, states, needed_kw)[0]


class DieselHindsight(Hindsight[DieselModel, GridOptions]):
    """The recursion on each true demand path, and again on a coarser grid to measure the grid's error."""

    options_type = GridOptions

    def plan(self, weather: np.ndarray) -> Plans:
        model, outputs = self.model, self.options.outputs
        paths_kw, path_of_row = np.unique(weather, axis=0, return_inverse=True)
        # Without noise there is one path, and it can afford a far finer grid than any policy's.
        affordable = (
            321 if model.demand.shock_kw or len(paths_kw) > 1 else min(2**22 // model.steps, 2**14) + 1
        )
        charges = self.options.charge_nodes or max(affordable, continuation.default_charge_nodes(model))
        _require_room(model.steps, charges)
        running = float(model.settings.generator.initially_on)

        def plan_path(path_kw: np.ndarray) -> tuple[np.ndarray, float, float]:
            nodes = self.options.charge_nodes or aligned_charge_nodes(model.plant, path_kw, charges)
            actions, value = _plan(model.plant, outputs, path_kw, nodes, running)
            return actions, value, _plan(model.plant, outputs // 2, path_kw, nodes // 2 + 1, running)[1]

        planned = thread_map(plan_path, list(paths_kw), "Planning with hindsight")
        actions, fine, coarse = (
            np.array(column)[path_of_row.ravel()] for column in zip(*planned, strict=True)
        )
        measurable = spans_cells(
            paths_kw, model.step_hours, model.settings.battery.capacity_kwh / (charges - 1)
        )
        allowances = bellman.ALLOWANCE_FACTOR * np.abs(fine - coarse) if measurable else np.inf
        return Plans(actions if model.discrete else actions[..., None], fine, allowances)


def _require_room(steps: int, charges: int) -> None:
    require_memory(40 * steps * charges, f"a plan of {steps:,} steps and {charges:,} charges")


@kernel
def _expected_path(demand: DemandProcess, step: int, demand_kw: float, length: int) -> np.ndarray:
    path_kw = np.full(length, demand_kw)
    for later in range(1, length):
        mean_kw = drift_kw(demand, step + later - 1) + demand.persistence * path_kw[later - 1]
        path_kw[later] = min(mean_kw, demand.cap_kw)
    return path_kw


@kernel
def _plan(
    plant: Plant, outputs: int, path_kw: np.ndarray, charges: int, running: float
) -> tuple[np.ndarray, float]:
    """The best actions on a known path, and their value on the grid."""
    ahead = bellman.back_up_path(plant, outputs, path_kw, bellman.closing_values(plant, charges))
    actions, battery_kwh, value = np.empty(path_kw.size), plant.initial_kwh, 0.0
    for step, demand_kw in enumerate(path_kw):
        now = physics.situation(plant, demand_kw, battery_kwh)
        choice = bellman.compare(plant, outputs, now, ahead[step], ahead[step], 0.0)
        if step == 0:
            value = bellman.least_cost(plant, choice, running)
        actions[step] = bellman.best_action(plant, choice, running)
        running = 0.0 if bellman.stays_off(plant, choice, running) else 1.0
        battery_kwh = physics.dispatch(plant, now, running * choice.on_kw).battery_kwh
    return actions, value
