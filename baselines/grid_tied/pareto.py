"""Pareto dominance and hypervolume, for points whose coordinates are all to be minimised."""

import itertools

import numpy as np
from pymoo.indicators.hv import HV
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from scipy.spatial import ConvexHull, HalfspaceIntersection


def non_dominated(costs: np.ndarray) -> np.ndarray:
    """Return the indices of the Pareto-optimal rows, in increasing order."""
    return np.sort(NonDominatedSorting().do(costs, only_non_dominated_front=True))


def epsilon_archive(costs: np.ndarray, epsilons: np.ndarray) -> np.ndarray:
    """The rows that ε-box dominance keeps: in each undominated box, the one nearest its best corner."""
    boxes, within = np.divmod(costs / epsilons, 1)
    order = np.argsort((within**2).sum(axis=1), kind="stable")
    occupied, first = np.unique(boxes[order], axis=0, return_index=True)
    return order[first[non_dominated(occupied)]]


def hypervolume(costs: np.ndarray, reference: np.ndarray) -> float:
    """The volume below the reference point that some row dominates."""
    inside = costs[(costs < reference).all(axis=1)]
    return float(HV(ref_point=reference)(inside)) if len(inside) else 0.0


def mixed_hypervolume(costs: np.ndarray, reference: np.ndarray) -> float:
    """The volume that some mixture of the rows dominates. One row must lie below the reference point."""
    spans = reference - costs.min(axis=0)
    return float(dominated_hull((costs - reference) / spans, np.zeros(3)).volume * spans.prod())


def outer_hypervolume(costs: np.ndarray, weights: np.ndarray, reference: np.ndarray) -> float:
    """The most that any front can dominate, if the rows are optimal for these positive weights."""
    spans = reference - costs.min(axis=0)
    scaled, normals = (costs - reference) / spans, weights * spans
    normals /= normals.sum(axis=1, keepdims=True)
    planes = np.column_stack([-normals, (scaled @ normals.T).min(axis=0)])
    inside = scaled[(scaled < 0).all(axis=1)].mean(axis=0) / 2
    corners = HalfspaceIntersection(
        np.vstack([planes, np.eye(3, 4)]), inside, qhull_options="QJ"
    ).intersections
    return float(_hull(corners).volume * spans.prod())


def dominated_hull(costs: np.ndarray, reference: np.ndarray) -> ConvexHull:
    """Return the region below the reference point that mixtures of the rows dominate.

    The axes should have similar scales.
    """
    far = np.maximum(costs.max(axis=0), reference) + 1
    shadows = [np.where(axes, far, costs) for axes in itertools.product((False, True), repeat=3)]
    hull = _hull(np.concatenate(shadows))
    for axis, limit in enumerate(reference):
        ends = hull.points[np.concatenate([hull.simplices[:, pair] for pair in ([0, 1], [1, 2], [2, 0])])]
        beyond = ends[..., axis] > limit
        one, other = ends[beyond[:, 0] != beyond[:, 1]].swapaxes(0, 1)
        cuts = one + (other - one) * ((limit - one[:, axis]) / (other - one)[:, axis])[:, None]
        cuts[:, axis] = limit
        hull = _hull(np.concatenate([ends[~beyond], cuts]))
    return hull


def facing_weights(hull: ConvexHull) -> np.ndarray:
    """Return the normal of each facet of a hull's Pareto front, as weights, the largest facet first."""
    corners = hull.points[hull.simplices]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    weights = -hull.equations[np.argsort(-areas, kind="stable"), :3]
    weights = weights[weights.min(axis=1) > -1e-6].clip(min=0)
    return weights / weights.sum(axis=1, keepdims=True)


def _hull(points: np.ndarray) -> ConvexHull:
    # Many of the points share a plane. Joggling, which Qhull does repeatably, keeps that from failing.
    return ConvexHull(np.unique(points, axis=0), qhull_options="QJ")
