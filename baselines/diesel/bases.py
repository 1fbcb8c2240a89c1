"""Basis functions on [-1, 1] for Regression Monte Carlo, and their expectations under a Gaussian."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr


def _density(z: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Polynomial:
    """The powers 0 to `size - 1`: the paper's basis."""

    size: int

    def at(self, points: np.ndarray) -> np.ndarray:
        return np.vander(points, self.size, increasing=True)

    def expected(self, means: np.ndarray, deviation: float, top: float) -> np.ndarray:
        """E[Yᵖ] for a Gaussian Y clipped to [-1, top]: Remark 7, with the cap that it leaves out."""
        ends = np.array([[-1.0], [top]])
        z = (ends - means) / deviation
        below, density = ndtr(z), _density(z)
        # The moments between the ends follow from one another by integration by parts.
        inside = [np.zeros_like(means), below[1] - below[0]]
        for power in range(1, self.size):
            edges = deviation * ends ** (power - 1) * density
            inside.append(means * inside[-1] + (power - 1) * deviation**2 * inside[-2] + edges[0] - edges[1])
        at_ends = np.stack([below[0], 1 - below[1]], axis=1) @ self.at(ends[:, 0])
        return np.stack(inside[1:], axis=1) + at_ends


@dataclass(frozen=True)
class Local:
    """Hat functions on `size` even knots, which span the piecewise-linear functions."""

    size: int

    def at(self, points: np.ndarray) -> np.ndarray:
        position = (points + 1) * (self.size - 1) / 2
        return np.maximum(0.0, 1 - np.abs(position - np.arange(self.size)[:, None])).T  # Long rows are quick.

    def expected(self, means: np.ndarray, deviation: float, top: float) -> np.ndarray:
        """The hats' means for a Gaussian clipped to [-1, top], as differences of E[(Y - knot)⁺]."""
        knots = np.minimum(np.linspace(-1, 1, self.size), top)
        z = (means[:, None] - knots) / deviation
        excess = deviation * (z * ndtr(z) + _density(z))
        ramps = -np.diff(excess, axis=1) * (self.size - 1) / 2
        return -np.diff(ramps, axis=1, prepend=1.0, append=0.0)
