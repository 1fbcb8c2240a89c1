"""`dp`: the stochastic optimum for the model's weights, which is the reference oracle."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field

from baselines.core.oracle import Explainer, Solution
from baselines.grid_tied import accuracy, lookahead
from baselines.grid_tied.acting import GridTiedOracle
from baselines.grid_tied.bellman import SAVED_TABLES, Grid, Tables, solve_tables
from baselines.grid_tied.bound_tightening import tightened_outputs, tightened_plant
from baselines.numerics.estimates import BoundWithheld, LowerBound
from baselines.numerics.refinement import Accuracy, Levels, refine
from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import CHARGE, OUTPUT

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DpOptions(Accuracy):
    """A count of nodes that is left out is chosen from the problem, and refined."""

    charge_nodes: int | None = Field(
        default=None, ge=2, description="Grid nodes across the stored energy; by default, as many as needed"
    )
    supply_nodes: int | None = Field(
        default=None,
        ge=2,
        description="Grid nodes across generator output plus exchange; by default, as many as needed",
    )
    noise_nodes: int | None = Field(
        default=None,
        ge=2,
        le=1000,
        description="Quadrature nodes across an hour's net load; by default, as many as needed",
    )


_COARSE_GRID = Grid(charge_nodes=49, supply_nodes=89, noise_nodes=24)  # For sweeps over many weights.
COARSE = DpOptions.from_layers(_COARSE_GRID._asdict())


class DynamicProgramme(GridTiedOracle[DpOptions], Explainer):
    """Dynamic programming over the stored energy and the generator's last output."""

    method = "dp"
    options_type = DpOptions
    figure_names = ("control-map",)

    @classmethod
    def compute(cls, model: GridTiedModel, options: DpOptions) -> Solution:
        plant = tightened_plant(model)
        if options.supply_nodes is None:
            plant = tightened_outputs(model, plant)
        given = options.model_dump(include=set(Grid._fields), exclude_none=True)
        first = accuracy.first_grid(model, plant, options)._replace(**given)
        assessor = accuracy.Assessor(model, plant, options)

        def grid_at(levels: Levels) -> Grid:
            return first._replace(
                **{axis: ((getattr(first, axis) - 1) << n) + 1 for axis, n in levels.items()}
            )

        return refine(
            cls.method,
            lambda levels: assessor.attempt(grid_at(levels)),
            lambda levels: grid_at(levels).table_bytes(plant, model.steps),
            [axis for axis in Grid._fields if axis not in given],
            options,
        )

    @classmethod
    def coarse(cls, model: GridTiedModel) -> Self:
        """A quick solution with the `COARSE` options, whose error is not measured."""
        plant = tightened_plant(model)
        tables = solve_tables(model, plant, _COARSE_GRID)
        value = accuracy.initial_value(plant, tables)
        return cls(model, COARSE, accuracy.solution_of(plant, _COARSE_GRID, tables, value))

    def estimate_bound(self) -> LowerBound:
        """Solving finds the bound, which is proven and so has no interval. Older files get it here."""
        if self.solution.lower_bound is None:
            accuracy.Assessor(self.model, self.plant, self.options).certify(self.solution, self.tables)
        if self.solution.lower_bound is None:
            raise BoundWithheld("no cut passed its check, as the costs span too many orders of magnitude")
        return LowerBound(mean=self.solution.lower_bound, ci95=0.0, allowance=0.0, samples=0)

    @functools.cached_property
    def tables(self) -> Tables:
        return Tables(*(self.solution.arrays[name] for name in SAVED_TABLES))

    @functools.cached_property
    def plant(self) -> Plant:
        """The plant whose limits the tables span."""
        plant = tightened_plant(self.model)
        least_kw, most_kw = self.solution.arrays.get("output_range_kw", (plant.min_kw, plant.max_kw))
        return plant._replace(min_kw=float(least_kw), max_kw=float(most_kw))

    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        return lookahead.best_setpoints_kw(
            self.plant, self.tables, steps, states, accuracy.tops_up(self.solution)
        )

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        model = self.model
        steps, states = model.decode(observations)
        return lookahead.costs_to_go(self.plant, self.tables, steps, states, model.orders_kw(states, actions))

    def physical_states(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        states = self.model.decode(observations)[1]
        return {"battery_kwh": states[:, CHARGE], "last_generator_kw": states[:, OUTPUT]}

    def describe_action(self, observation: np.ndarray, action: np.ndarray) -> str:
        states = self.model.decode(observation[None])[1]
        generator_kw, exchange_kw = self.model.orders_kw(states, np.asarray(action)[None])[0].round(1)
        trade = f"{'buy' if exchange_kw > 0 else 'sell'} {abs(exchange_kw):.1f} kW"
        return f"generate {generator_kw:.1f} kW and {trade if exchange_kw else 'trade nothing'}"

    def control_maps(self, policies: Mapping[str, Any]) -> "Figure":
        from baselines.grid_tied.control_maps import control_maps

        return control_maps(self.model, policies)

    def figures(self) -> dict[str, "Figure"]:
        return {"control-map": self.control_maps({self.method: self})}
