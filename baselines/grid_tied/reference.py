"""The reference Pareto front: `dp` over a sweep of weights, and other policies' share of its hypervolume.

A weighted sum finds only the vertices of the front. Choosing at random among their policies at the start of
each episode reaches every point between them, so the front is their convex hull.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.core.resources import thread_map
from baselines.evaluation.scoring import DEFAULT_EPISODES
from baselines.evaluation.simulation import Scenarios
from baselines.grid_tied import pareto
from baselines.grid_tied.dp import DynamicProgramme
from baselines.grid_tied.front import SearchedFront
from baselines.grid_tied.objectives import (
    COLUMNS,
    UNSERVED,
    as_costs,
    grid_tied_model,
    measure,
    scales,
    unserved_limit_kwh,
)
from mg_env import InputError, Pool
from mg_env.errors import whole_number
from mg_env.grid_tied import GridTiedModel

_SWEEP_EPISODES = 100
_ROUND = 8  # Weightings solved together.
_LEAST_WEIGHT = 1e-3  # With a weight of zero, dp would waste that objective.
_SAME_WEIGHTS = 0.005
_MARGIN = 0.1


@dataclass(frozen=True)
class ReferenceFront:
    """Optimal policies for many weights, and their mean objectives. `reference_front` returns it.

    Attributes:
        model: The grid-tied model.
        scenarios: The scenarios on which all points are measured.
        policies: The `dp` policy for each weighting.
        points: A row of `COLUMNS` for each policy.
        reference_point: The worst revenue, kg emitted and kWh unserved that count towards the hypervolume.
    """

    model: GridTiedModel
    scenarios: Scenarios
    policies: tuple[DynamicProgramme, ...]
    points: np.ndarray
    reference_point: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """For each policy, its weights on revenue, kg emitted and kWh unserved."""
        return np.array([policy.model.weights for policy in self.policies])

    @property
    def hypervolume(self) -> float:
        """The volume that mixtures of the policies dominate, in currency × kg × kWh."""
        return pareto.mixed_hypervolume(as_costs(self.points), as_costs(self.reference_point))

    @property
    def headroom(self) -> float:
        """About the share of hypervolume that more weightings could add, leaving out numerical errors."""
        outer = pareto.outer_hypervolume(as_costs(self.points), self.weights, as_costs(self.reference_point))
        return max(0.0, outer / self.hypervolume - 1)

    def measure(self, policies: Any) -> np.ndarray:
        """Play policies on this front's scenarios.

        Args:
            policies: One policy or several, of any kind that `baselines.score` takes. An `emodps` solution
                stands for every policy on its front, unless one has been picked.

        Returns:
            A row of `COLUMNS` for each policy.

        Raises:
            InputError: If a policy cannot be played on this model.
        """
        if isinstance(policies, Mapping):
            policies = policies.values()
        if isinstance(policies, str) or not isinstance(policies, Iterable):
            policies = [policies]
        rows = [np.empty((0, len(COLUMNS)))]
        for policy in policies:
            if isinstance(policy, SearchedFront) and policy.options.pick is None:
                rows.append(policy.for_model(self.model).measure_all(self.scenarios))
            else:
                rows.append(measure(policy, self.model, self.scenarios))
        return np.vstack(rows)

    def share(self, policies: Any) -> float:
        """Return the hypervolume of some policies, as a share of this front's.

        Args:
            policies: What `measure` takes, or an array of points that it returned.

        Raises:
            InputError: If the points are not finite rows of three or four objectives.
        """
        points = policies if isinstance(policies, np.ndarray) else self.measure(policies)
        if points.ndim != 2 or points.shape[1] not in (3, 4) or not np.isfinite(points).all():
            raise InputError("points must be rows of finite revenue, kg emitted and kWh shed")
        return pareto.hypervolume(as_costs(points), as_costs(self.reference_point)) / self.hypervolume


def reference_front(
    env: Any,
    weightings: int = 64,
    episodes: int = DEFAULT_EPISODES,
    *,
    seed: int = Pool.TEST,
    reference_point: ArrayLike | None = None,
) -> ReferenceFront:
    """Compute the reference Pareto front, by solving `dp` for many weightings of the objectives.

    The weights and the default reference point are chosen on other scenarios than those that are measured.

    Args:
        env: A grid-tied environment, model or id.
        weightings: The most weightings to solve, at least 4.
        episodes: The number of scenarios on which each policy is measured.
        seed: The first of those scenarios.
        reference_point: The worst revenue, kg emitted and kWh unserved that count towards the hypervolume. By
            default, a little beyond the front's own worst.

    Returns:
        The policies, their points and the hypervolume.

    Raises:
        InputError: If `env` is not grid-tied, or no optimal policy dominates `reference_point`.
    """
    model = grid_tied_model(env)
    scenarios = Scenarios.of(model, episodes, seed)
    corner = None if reference_point is None else _checked_point(reference_point)
    limit_kwh = unserved_limit_kwh(model) if corner is None else corner[UNSERVED]
    policies, swept = _sweep(model, whole_number("weightings", weightings, 4, 10_000), limit_kwh)
    if corner is None:
        corner = _default_point(swept, limit_kwh, scales(model))
    points = np.array(thread_map(lambda one: measure(one, model, scenarios), policies, "Playing the front"))
    if not (as_costs(points) < as_costs(corner)).all(axis=1).any():
        raise InputError(f"no optimal policy beats reference_point {corner.tolist()} in all three objectives")
    return ReferenceFront(model, scenarios, tuple(policies), points, corner)


def _sweep(model: GridTiedModel, count: int, limit_kwh: float) -> tuple[list[DynamicProgramme], np.ndarray]:
    """Starts from the extremes, and then aims at the largest facets of the front found so far."""
    scale, scenarios = scales(model)[:3], Scenarios.of(model, _SWEEP_EPISODES, Pool.SOLVER)

    def solve_for(shares: np.ndarray) -> tuple[DynamicProgramme, np.ndarray]:
        weights = shares.clip(min=_LEAST_WEIGHT) / scale
        policy = DynamicProgramme.coarse(model.with_weights(weights / weights.max()))
        return policy, measure(policy, model, scenarios)

    tried = [*np.eye(3), np.full(3, 1 / 3)]
    solved: list[tuple[DynamicProgramme, np.ndarray]] = []
    while len(solved) < len(tried):
        solved += thread_map(
            solve_for, tried[len(solved) :], f"Sweeping weights, {len(solved)} of {count} done"
        )
        points = np.array([point for _, point in solved])
        costs = as_costs(points) / scale
        corner = costs.max(axis=0) + _MARGIN
        corner[UNSERVED] = max(limit_kwh / scale[UNSERVED], costs[:, UNSERVED].min() + _MARGIN)
        for shares in pareto.facing_weights(pareto.dominated_hull(costs, corner)):
            room = len(tried) < min(count, len(solved) + _ROUND)
            if room and np.abs(np.array(tried) - shares).max(axis=1).min() > _SAME_WEIGHTS:
                tried.append(shares)
    return [policy for policy, _ in solved], points


def _default_point(points: np.ndarray, limit_kwh: float, scale: np.ndarray) -> np.ndarray:
    """A tenth of their range beyond the worst revenue and emissions within the shed limit, rounded out."""
    costs = as_costs(points[points[:, UNSERVED] <= max(limit_kwh, points[:, UNSERVED].min())])
    corner = np.full(3, limit_kwh)
    for axis in range(UNSERVED):
        margin = _MARGIN * max(np.ptp(costs[:, axis]), _MARGIN * scale[axis])
        unit = 10.0 ** math.floor(math.log10(margin))
        corner[axis] = unit * math.ceil((costs[:, axis].max() + margin) / unit)
    return as_costs(corner)


def _checked_point(reference_point: Any) -> np.ndarray:
    try:
        point = np.asarray(reference_point, float)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError(
            f"reference_point needs 3 numbers (revenue, kg emitted, kWh shed), not {reference_point!r:.60}"
        )
    return point
