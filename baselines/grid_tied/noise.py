"""An hour's error in the net load, a sum of three centred uniforms, as nodes and their probabilities.

For a convex cost, `noise_quadrature` errs upwards and `conditional_means` downwards.
"""

from collections.abc import Callable

import numpy as np

from mg_env.grid_tied import GridTiedModel

Quadrature = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]

_LATTICE_CELLS = 16  # Fine cells to each node.
_CELLS_PER_SOURCE = 128


def net_load_nodes(model: GridTiedModel, quadrature: Quadrature, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The net load in kW and its probability, with a row for each step and a column for each node."""
    spreads_kw, rows = np.unique(model.spread_kw, axis=0, return_inverse=True)
    noise = np.array([quadrature(one, nodes) for one in spreads_kw])[rows.ravel()]
    return model.forecast_kw[:, None] + noise[:, 0], noise[:, 1].copy()


def noise_quadrature(spreads_kw: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Even nodes and their probabilities, for uniforms with these half-widths.

    Each outcome is shared between the nodes around it. That keeps the mean, and no extreme is taken as safe.
    """
    reach_kw, half = spreads_kw.sum(), (nodes - 1) * _LATTICE_CELLS // 2
    lattice = np.arange(-half, half + 1)
    masses = (lattice == 0).astype(float)
    for width in spreads_kw / (reach_kw or 1) * half:
        uniform = (width + 0.5 - np.abs(lattice)).clip(0, 1)
        masses = np.convolve(masses, uniform / uniform.sum(), "same")
    tent = 1 - np.abs(np.arange(-_LATTICE_CELLS, _LATTICE_CELLS + 1)) / _LATTICE_CELLS
    probabilities = np.convolve(masses, tent)[_LATTICE_CELLS:-_LATTICE_CELLS:_LATTICE_CELLS]
    return np.linspace(-reach_kw, reach_kw, nodes), probabilities / probabilities.sum()


def conditional_means(spreads_kw: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Groups of outcomes, each replaced by its mean. Jensen's inequality then bounds any convex cost below.

    The groups narrow towards the extremes, where load is shed. Some may be empty, with no probability.
    """
    edges = _cosine_edges(_CELLS_PER_SOURCE)
    centres, shares = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    means_kw, masses, reach_kw = np.zeros(1), np.ones(1), 0.0
    for spread_kw in spreads_kw[spreads_kw > 0]:
        reach_kw += spread_kw
        sums_kw, joint = np.add.outer(means_kw, spread_kw * centres), np.outer(masses, shares)
        means_kw, masses = _grouped(sums_kw.ravel(), joint.ravel(), reach_kw, _CELLS_PER_SOURCE)
    return _grouped(means_kw, masses, reach_kw, nodes)


def _cosine_edges(cells: int) -> np.ndarray:
    return -np.cos(np.linspace(0, np.pi, cells + 1))


def _grouped(
    values_kw: np.ndarray, masses: np.ndarray, reach_kw: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    groups = np.searchsorted(reach_kw * _cosine_edges(count)[1:-1], values_kw)
    totals = np.bincount(groups, masses, count)
    return np.bincount(groups, masses * values_kw, count) / np.where(totals > 0, totals, 1), totals
