"""Expectations over a Gaussian, as weights on even nodes."""

import numpy as np

from mg_env.jit import kernel

_LATTICE_REACH = 5.0  # Standard deviations each way; beyond lies a mass of 6e-7.


def gaussian_weights(means: np.ndarray, deviation: float, nodes: np.ndarray) -> np.ndarray:
    """A row of weights for each mean: the density at each node, scaled to sum to one.

    Unlike the masses of cells, they keep the variance, so long as nodes are at most `deviation` apart.
    """
    exponents = -0.5 * ((nodes - means[:, None]) / deviation) ** 2
    weights = np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), -50))
    return weights / weights.sum(axis=1, keepdims=True)


@kernel
def shifted_lattice(count: int, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a standard normal. With `shift` uniform on (0, 1), even jumps cause no bias."""
    nodes = _LATTICE_REACH * (2 * (np.arange(count) + shift) / count - 1)
    weights = np.exp(-0.5 * nodes**2)
    return nodes, weights / weights.sum()
