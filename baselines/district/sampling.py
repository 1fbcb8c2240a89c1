"""Stratified samples of one step's demands, from the project's own generator."""

import functools

import numpy as np

from mg_env.district import DistrictModel
from mg_env.jit import kernel
from mg_env.scenarios import uniform


@kernel
def uniforms(seeds: np.ndarray, first: int, count: int) -> np.ndarray:
    """For each seed, its `count` draws from number `first` on."""
    draws = np.empty((seeds.size, count))
    for row, column in np.ndindex(draws.shape):
        draws[row, column] = uniform(seeds[row], first + column)
    return draws


@functools.cache
def lattice(count: int, dimensions: int) -> np.ndarray:
    """A rank-1 lattice of shape (count, dimensions), built component by component (Sloan and Reztsov, 2002).

    Shifted at random, modulo 1, each point is uniform, and each coordinate has a point in every stratum.
    """
    steps = np.arange(count)
    coprime = np.flatnonzero(np.gcd(steps, count) == 1)
    columns = np.outer(coprime[:: 1 + coprime.size // 256], steps) % count / count
    factors = 1 + min(1.0, 3 / dimensions) * 6 * (columns**2 - columns + 1 / 6)
    product, chosen = np.ones(count), []
    for _ in range(dimensions):
        chosen.append(int((factors @ product).round(9).argmin()))
        product *= factors[chosen[-1]]
    return np.ascontiguousarray(columns[chosen].T)


@kernel
def demands_at(weights: np.ndarray, demand_kw: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """From one step's atoms and rows of a quantile for each house, demands of shape (rows, houses, 2)."""
    result = np.empty((*quantiles.shape, 2))
    for row, house in np.ndindex(quantiles.shape):
        left, drawn = quantiles[row, house], weights[house].argmax()
        for atom in range(weights.shape[1]):
            if left >= 0 and weights[house, atom] > 0:
                drawn = atom
            left -= weights[house, atom]
        result[row, house, 0], result[row, house, 1] = demand_kw[house, drawn, 0], demand_kw[house, drawn, 1]
    return result


def sampled_demands(model: DistrictModel, step: int, seeds: np.ndarray, count: int) -> np.ndarray:
    """For each seed in turn, `count` equally likely demands of a step: (seeds × count, houses, 2)."""
    shifts = uniforms(seeds, step * model.nodes, model.nodes)
    quantiles = (lattice(count, model.nodes) + shifts[:, None]) % 1
    return demands_at(
        model.atoms.weights[step], model.atoms.demand_kw[step], quantiles.reshape(-1, model.nodes)
    )
