"""Even nodes of demand that follow the forecast, and the expectation from one step's nodes to the last's."""

import math

import numpy as np

from baselines.numerics.interpolation import cell_of
from baselines.numerics.quadrature import gaussian_weights
from mg_env.demand import DemandProcess, drift_kw
from mg_env.jit import inline_kernel

_SPREADS_COVERED = 4.5


def node_count(demand: DemandProcess, nodes_per_shock: float) -> int:
    """Enough nodes to cover where demand may wander. Without noise, one."""
    if not demand.shock_kw:
        return 1
    return 2 * math.ceil(_SPREADS_COVERED * nodes_per_shock * demand.spread_kw.max() / demand.shock_kw)


def affordable_nodes_per_shock(demand: DemandProcess, wanted: float, most_nodes: int) -> float:
    """`wanted`, or as few as one where demand wanders so far that there would be more than `most_nodes`."""
    return float(np.clip(most_nodes / node_count(demand, 1), 1, wanted))


def lowest_nodes_kw(
    centres_kw: np.ndarray, jumps_kw: np.ndarray | float, spacing_kw: float, nodes: int
) -> np.ndarray:
    """Each step's first node, so that its nodes surround `centres_kw` and `jumps_kw` lies between two.

    The midpoint rule stays accurate across a jump of the cost-to-go that lies midway between nodes.
    """
    return jumps_kw + spacing_kw * (np.rint((centres_kw - jumps_kw) / spacing_kw) - nodes // 2 + 0.5)


def transition_weights(
    demand: DemandProcess, step: int, nodes_kw: np.ndarray, next_nodes_kw: np.ndarray
) -> np.ndarray:
    """The probability of moving from each node of `step` to each node of the next, before any cap."""
    if not demand.shock_kw:
        return np.ones((1, 1))
    means_kw = drift_kw(demand, step) + demand.persistence * nodes_kw
    return gaussian_weights(means_kw, demand.shock_kw, next_nodes_kw)


@inline_kernel
def bracket(demand_kw: float, lowest_kw: float, spacing_kw: float, nodes: int) -> tuple[int, int, float]:
    """The nodes on either side of a demand, and the share of the way from the lower to the upper."""
    if nodes == 1:
        return 0, 0, 0.0
    below, share = cell_of((demand_kw - lowest_kw) / spacing_kw, nodes)
    return below, below + 1, share
