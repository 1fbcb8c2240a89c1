"""`emodps`: evolutionary multi-objective direct policy search (section 3).

It looks for policy parameters θ that are Pareto-optimal in mean revenue, emissions, and unserved energy or
reliability (equations 1 to 3). `families` defines the policies. The paper searches with Borg; this uses
SMS-EMOA, with an ε-dominance archive.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.core.oracle import Solution
from baselines.core.progress import task
from baselines.core.resources import require_memory
from baselines.evaluation.simulation import Scenarios
from baselines.grid_tied import families
from baselines.grid_tied.comparison import study_front
from baselines.grid_tied.front import (
    POLICY_TYPES,
    SearchedFront,
    SearchOptions,
    Simulator,
    check_pick,
    simulator,
)
from baselines.grid_tied.objectives import (
    REVENUE,
    SENSES,
    UNSERVED,
    unserved_limit_kwh,
)
from baselines.grid_tied.pareto import epsilon_archive, non_dominated
from mg_env import Pool
from mg_env.former_names import under_both_names
from mg_env.grid_tied import GridTiedModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["POLICY_TYPES", "PolicySearch", "SearchOptions", "check_pick"]

_BOXES = 200  # Across the front in each objective, where no ε is given.
_BEYOND_ANY_COST = 1e13
_ARCHIVE_EVERY = 50  # Generations.


class PolicySearch(SearchedFront):
    """Evolutionary multi-objective direct policy search (EMODPS), which finds a Pareto front of policies.

    `search_front` and `load_front` return one. As a policy, it acts as the row chosen with `pick`, or else as
    the row that is best for the model's weights.
    """

    method = "emodps"
    kind = "policy"
    options_type = SearchOptions
    figure_names = ("front", "parallel-axes", "day")

    @classmethod
    def compute(cls, model: GridTiedModel, options: SearchOptions) -> Solution:
        require_memory(
            64 * model.steps * (options.search_episodes + options.validation_episodes), "the scenarios"
        )
        columns, limit_kwh = options.columns, options.max_unserved_kwh or unserved_limit_kwh(model)
        simulate = simulator(model, options, Scenarios.of(model, options.search_episodes, Pool.SOLVER))
        limits = families.parameter_limits(options.family, options.bases, options.knots)

        found: list[tuple[np.ndarray, np.ndarray]] = []
        details: dict[str, Any] = under_both_names({"evaluations": 0, "max_unserved_kwh": limit_kwh})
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
        parameters, points = _merged(found, options, limit_kwh)

        if "stopped" not in details:  # After Ctrl-C, the points stay those on the search's own scenarios.
            try:
                fresh = Scenarios.of(model, options.validation_episodes, Pool.VALIDATION)
                points = simulator(model, options, fresh)(parameters)
            except KeyboardInterrupt:
                details["stopped"] = "interrupted"
        kept = non_dominated((points * SENSES)[:, columns])
        kept = kept[np.argsort(-points[kept, REVENUE], kind="stable")]
        details |= {"archived": len(parameters), "policies": len(kept)}
        return Solution({"parameters": parameters[kept], "points": points[kept]}, details=details)

    def figures(self) -> dict[str, "Figure"]:
        return study_front(self).figures()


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
            excess_kwh, costs = points[:, [UNSERVED]] - limit_kwh, (points * SENSES)[:, options.columns]
            offspring.set(F=np.where(excess_kwh > 0, _BEYOND_ANY_COST + excess_kwh, costs))
            algorithm.tell(offspring)
            yield parameters, points


def _merged(
    found: list[tuple[np.ndarray, np.ndarray]], options: SearchOptions, limit_kwh: float
) -> tuple[np.ndarray, np.ndarray]:
    """The ε-dominance archive of the policies within the shed limit; failing any, those nearest to it."""
    parameters, points = map(np.concatenate, zip(*found, strict=True))
    rows = np.flatnonzero(points[:, UNSERVED] <= max(limit_kwh, points[:, UNSERVED].min()))
    costs = (points[rows] * SENSES)[:, options.columns]
    spans = np.ptp(costs[non_dominated(costs)], axis=0)
    epsilons = np.array(options.epsilons or np.where(spans > 0, spans, 1) / _BOXES)
    rows = rows[epsilon_archive(costs, epsilons)]
    return parameters[rows], points[rows]
