"""`emodps`: evolutionary multi-objective direct policy search, after Gupta et al., section 3."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from baselines.core.oracle import Solution
from baselines.core.progress import task
from baselines.core.resources import require_memory
from baselines.evaluation.simulation import Scenarios
from baselines.grid_tied import families
from baselines.grid_tied.acting import GridTiedOracle
from baselines.grid_tied.families import Outlook, Sample
from baselines.grid_tied.geometry import epsilon_archive, non_dominated
from baselines.grid_tied.objectives import (
    EMISSIONS,
    RELIABILITY,
    REVENUE,
    SENSES,
    SHED,
    as_costs,
    shed_limit_kwh,
)
from mg_env import InputError, Pool, Section
from mg_env.errors import unknown_name, whole_number
from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.stepping import CHARGE, OUTPUT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POLICY_TYPES = ("high-revenue", "low-emissions", "balanced")

_BOXES = 200  # Across the front in each objective, where no ε is given.
_BEYOND_ANY_COST = 1e13
_ARCHIVE_EVERY = 50  # Generations.


def check_pick(pick: int | str | None) -> int | str | None:
    """A row, which may come as text, or one of `POLICY_TYPES`."""
    if isinstance(pick, str) and pick.removeprefix("-").isdecimal():
        pick = int(pick)
    if isinstance(pick, str) and pick not in POLICY_TYPES:
        raise unknown_name("policy type", pick, POLICY_TYPES)
    return pick if pick is None or isinstance(pick, str) else whole_number("a picked row", pick, 0)


class SearchOptions(Section):
    policy: Literal["rbf", "schedule"] = "rbf"
    bases: int = Field(default=2, ge=1)  # For each order of an "rbf" policy.
    knots: int = Field(default=12, ge=2)  # Of a "schedule" policy's target charge.
    third_objective: Literal["shed", "reliability"] = "shed"
    max_shed_kwh: PositiveFloat | None = None
    scenarios: int = Field(default=1000, ge=1)
    validation_scenarios: int = Field(default=1000, ge=1)
    population: int = Field(default=100, ge=4)
    generations: int = Field(default=1000, ge=1)
    seeds: int = Field(default=3, ge=1)
    seed: int = Field(default=0, ge=0)  # The first.
    epsilons: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    pick: int | str | None = None  # As `PolicySearch.pick` takes it.

    @property
    def family(self) -> int:
        return families.RBF if self.policy == "rbf" else families.SCHEDULE

    @property
    def columns(self) -> list[int]:
        return [REVENUE, EMISSIONS, SHED if self.third_objective == "shed" else RELIABILITY]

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


class PolicySearch(GridTiedOracle[SearchOptions]):
    """A front of policies. It acts as the picked one, or as the best for the model's weights."""

    method = "emodps"
    kind = "policy"
    options_type = SearchOptions

    @classmethod
    def compute(cls, model: GridTiedModel, options: SearchOptions) -> Solution:
        require_memory(64 * model.steps * (options.scenarios + options.validation_scenarios), "the scenarios")
        columns, limit_kwh = options.columns, options.max_shed_kwh or shed_limit_kwh(model)
        simulate = _simulator(model, options, Scenarios.of(model, options.scenarios, Pool.SOLVER))
        limits = families.parameter_limits(options.family, options.bases, options.knots)

        found: list[tuple[np.ndarray, np.ndarray]] = []
        details: dict[str, Any] = {"evaluations": 0, "max_shed_kwh": limit_kwh}
        try:
            with task("Searching policies", options.seeds * options.generations) as update:
                for done, generation in enumerate(_evolve(simulate, limits, options, limit_kwh), 1):
                    found.append(generation)
                    details["evaluations"] += len(generation[0])
                    if done % _ARCHIVE_EVERY == 0:
                        found = [_merged(found, options, limit_kwh)]
                    update(done)
        except KeyboardInterrupt:
            if not found:
                raise
            details["stopped"] = "interrupted"
        parameters, _ = _merged(found, options, limit_kwh)

        fresh = Scenarios.of(model, options.validation_scenarios, Pool.VALIDATION)
        points = _simulator(model, options, fresh)(parameters)
        kept = non_dominated((points * SENSES)[:, columns])
        kept = kept[np.argsort(-points[kept, REVENUE], kind="stable")]
        details |= {"archived": len(parameters), "policies": len(kept)}
        return Solution({"parameters": parameters[kept], "points": points[kept]}, details=details)

    @property
    def points(self) -> np.ndarray:
        """A row of `COLUMNS` for each policy, on the validation scenarios, by falling revenue."""
        return self.solution.arrays["points"]

    @property
    def policy_types(self) -> dict[str, np.ndarray]:
        """Which rows are of each of the paper's types (section 4.4)."""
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

    def pick(self, which: int | str | None = None, *, weights: Any = None) -> "PolicySearch":
        """One policy, to play, score or save: a row, or the best for some weights, of one type or of all."""
        which = check_pick(which)
        if isinstance(which, int) and weights is not None:
            raise InputError("pick a row, or the best for some weights, not both")
        row = self._row_for(
            which, (self.model if weights is None else self.model.with_weights(weights)).weights
        )
        solution = replace(self.solution, details=self.solution.details | {"picked_row": row})
        return PolicySearch(self.model, self.options.model_copy(update={"pick": row}), solution)

    def for_model(self, model: GridTiedModel) -> "PolicySearch":
        """The same front, for a model that differs in nothing but its weights."""
        self.model.with_weights(model.weights).require_same_problem(model, "the emodps front")
        return PolicySearch(model, self.options, self.solution)

    def measure_all(self, scenarios: Scenarios) -> np.ndarray:
        """`points`, on other scenarios."""
        return _simulator(self.model, self.options, scenarios)(self.solution.arrays["parameters"])

    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        policy = self.model.plant, Outlook.of(self.model), self.options.family
        theta, orders_kw = self.solution.arrays["parameters"][self.row], np.empty((len(states), 2))
        for step in np.unique(steps):
            rows = steps == step
            outputs_kw, exchanges_kw = states[rows, OUTPUT], np.empty(rows.sum())
            families.decide(*policy, theta, step, states[rows, CHARGE], outputs_kw, exchanges_kw)
            orders_kw[rows] = np.column_stack([outputs_kw, exchanges_kw])
        return orders_kw

    def figures(self) -> dict[str, "Figure"]:
        from baselines.grid_tied.study import study_front

        return study_front(self).figures()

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


def _simulator(model: GridTiedModel, options: SearchOptions, scenarios: Scenarios) -> Simulator:
    policies = model.plant, Outlook.of(model), options.family
    sample = Sample.of(model, scenarios.weather(model))
    return lambda population: families.simulate_population(
        *policies, np.ascontiguousarray(population), sample
    )


def _evolve(
    simulate: Simulator, limits: np.ndarray, options: SearchOptions, limit_kwh: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The parameters and the points of each generation's offspring, for one seed after another."""
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem

    problem = Problem(n_var=limits.shape[1], n_obj=3, xl=limits[0], xu=limits[1])
    for seed in range(options.seed, options.seed + options.seeds):
        algorithm = SMSEMOA(options.population, eliminate_duplicates=False)
        algorithm.setup(problem, termination=("n_gen", options.generations), seed=seed)
        for _ in range(options.generations):
            offspring = algorithm.ask()
            parameters = offspring.get("X")
            points = simulate(parameters)
            # Ranking by the excess is what a constraint would do, and pymoo's take a third of the time.
            excess_kwh, costs = points[:, [SHED]] - limit_kwh, (points * SENSES)[:, options.columns]
            offspring.set(F=np.where(excess_kwh > 0, _BEYOND_ANY_COST + excess_kwh, costs))
            algorithm.tell(offspring)
            yield parameters, points


def _merged(
    found: list[tuple[np.ndarray, np.ndarray]], options: SearchOptions, limit_kwh: float
) -> tuple[np.ndarray, np.ndarray]:
    """The ε-dominance archive of the policies within the shed limit; failing any, those nearest to it."""
    parameters, points = map(np.concatenate, zip(*found, strict=True))
    rows = np.flatnonzero(points[:, SHED] <= max(limit_kwh, points[:, SHED].min()))
    costs = (points[rows] * SENSES)[:, options.columns]
    spans = np.ptp(costs[non_dominated(costs)], axis=0)
    epsilons = np.array(options.epsilons or np.where(spans > 0, spans, 1) / _BOXES)
    rows = rows[epsilon_archive(costs, epsilons)]
    return parameters[rows], points[rows]
