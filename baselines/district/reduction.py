"""Scenario reduction for SDDP: a few weighted scenarios that replace a step's joint demands.

Each house's atoms are cut into equally likely strata, and a shifted lattice pairs the houses' strata. A
scenario is split wherever some house's draw of hot water changes within it, so every draw, however rare,
keeps its size and its probability. Electricity is the mean over what a scenario covers.
"""

import math

import numpy as np

from baselines.district.sampling import lattice, uniforms
from mg_env import Pool
from mg_env.district import DistrictModel
from mg_env.district.demand import HOT_WATER
from mg_env.scenarios import consecutive_seeds

_LEAST_WIDTH = 1e-9  # Of a stratum. A thinner scenario is rounding.


def is_exact(model: DistrictModel, strata: int) -> bool:
    """Whether every step has so few joint atoms that they are its scenarios."""
    return all(_joint_atoms(weights) <= strata for weights in model.atoms.weights)


def _joint_atoms(weights: np.ndarray) -> int:
    return math.prod((weights > 0).sum(axis=1).tolist())


def reduced(model: DistrictModel, step: int, strata: int) -> tuple[np.ndarray, np.ndarray]:
    """The scenarios' probabilities, and their demands as (scenarios, houses, 2)."""
    weights, demand_kw, houses = (
        model.atoms.weights[step],
        model.atoms.demand_kw[step],
        np.arange(model.nodes),
    )
    if _joint_atoms(weights) <= strata:
        picks = np.zeros((1, 0), np.int64)
        for atoms in map(np.flatnonzero, weights):
            picks = np.column_stack([picks.repeat(atoms.size, axis=0), np.tile(atoms, len(picks))])
        return weights[houses, picks].prod(axis=1), demand_kw[houses, picks]

    order = np.argsort(demand_kw[..., HOT_WATER], axis=1, kind="stable")
    weights, demand_kw = weights[houses[:, None], order], demand_kw[houses[:, None], order]
    shifts = strata * uniforms(consecutive_seeds(Pool.SOLVER, 1), step * houses.size, houses.size)
    paired = (np.rint(strata * lattice(strata, houses.size)) + np.floor(shifts)).astype(np.int64) % strata
    ends = np.pad(strata * weights.cumsum(axis=1), ((0, 0), (1, 0)))  # Of each atom, counted in strata.

    cuts = [np.arange(strata + 1.0)]  # On an axis along which the lattice's points lie side by side.
    for house in houses:
        changes = ends[house, 1:-1][np.diff(demand_kw[house, :, HOT_WATER]) > 0]
        changes = changes[changes < strata]
        cuts.append(np.argsort(paired[:, house])[changes.astype(np.int64)] + changes % 1)
    edges = np.unique(np.concatenate(cuts))
    wide = np.diff(edges) > _LEAST_WIDTH
    starts, widths = edges[:-1][wide], np.diff(edges)[wide]
    lows = paired[starts.astype(np.int64)] + (starts % 1)[:, None]
    covered = np.minimum(lows[..., None] + widths[:, None, None], ends[:, 1:]) - np.maximum(
        lows[..., None], ends[:, :-1]
    )
    shares = covered.clip(0) / covered.clip(0).sum(axis=2, keepdims=True)
    return widths / widths.sum(), np.einsum("snk,nkd->snd", shares, demand_kw)
