"""Finding a point's cell on an even grid, for linear interpolation."""

from mg_env.jit import inline_kernel


@inline_kernel
def cell_of(position: float, nodes: int) -> tuple[int, float]:
    """The node below a position, which is counted in cells, and the share of the way to the next node.

    A position off the grid is moved to its nearer end. The grid has at least two nodes.
    """
    position = min(max(position, 0.0), nodes - 1.0)
    below = min(int(position), nodes - 2)
    return below, position - below


@inline_kernel
def locate(value: float, low: float, high: float, nodes: int) -> tuple[int, float]:
    """`cell_of` a value, on even nodes from `low` to `high`. The two may be equal."""
    return cell_of((value - low) * ((nodes - 1) / max(high - low, 1e-300)), nodes)
