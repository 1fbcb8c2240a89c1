"""`dp`: the stochastic optimum for the model's weights, which is the reference oracle."""

import functools
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.core.oracle import Explainer, Solution
from baselines.grid_tied import bellman
from baselines.grid_tied.acting import GridTiedOracle
from baselines.grid_tied.narrowing import narrowed_plant, net_load_range_kw
from mg_env import Section
from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import CHARGE, OUTPUT

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DpOptions(Section):
    charge_nodes: int = Field(default=121, ge=2)
    supply_nodes: int = Field(default=221, ge=2)  # Of output plus exchange; both get the same spacing.
    noise_nodes: int = Field(default=48, ge=2, le=1000)


COARSE = DpOptions(charge_nodes=49, supply_nodes=89, noise_nodes=24)  # For sweeps over many weights.
_FEWEST_CELLS = 25  # Across the largest net load.


class DynamicProgramme(GridTiedOracle[DpOptions], Explainer):
    """Backward recursion over the charge and the generator's last output."""

    method = "dp"
    options_type = DpOptions

    @classmethod
    def compute(cls, model: GridTiedModel, options: DpOptions) -> Solution:
        plant = narrowed_plant(model)
        tables = bellman.solve_tables(model, options.charge_nodes, options.supply_nodes, options.noise_nodes)
        if options == DpOptions():
            _warn_if_coarse(model, tables.spacing_kw.item())
        opening = np.zeros(1, np.int64), np.array([[plant.initial_kwh, plant.initial_kw]])
        value = bellman.costs_to_go(plant, tables, *opening, bellman.best_orders_kw(plant, tables, *opening))
        return Solution(
            tables._asdict(), value=value.item(), details={"spacing_kw": tables.spacing_kw.item()}
        )

    @functools.cached_property
    def tables(self) -> bellman.Tables:
        return bellman.Tables(**self.solution.arrays)

    @functools.cached_property
    def plant(self) -> Plant:
        return narrowed_plant(self.model)

    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        return bellman.best_orders_kw(self.plant, self.tables, steps, states)

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        model = self.model
        steps, states = model.decode(observations)
        return bellman.costs_to_go(self.plant, self.tables, steps, states, model.orders_kw(states, actions))

    def physical_states(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        states = self.model.decode(observations)[1]
        return {"battery_kwh": states[:, CHARGE], "last_generator_kw": states[:, OUTPUT]}

    def describe_action(self, observation: np.ndarray, action: np.ndarray) -> str:
        states = self.model.decode(observation[None])[1]
        generator_kw, exchange_kw = self.model.orders_kw(states, np.asarray(action)[None])[0].round(1)
        trade = f"{'buy' if exchange_kw > 0 else 'sell'} {abs(exchange_kw):.1f} kW"
        return f"generate {generator_kw:.1f} kW and {trade if exchange_kw else 'trade nothing'}"

    def control_maps(self, policies: Mapping[str, Any]) -> "Figure":
        from baselines.grid_tied.drawing import control_maps

        return control_maps(self.model, policies)

    def figures(self) -> dict[str, "Figure"]:
        return {"control-map": self.control_maps({self.method: self})}


def _warn_if_coarse(model: GridTiedModel, spacing_kw: float) -> None:
    load_kw = max(map(abs, net_load_range_kw(model)))
    if 0 < load_kw < _FEWEST_CELLS * spacing_kw:
        warnings.warn(
            f"dp's nodes are {spacing_kw:,.1f} kW apart, for a net load of at most {load_kw:,.1f} kW, so it "
            "may be well above the optimum: lower generator.max_kw, grid.max_buy_kw or grid.max_sell_kw",
            stacklevel=2,
        )
