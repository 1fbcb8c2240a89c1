"""The search for the cheapest sizes: SciPy's differential evolution, and then a pattern search.

Each generation is evaluated side by side, and is whole before the next is drawn. So the result is the same
on any number of cores.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from baselines.core.progress import task
from baselines.core.resources import side_by_side
from baselines.plant_design.dispatch import Evaluation, evaluate
from baselines.plant_design.problem import Problem, Span
from baselines.plant_design.settings import Sizes

_MARGIN = 0.03  # Positions reach this far beyond a range, so that its very ends are tried.
_NEAR = 0.12  # How far from a good start the first population lies, in positions.
_MOST_COMBINATIONS = 200  # Up to so many combinations of listed sizes, all are tried.
# For each free size, the population; the most generations; and the spread of its NPC at which it stops.
_RULE_EFFORT, _PLANNING_EFFORT = (10, 60, 3e-4), (5, 15, 1e-3)
_FINE_FACTORS, _WIDE_FACTORS = (0.97, 0.99, 1.01, 1.03), (0.5, 0.75, 0.9, 1.1, 1.25, 1.5)


class Trials:
    """Every design that has been evaluated for a problem. None is evaluated twice."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._done: dict[tuple[str, Sizes], Evaluation] = {}

    def evaluate(self, method: str, designs: Sequence[Sizes]) -> list[Evaluation]:
        """Evaluate on all cores. Each result is kept as it comes, so Ctrl-C loses none."""

        def keep(sizes: Sizes) -> None:
            self._done[method, sizes] = evaluate(self.problem, sizes, method)

        new = [sizes for sizes in dict.fromkeys(designs) if (method, sizes) not in self._done]
        side_by_side([functools.partial(keep, sizes) for sizes in new])
        return [self._done[method, sizes] for sizes in designs]

    def under(self, method: str) -> list[Evaluation]:
        return [one for one in list(self._done.values()) if one.method == method]

    def best(self, *methods: str) -> Evaluation | None:
        """The cheapest so far that meets the limit, under any of these methods."""
        return cheapest(one for method in methods for one in self.under(method))


def cheapest(evaluations: Iterable[Evaluation]) -> Evaluation | None:
    """Of those that meet the limit on unserved energy, if any does."""
    feasible = (one for one in evaluations if one.meets_limit)
    return min(feasible, key=lambda one: (one.npc, one.sizes, one.method), default=None)


def search(trials: Trials, method: str, starts: Sequence[Sizes] = ()) -> Evaluation | None:
    """The cheapest design under a method, or None if not even the largest meets the limit.

    Args:
        trials: It keeps all that is evaluated.
        method: One of the problem's.
        starts: Good designs to begin around, the best first.
    """
    problem = trials.problem
    spans = [problem.spans[key] for key in problem.free_keys]
    per_size, generations, spread = _RULE_EFFORT if method in problem.plant_type.rules else _PLANNING_EFFORT
    population = per_size * max(len(spans), 2)
    expected = population * (generations + 1) + 30 * len(spans)
    with task(f"Sizing under {method}", expected) as update:

        def tried(designs: Sequence[Sizes]) -> list[Evaluation]:
            evaluations, best = trials.evaluate(method, designs), trials.best(method)
            update(min(len(trials.under(method)), expected), f"LCOE {best.lcoe:.4g}" if best else "")
            return evaluations

        if math.prod(len(span.values) or math.inf for span in spans) <= _MOST_COMBINATIONS:
            every = list(itertools.product(*(span.values or [span.low] for span in problem.spans.values())))
            for first in range(0, len(every), population):
                tried([Sizes(*sizes) for sizes in every[first : first + population]])
        else:
            _evolve(problem, tried, _first_population(problem, population, starts), generations, spread)
            _polish(trials, method, tried)
    return trials.best(method)


def _first_population(problem: Problem, count: int, starts: Sequence[Sizes]) -> np.ndarray:
    """Positions: the starts, the largest design, and an even sample, most of it near the best start."""
    from scipy.stats import qmc

    keys = problem.free_keys
    positions = qmc.Halton(len(keys), scramble=False).random(count + 1)[1:]
    known = [[problem.spans[key].position_of(getattr(one, key)) for key in keys] for one in starts]
    if known:
        near = slice(count // 4, None)
        positions[near] = known[0] + _NEAR * (2 * positions[near] - 1)
        positions[-len(known) :] = known
    positions[0] = 1.0
    return positions.clip(-_MARGIN, 1 + _MARGIN)


def _evolve(
    problem: Problem,
    tried: Callable[[Sequence[Sizes]], list[Evaluation]],
    population: np.ndarray,
    generations: int,
    spread: float,
) -> None:
    from scipy.optimize import differential_evolution

    keys = problem.free_keys

    def evaluated(positions: np.ndarray) -> list[Evaluation]:
        chosen = [
            {key: problem.spans[key].size_at(at) for key, at in zip(keys, row, strict=True)}
            for row in positions.tolist()
        ]
        return tried([problem.largest._replace(**sizes) for sizes in chosen])

    first = evaluated(population)
    if cheapest(first) is None:
        return
    # Evolution only compares. Any design that meets the limit beats all others, which rank by their miss.
    ceiling = 1e3 * max(1.0, *(abs(one.npc) for one in first))

    def merits(columns: np.ndarray) -> np.ndarray:
        return np.array(
            [
                one.npc if one.meets_limit else ceiling * (1 + 1e3 * one.unserved_share)
                for one in evaluated(columns.T)
            ]
        )

    differential_evolution(
        merits,
        [(-_MARGIN, 1 + _MARGIN)] * len(keys),
        init=population,
        maxiter=generations,
        tol=spread,
        mutation=(0.4, 0.9),
        recombination=0.9,
        seed=0,
        polish=False,
        updating="deferred",
        vectorized=True,
    )


def _polish(trials: Trials, method: str, tried: Callable[[Sequence[Sizes]], list[Evaluation]]) -> None:
    """Change one size at a time for as long as that pays. No neighbour in the report is then cheaper."""
    problem = trials.problem
    while best := trials.best(method):
        for factors in (_FINE_FACTORS, _WIDE_FACTORS):
            tried([one for key in problem.free_keys for one in neighbours(problem, best.sizes, key, factors)])
            if trials.best(method) is not best:
                break
        else:
            return


def neighbours(
    problem: Problem, sizes: Sizes, key: str, factors: Sequence[float] = _WIDE_FACTORS
) -> list[Sizes]:
    """The designs that differ from one in a single size, and itself, in ascending order."""
    span, size = problem.spans[key], getattr(sizes, key)
    return [sizes._replace(**{key: one}) for one in sorted({size, *_sizes_near(span, size, factors)})]


def _sizes_near(span: Span, size: float, factors: Sequence[float]) -> Iterable[float]:
    if span.values:
        index = span.values.index(size)
        return span.values[max(0, index - 3) : index + 4]
    near = [span.nearest(size * factor) for factor in factors]
    if size <= span.size_at(0.1):  # So little may be no better than none, and none has no multiples.
        near += [span.low, *(span.size_at(abs(factor - 1)) for factor in factors if factor < 1)]
    return near
