"""A few points that stand for a step's demands, by k-means, such that Jensen's inequality holds.

A bound needs each point to be the exact mean of its cell. Centres of a sample of the 10**houses joint
atoms are not. So each house's atoms are clustered on their own, and the cells are products of clusters.
"""

import functools
import math

import numpy as np


def quantise(weights: np.ndarray, demand_kw: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """From one step's atoms, at most `most` weights and points of shape (houses, 2).

    Clusters go one at a time to the house where they remove most variance for the points that they add.
    """

    @functools.cache
    def clustered(house: int, count: int) -> tuple[np.ndarray, np.ndarray, float]:
        return k_means(weights[house], demand_kw[house], count)

    def gain(house: int) -> float:
        count = counts[house]
        if math.prod(counts) // count * (count + 1) > most:
            return 0.0
        return (clustered(house, count)[2] - clustered(house, count + 1)[2]) / math.log1p(1 / count)

    counts = [1] * len(weights)
    while gain(best := max(range(len(counts)), key=gain)) > 1e-14:
        counts[best] += 1

    chances, points_kw = np.ones(1), np.empty((1, 0, 2))
    for house, count in enumerate(counts):
        masses, centres, _ = clustered(house, count)
        own_kw = np.tile(centres, (chances.size, 1))[:, None]
        points_kw = np.concatenate([points_kw.repeat(masses.size, axis=0), own_kw], axis=1)
        chances = np.outer(chances, masses).ravel()
    return chances, points_kw


def k_means(weights: np.ndarray, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Lloyd's algorithm on weighted points: the clusters' masses and means, and the variance within them."""
    weights, points = weights[weights > 0], points[weights > 0]
    centres = (weights @ points)[None] if count == 1 else points[[weights.argmax()]]
    for _ in range(count - 1):
        errors = weights * _squared_distances(points, centres).min(axis=1)
        centres = np.vstack([centres, points[errors.argmax()]])
    for _ in range(100):
        nearest = _squared_distances(points, centres).argmin(axis=1)
        members = (nearest == np.unique(nearest)[:, None]) * weights
        before, centres = centres, members @ points / members.sum(axis=1, keepdims=True)
        if np.array_equal(before, centres):
            break
    return members.sum(axis=1), centres, float((members.T * _squared_distances(points, centres)).sum())


def _squared_distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return ((points[:, None] - centres) ** 2).sum(axis=2)
