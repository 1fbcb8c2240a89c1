"""Generated districts: blocks of three houses on a square grid."""

import itertools
import math
import typing

from mg_env.district.settings import DistrictSettings, House, Household

_DEFAULT_NODES = 3
_BATTERY, _SOLAR, _PLAIN = range(3)  # The houses of a block.


def houses_and_edges(settings: DistrictSettings) -> tuple[tuple[House, ...], list[tuple[int, int]]]:
    """The user's district or a generated one, with each edge as the positions of its two houses."""
    if settings.houses is not None:
        position = {house.name: index for index, house in enumerate(settings.houses)}
        return settings.houses, [(position[first], position[second]) for first, second in settings.edges]
    nodes = settings.nodes or _DEFAULT_NODES
    houses = tuple(
        House(
            name=str(node),
            tank=settings.tank,
            battery=settings.battery if node % 3 == _BATTERY else None,
            solar=settings.solar if node % 3 == _SOLAR else None,
            household=typing.get_args(Household)[(node + node // 3) % 3],
        )
        for node in range(nodes)
    )
    return houses, _generated_edges(nodes)


def _generated_edges(nodes: int) -> list[tuple[int, int]]:
    """A triangle in each block, a tree between the blocks, and two in three of the grid's other links.

    For 3, 6, 12, 24 and 48 houses that makes the paper's 3, 7, 16, 33 and 69 edges.
    """
    blocks = math.ceil(nodes / 3)
    columns = math.ceil(math.sqrt(blocks))
    keep_loop = itertools.cycle((True, True, False))
    edges: list[tuple[int, int]] = []
    for block in range(blocks):
        first, last = 3 * block, min(3 * block + 2, nodes - 1)
        edges += itertools.combinations(range(first, last + 1), 2)
        row, column = divmod(block, columns)
        if column:
            edges.append((first - 3 + _SOLAR, first + _BATTERY))
        if row and (not column or next(keep_loop)):
            edges.append((first - 3 * columns + _PLAIN, min(first + _SOLAR, last)))
    return edges
