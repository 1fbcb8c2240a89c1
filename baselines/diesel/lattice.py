"""Charge grids for demands in round numbers.

Without Gaussian noise the value jumps wherever the battery falls short, and a plan in round numbers lands
exactly on those jumps. Interpolation would blur them, so the grid puts its nodes on the charges that a
plan can reach, where those form a lattice.
"""

import math
from fractions import Fraction

import numpy as np

from mg_env.diesel import physics
from mg_env.diesel.physics import Plant

_MOST_CELLS = 4096


def aligned_charge_nodes(plant: Plant, path_kw: np.ndarray, nodes: int) -> int:
    """At least `nodes`, and as few more as put every reachable charge, or most, on a node."""
    cells = lattice_cells(plant, path_kw) or 1
    return cells * math.ceil((nodes - 1) / cells) + 1


def lattice_cells(plant: Plant, demands_kw: np.ndarray) -> int | None:
    """The fewest cells that put the charges reached under these demands on nodes, if few enough do."""
    usable_kwh = plant.max_kwh - plant.min_kwh
    if not usable_kwh:
        return None
    if plant.action_kind == physics.LEVELS:
        outputs_kw = np.linspace(plant.min_kw, plant.max_kw, int(plant.levels))
    else:
        outputs_kw = np.array([plant.min_kw, plant.max_kw])
    demands_kw = np.unique(demands_kw)
    cells = None
    # First what the battery does alone, which decides whether a start is needed; then beside the generator.
    for balances_kw in (demands_kw.clip(0), np.subtract.outer(demands_kw, [0, *outputs_kw])):
        powers_kw = np.unique(balances_kw.clip(-plant.max_charge_kw, plant.max_discharge_kw))
        losses = np.where(powers_kw > 0, 1 / plant.discharge_efficiency, plant.charge_efficiency)
        moves_kwh = np.append(plant.initial_kwh - plant.min_kwh, plant.step_hours * losses * powers_kw)
        if not (finer := _common_cells(moves_kwh / usable_kwh)):
            break
        cells = finer
    return cells


def _common_cells(shares: np.ndarray) -> int | None:
    """The fewest equal cells of which every share is a whole number, if there are few enough."""
    cells = 1
    for share in shares.tolist():
        fraction = Fraction(share).limit_denominator(_MOST_CELLS)
        cells = math.lcm(cells, fraction.denominator)
        if cells > _MOST_CELLS or abs(share - fraction) > 1e-11:
            return None
    return cells
