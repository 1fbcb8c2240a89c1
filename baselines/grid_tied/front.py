"""A front of searched policies: its options, its points, and picking one policy to act."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from baselines.evaluation.simulation import Scenarios
from baselines.grid_tied import families
from baselines.grid_tied.acting import GridTiedOracle
from baselines.grid_tied.families import Forecasts, Sample
from baselines.grid_tied.objectives import (
    EMISSIONS,
    RELIABILITY,
    REVENUE,
    UNSERVED,
    as_costs,
)
from mg_env import InputError
from mg_env.errors import unknown_name, whole_number
from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.stepping import CHARGE, OUTPUT
from mg_env.settings import RenamedSection

POLICY_TYPES = ("high-revenue", "low-emissions", "balanced")
"""The paper's three types of policy (section 4.4), by which `PolicySearch.pick` can choose."""


def check_pick(pick: int | str | None) -> int | str | None:
    """Check a choice of policy before a long search.

    Args:
        pick: A row of the front, as a number or as text; one of `POLICY_TYPES`; or None.

    Returns:
        The choice, with a row as an int.

    Raises:
        InputError: If it is a negative row or an unknown type.
    """
    if isinstance(pick, str) and pick.removeprefix("-").isdecimal():
        pick = int(pick)
    if isinstance(pick, str) and pick not in POLICY_TYPES:
        raise unknown_name("policy type", pick, POLICY_TYPES)
    return pick if pick is None or isinstance(pick, str) else whole_number("a picked row", pick, 0)


class SearchOptions(RenamedSection):
    policy: Literal["rbf", "schedule"] = Field(
        default="rbf",
        description='The policy family: "rbf", the paper\'s radial basis functions, or "schedule", a '
        "target charge over time",
    )
    bases: int = Field(
        default=2, ge=1, le=1000, description='Radial basis functions for each setpoint of an "rbf" policy'
    )
    knots: int = Field(
        default=12, ge=2, le=10_000, description='Knots in time of a "schedule" policy\'s target charge'
    )
    third_objective: Literal["shed", "reliability"] = Field(
        default="shed",
        description='The objective beside revenue and emissions: unserved energy ("shed"), or "reliability"',
    )
    max_unserved_kwh: PositiveFloat | None = Field(
        default=None,
        description="The most unserved energy per episode of a policy on the front; by default, the "
        "non-critical load plus what no policy avoids",
    )
    search_episodes: int = Field(
        default=1000, ge=1, le=10**6, description="Episodes on which the search evaluates each policy"
    )
    validation_episodes: int = Field(
        default=1000, ge=1, le=10**6, description="Fresh episodes on which the final front is measured"
    )
    population: int = Field(default=100, ge=4, le=10_000, description="Policies in each generation")
    generations: int = Field(default=1000, ge=1, description="Generations in each run of the search")
    seeds: int = Field(default=3, ge=1, le=1000, description="Independent runs, whose fronts are merged")
    seed: int = Field(default=0, ge=0, description="The seed of the first run")
    epsilons: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = Field(
        default=None,
        description="The ε-dominance box size in each objective; by default 1/200 of the front's range",
    )
    pick: int | str | None = Field(
        default=None,
        description="The policy that acts: a row of the front, or high-revenue, low-emissions or "
        "balanced; by default, the best for the weights",
    )

    @property
    def family(self) -> int:
        return families.RBF if self.policy == "rbf" else families.SCHEDULE

    @property
    def columns(self) -> list[int]:
        return [REVENUE, EMISSIONS, UNSERVED if self.third_objective == "shed" else RELIABILITY]

    @field_validator("pick")
    @classmethod
    def _names_a_policy(cls, pick: int | str | None) -> int | str | None:
        return check_pick(pick)

    @model_validator(mode="after")
    def _ignores_nothing(self) -> Self:
        unused = "knots" if self.policy == "rbf" else "bases"
        if getattr(self, unused) != SearchOptions.model_fields[unused].default:
            raise ValueError(f"{unused} has no effect while policy is {self.policy!r}")
        return self


class SearchedFront(GridTiedOracle[SearchOptions]):
    """A front of policies. It acts as the picked one, or as the best for the model's weights."""

    @property
    def points(self) -> np.ndarray:
        """A row of `COLUMNS` for each policy, on the validation scenarios, by falling revenue."""
        return self.solution.arrays["points"]

    @property
    def policy_types(self) -> dict[str, np.ndarray]:
        """For each of `POLICY_TYPES`, a boolean mask of the rows of that type (section 4.4)."""
        revenue, emissions, shed = self.points[:, :3].T
        balanced = (revenue >= np.percentile(revenue, 40)) & (emissions <= np.percentile(emissions, 70))
        members = (
            revenue >= np.percentile(revenue, 70),
            emissions <= np.percentile(emissions, 30),
            balanced & (shed <= np.percentile(shed, 30)),
        )
        return dict(zip(POLICY_TYPES, members, strict=True))

    @functools.cached_property
    def row(self) -> int:
        """The row that acts. Among several, it is the one of least cost under the model's weights."""
        return self._row_for(self.options.pick, self.model.weights)

    def pick(self, which: int | str | None = None, *, weights: Any = None) -> Self:
        """Choose one policy of the front, to play, score or save.

        Args:
            which: A row; or one of `POLICY_TYPES`, for the best of that type; or None, for the best of all.
            weights: The weights on revenue, kg emitted and kWh unserved that define the best. By default, the
                model's.

        Returns:
            The same front, acting as that policy.

        Raises:
            InputError: If there is no such row or type, or both a row and weights are given.
        """
        which = check_pick(which)
        if isinstance(which, int) and weights is not None:
            raise InputError("pick a row, or the best for some weights, not both")
        row = self._row_for(
            which, (self.model if weights is None else self.model.with_weights(weights)).weights
        )
        solution = replace(self.solution, details=self.solution.details | {"picked_row": row})
        return type(self)(self.model, self.options.model_copy(update={"pick": row}), solution)

    def for_model(self, model: GridTiedModel) -> Self:
        """Return the same front for a model that differs only in its weights.

        Args:
            model: The other model.

        Raises:
            InputError: If it differs in any other setting.
        """
        self.model.with_weights(model.weights).require_same_problem(model, "the emodps front")
        return type(self)(model, self.options, self.solution)

    def measure_all(self, scenarios: Scenarios) -> np.ndarray:
        """Return a row of `COLUMNS` for each policy, measured on other scenarios.

        Args:
            scenarios: The scenarios, such as those of a `ReferenceFront`.
        """
        return simulator(self.model, self.options, scenarios)(self.solution.arrays["parameters"])

    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        policy = self.model.plant, Forecasts.of(self.model), self.options.family
        theta, setpoints_kw = self.solution.arrays["parameters"][self.row], np.empty((len(states), 2))
        for step in np.unique(steps):
            rows = steps == step
            outputs_kw, exchanges_kw = states[rows, OUTPUT], np.empty(rows.sum())
            families.decide(*policy, theta, step, states[rows, CHARGE], outputs_kw, exchanges_kw)
            setpoints_kw[rows] = np.column_stack([outputs_kw, exchanges_kw])
        return setpoints_kw

    def _row_for(self, which: int | str | None, weights: np.ndarray) -> int:
        count = len(self.points)
        if isinstance(which, int):
            if which >= count:
                raise InputError(f"cannot pick row {which}: the front has rows 0 to {count - 1}")
            return which
        rows = np.arange(count) if which is None else np.flatnonzero(self.policy_types[which])
        if not rows.size:
            raise InputError(f"none of the front's {count} policies is {which}")
        return int(rows[(as_costs(self.points[rows]) @ weights).argmin()])


Simulator = Callable[[np.ndarray], np.ndarray]


def simulator(model: GridTiedModel, options: SearchOptions, scenarios: Scenarios) -> Simulator:
    policies = model.plant, Forecasts.of(model), options.family
    sample = Sample.of(model, scenarios.weather(model))
    return lambda population: families.simulate_population(
        *policies, np.ascontiguousarray(population), sample
    )
