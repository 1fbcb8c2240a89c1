"""Methods that plan on one demand path: the forecast, or a rolling forecast."""

import functools

import numpy as np
from pydantic import Field

from baselines.core.interrupts import interruptible
from baselines.core.oracle import Solution
from baselines.diesel import continuation
from baselines.diesel.acting import DieselOracle, TableOracle
from baselines.diesel.continuation import GridOptions, along_path
from mg_env.demand import DemandProcess, drift_kw
from mg_env.diesel import DieselModel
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
        continuation.require_room(model.steps, charges)
        path_kw = continuation.forecast_kw(model)
        plans = interruptible(lambda: along_path(model.plant, options.outputs, path_kw, charges, model.steps))
        return Solution(plans._asdict())


class MpcOptions(GridOptions):
    horizon_hours: float = Field(default=24.0, gt=0, description="How far ahead each plan looks")


class RollingHorizon(DieselOracle[MpcOptions]):
    """Model predictive control: plans on the forecast from the demand just seen, and plays the first action.

    The plan ends with the terminal cost. Its forecast starts from the demand rounded to half a shock, or
    to half a node of a chain, so that a batch of episodes shares few plans. The step itself meets the
    exact demand.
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
        continuation.require_room(min(horizon, model.steps), charges)
        starts, plan_of_row = np.unique(
            steps + 1j * self._origins(steps, states[:, DEMAND]), return_inverse=True
        )

        def plan_from(step: int, origin: float) -> np.ndarray:
            path_kw = self._forecast_kw(step, origin, min(horizon, model.steps - step))
            return along_path(model.plant, options.outputs, path_kw, charges, 1).table[0, 0]

        # Each plan takes the place of a step in the table.
        plans = continuation.for_any_demand(np.array([plan_from(int(one.real), one.imag) for one in starts]))
        return continuation.look_ahead(model.plant, options.outputs, plans, plan_of_row, states, needed_kw)[0]

    def _origins(self, steps: np.ndarray, demands_kw: np.ndarray) -> np.ndarray:
        """Where each forecast starts: a rounded demand in kW, or a position among a chain's nodes."""
        model = self.model
        if model.chain:
            return np.rint(2 * model.chain.positions(steps, demands_kw)) / 2
        rounding_kw = model.demand.shock_kw / 2 or model.demand_scale_kw / 1000
        forecast_kw = model.demand.forecast_kw[steps]
        return forecast_kw + rounding_kw * np.rint((demands_kw - forecast_kw) / rounding_kw)

    def _forecast_kw(self, step: int, origin: float, length: int) -> np.ndarray:
        if chain := self.model.chain:
            probabilities = (1 - np.abs(np.arange(chain.levels.size) - origin)).clip(min=0)
            return chain.expected_kw(step, probabilities, length)
        return _expected_path(self.model.demand, step, origin, length)


@kernel
def _expected_path(demand: DemandProcess, step: int, demand_kw: float, length: int) -> np.ndarray:
    path_kw = np.full(length, demand_kw)
    for later in range(1, length):
        mean_kw = drift_kw(demand, step + later - 1) + demand.persistence * path_kw[later - 1]
        path_kw[later] = min(mean_kw, demand.cap_kw)
    return path_kw
