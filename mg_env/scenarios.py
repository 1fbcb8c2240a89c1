"""A seed is a scenario: random numbers that depend on nothing but a seed and a counter.

The generator is SplitMix64 (Steele, Lea and Flood, 2014), read at any position. No state passes from
draw to draw, so the weather cannot depend on the policy, the batch size or NumPy's version.
"""

import math
from enum import IntEnum

import numpy as np

from mg_env.errors import InputError, whole_number
from mg_env.jit import inline_kernel, kernel

POOL_SIZE = 2**48


class Pool(IntEnum):
    """The first seed of each disjoint range of scenarios.

    Attributes:
        TRAINING: For training and tuning.
        VALIDATION: For choosing among checkpoints and candidates.
        TEST: For `baselines.score`, by default.
        LEADERBOARD: For the leaderboard alone.
        SOLVER: For solvers that sample.
        BOUND: For the estimates of lower bounds.
    """

    TRAINING = 0
    VALIDATION = POOL_SIZE
    TEST = 2 * POOL_SIZE
    LEADERBOARD = 3 * POOL_SIZE
    SOLVER = 4 * POOL_SIZE
    BOUND = 5 * POOL_SIZE


def consecutive_seeds(first: int, count: int) -> np.ndarray:
    """The seeds `first`, `first + 1`, ..., in the type that kernels take."""
    first = whole_number("seed", first, 0)
    if first + count > 2**64:
        raise InputError(f"seed {first} is too large: seeds must stay below 2**64")
    return np.uint64(first) + np.arange(count, dtype=np.uint64)


@inline_kernel
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def _bits(seed: np.uint64, counter: int) -> np.uint64:
    return _mix(_mix(seed) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15))


@kernel
def following_seeds(seeds: np.ndarray) -> np.ndarray:
    """The scenarios that follow these when an environment resets without a seed: all for training."""
    following = np.empty_like(seeds)
    for row in range(seeds.size):
        following[row] = _bits(seeds[row], -2) % np.uint64(POOL_SIZE)
    return following


@inline_kernel
def uniform(seed: np.uint64, counter: int) -> float:
    """Return one of a scenario's random numbers, uniform on the open interval (0, 1).

    Args:
        seed: The scenario, as uint64.
        counter: Which of its numbers. Different counters give independent numbers.
    """
    return (float(np.int64(_bits(seed, counter) >> np.uint64(12))) + 0.5) / 2.0**52


@inline_kernel
def normal(seed: np.uint64, counter: int) -> float:
    """Return one of a scenario's random numbers, standard normal.

    Args:
        seed: The scenario, as uint64.
        counter: Which of its numbers. It is a function of `uniform`'s at the same counter.
    """
    return normal_quantile(uniform(seed, counter))


# Peter Acklam's rational approximation, highest power first. Its relative error is below 1.2e-9.
_CENTRE_TOP = (
    -39.69683028665376, 220.9460984245205, -275.9285104469687,
    138.3577518672690, -30.66479806614716, 2.506628277459239,
)  # fmt: skip
_CENTRE_BOTTOM = (
    -54.47609879822406, 161.5858368580409, -155.6989798598866,
    66.80131188771972, -13.28068155288572, 1.0,
)  # fmt: skip
_TAIL_TOP = (
    -0.007784894002430293, -0.3223964580411365, -2.400758277161838,
    -2.549732539343734, 4.374664141464968, 2.938163982698783,
)  # fmt: skip
_TAIL_BOTTOM = (0.007784695709041462, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0)
_TAIL_PROBABILITY = 0.02425
_SURELY_CENTRAL = 1.97  # The central formula passes this just before the tails, and stays beyond it.


@inline_kernel
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline_kernel
def _central_quantile(centred: float) -> float:
    return centred * _horner(_CENTRE_TOP, centred**2) / _horner(_CENTRE_BOTTOM, centred**2)


@inline_kernel
def normal_quantile(probability: float) -> float:
    """The inverse of the standard normal distribution function."""
    centred = probability - 0.5
    if abs(centred) <= 0.5 - _TAIL_PROBABILITY:
        return _central_quantile(centred)
    depth = math.sqrt(-2.0 * math.log(min(probability, 1.0 - probability)))
    return math.copysign(_horner(_TAIL_TOP, depth) / _horner(_TAIL_BOTTOM, depth), centred)


@kernel
def normals(seeds: np.ndarray, counter: int) -> np.ndarray:
    """`normal` for many scenarios. The rare tails are listed and drawn apart, which spares a branch."""
    draws, tails, count = np.empty(seeds.size), np.empty(seeds.size, np.uintp), np.uintp(0)
    for row in range(seeds.size):
        draws[row] = _central_quantile(uniform(seeds[row], counter) - 0.5)
    for row in range(seeds.size):
        tails[count] = row
        count += np.uintp(not abs(draws[row]) < _SURELY_CENTRAL)
    for row in tails[:count]:
        draws[row] = normal(seeds[row], counter)
    return draws
