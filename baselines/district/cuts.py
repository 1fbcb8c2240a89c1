"""A lower bound on the price subproblem (equation 15), by cutting planes and with no smoothing.

A store's cost-to-go is convex, so it lies above its tangents. Each backward step minimises exactly against
the maximum of the tangents at the grid's points, and takes new tangents there. The tangents are an array of
shape (steps + 1, points, 2). Each has a value and a worth, which is minus its slope.
"""

import math

import numpy as np

from baselines.numerics.interpolation import cell_of
from mg_env.district import physics
from mg_env.district.physics import Store
from mg_env.jit import inline_kernel, kernel

_VALUE, _WORTH = range(2)


@inline_kernel
def _read(store: Store, tangents: np.ndarray, step: int, level_kwh: float) -> tuple[float, float]:
    """Return the value and worth at a level. Outside the store's range, the worth is infinite."""
    if level_kwh < store.min_kwh:
        return math.inf, math.inf
    if level_kwh > store.max_kwh:
        return math.inf, -math.inf
    cells = tangents.shape[1] - 1
    cell_kwh = (store.max_kwh - store.min_kwh) / cells
    cell, share = cell_of((level_kwh - store.min_kwh) / cell_kwh, cells + 1)
    along_kwh = share * cell_kwh
    left = tangents[step, cell, _VALUE] - tangents[step, cell, _WORTH] * along_kwh
    right = tangents[step, cell + 1, _VALUE] + tangents[step, cell + 1, _WORTH] * (cell_kwh - along_kwh)
    return (
        (left, tangents[step, cell, _WORTH]) if left >= right else (right, tangents[step, cell + 1, _WORTH])
    )


@kernel
def _fill_level(store: Store, tangents: np.ndarray, step: int, cost: float) -> float:
    """The level up to which a kWh is worth more than it costs."""
    points = tangents.shape[1]
    point = np.searchsorted(-tangents[step, :, _WORTH], -cost)
    if point in (0, points):
        return store.max_kwh if point else store.min_kwh
    cell_kwh = (store.max_kwh - store.min_kwh) / (points - 1)
    left, right = tangents[step, point - 1], tangents[step, point]
    crossing_kwh = (left[_VALUE] - right[_VALUE] - right[_WORTH] * cell_kwh) / (left[_WORTH] - right[_WORTH])
    return min(store.min_kwh + (point - 1) * cell_kwh + min(max(crossing_kwh, 0.0), cell_kwh), store.max_kwh)


@kernel
def _sources(store: Store, tangents: np.ndarray, step: int, price: float) -> tuple[float, ...]:
    """Describe the two ways to raise a store's level above the lowest that the step can reach.

    For a battery, the cheap way is to discharge less, and the dear way is to charge. For a tank, the cheap
    way is to heat, and the dear way is to leave hot water unserved.

    Returns the lowest change of level, then each way's size and cost per kWh, and then the level up to which
    each is worth using.
    """
    least_kwh, most_kwh = physics.stored_kwh(store, store.min_kw), physics.stored_kwh(store, store.max_kw)
    if store.is_tank:
        cheap_kwh, dear_kwh = most_kwh, math.inf
        cheap, dear = min(price / store.charge_efficiency, store.unserved_cost), store.unserved_cost
    else:
        cheap_kwh, dear_kwh = -least_kwh, most_kwh
        cheap, dear = price * store.discharge_efficiency, price / store.charge_efficiency
    cheap_level, dear_level = (
        _fill_level(store, tangents, step + 1, cheap),
        _fill_level(store, tangents, step + 1, dear),
    )
    return least_kwh, cheap_kwh, dear_kwh, cheap, dear, cheap_level, dear_level


@inline_kernel
def _respond(
    store: Store, tangents: np.ndarray, step: int, sources: tuple[float, ...], idle: float
) -> tuple[float, float, float]:
    """Return the least cost-to-go, its worth, and the level reached, given the level at zero power."""
    least_kwh, cheap_kwh, dear_kwh, cheap, dear, cheap_level, dear_level = sources
    lowest = idle + least_kwh
    middle = lowest + cheap_kwh
    if dear_level > middle:
        level = min(dear_level, middle + dear_kwh)
        value, worth = _read(store, tangents, step + 1, level)
        cost = cheap * (middle - idle) + dear * (level - middle)
        return cost + value, max(worth, dear) if level < dear_level else dear, level
    level = min(max(cheap_level, lowest), middle)
    value, worth = _read(store, tangents, step + 1, level)
    if level == cheap_level:
        worth = cheap
    else:
        worth = min(max(worth, cheap), dear) if level < cheap_level else min(worth, cheap)
    return cheap * (level - idle) + value, worth, level


@kernel
def store_tangents(
    store: Store, draws_kw: np.ndarray, weights: np.ndarray, prices: np.ndarray, points: int
) -> np.ndarray:
    """Return the tangents of a store's cost-to-go before each step, and at the end."""
    steps = len(weights)
    tangents = np.zeros((steps + 1, points, 2))
    levels_kwh = np.linspace(store.min_kwh, store.max_kwh, points)
    for point in range(points):
        tangents[steps, point, _VALUE] = physics.terminal_cost(store, levels_kwh[point])
        tangents[steps, point, _WORTH] = store.terminal_cost if levels_kwh[point] < store.target_kwh else 0.0
    for step in range(steps - 1, -1, -1):
        sources = _sources(store, tangents, step, prices[step, store.house])
        for atom in range(weights.shape[1]):
            weight = weights[step, atom]
            for point in range(points if weight else 0):
                idle = physics.idle_kwh(store, levels_kwh[point], draws_kw[step, atom])
                value, worth, _ = _respond(store, tangents, step, sources, idle)
                tangents[step, point, _VALUE] += weight * value
                tangents[step, point, _WORTH] += weight * store.retention * worth
    return tangents


@kernel
def bound_stores(
    stores: np.ndarray,
    chosen: np.ndarray,
    draws_kw: np.ndarray,
    weights: np.ndarray,
    prices: np.ndarray,
    points: int,
    costs: np.ndarray,
) -> None:
    """Fill `costs` with a lower bound on the cost of each chosen store."""
    for index in chosen:
        store = stores[index]
        tangents = store_tangents(store, draws_kw[index], weights[index], prices, points)
        costs[index] = _read(store, tangents, 0, store.initial_kwh)[0]


def few_tangents(store: Store, tangents: np.ndarray, count: int) -> np.ndarray:
    """A greedy choice of each step's tangents, as (steps, count, intercept and slope)."""
    levels_kwh = np.linspace(store["min_kwh"], store["max_kwh"], tangents.shape[1])
    values, slopes, steps = tangents[..., _VALUE], -tangents[..., _WORTH], np.arange(len(tangents))
    lines, highest = np.empty((steps.size, count, 2)), np.full_like(values, -np.inf)
    for line in range(count):
        worst = (values - highest).argmax(axis=1)
        slope = slopes[steps, worst]
        lines[:, line] = np.column_stack([values[steps, worst] - slope * levels_kwh[worst], slope])
        highest = np.maximum(highest, lines[:, line, :1] + lines[:, line, 1:] * levels_kwh)
    return lines


@kernel
def information_penalty(
    tank: Store,
    draws_kw: np.ndarray,
    weights: np.ndarray,
    prices: np.ndarray,
    points: int,
    seen_kw: np.ndarray,
    slopes: np.ndarray,
) -> np.ndarray:
    """Compute the information relaxation penalty for knowing the draws `seen_kw`, of shape (episodes, steps).

    At each step, the penalty is the expected cost-to-go minus the cost-to-go at the realised draw. It is
    linearised in the level, along the tank's own optimal policy (Brown and Smith, 2014). Its mean is zero
    under any non-anticipative policy.

    Fills `slopes` with the coefficient of the level after each step, and returns the constant terms.
    """
    tangents = store_tangents(tank, draws_kw, weights, prices, points)
    steps, atoms = weights.shape
    reach_kwh = 2 * tank.max_kwh / points
    constants = np.zeros(len(seen_kw))
    levels_kwh, marginals = np.full(len(seen_kw), tank.initial_kwh), np.zeros(len(seen_kw))
    for step in range(steps):
        sources = _sources(tank, tangents, step, prices[step, tank.house])
        for row in range(len(seen_kw)):
            level_kwh = levels_kwh[row]
            lower_kwh, higher_kwh = level_kwh - reach_kwh, min(level_kwh + reach_kwh, tank.max_kwh)
            mean_value = mean_left = mean_right = 0.0
            value = left = right = 0.0
            for atom in range(atoms + 1):  # The atoms, and then the realised draw.
                draw_kw = draws_kw[step, atom] if atom < atoms else seen_kw[row, step]
                weight = weights[step, atom] if atom < atoms else 0.0
                idle = physics.idle_kwh(tank, level_kwh, draw_kw)
                value, _, levels_kwh[row] = _respond(tank, tangents, step, sources, idle)
                left = _respond(tank, tangents, step, sources, physics.idle_kwh(tank, lower_kwh, draw_kw))[1]
                right = _respond(tank, tangents, step, sources, physics.idle_kwh(tank, higher_kwh, draw_kw))[
                    1
                ]
                mean_value += weight * value
                mean_left += weight * left
                mean_right += weight * right
            # Optimal levels lie on kinks. Take the subgradient there that made the level optimal.
            span = mean_left - mean_right
            share = (
                min(max((mean_left - marginals[row] / tank.retention) / span, 0.0), 1.0)
                if span > 1e-12
                else 0.0
            )
            marginals[row] = left + share * (right - left)
            slope = tank.retention * (marginals[row] - (mean_left - share * span)) if step else 0.0
            constants[row] += mean_value - value - slope * level_kwh
            if step:
                slopes[row, step - 1] = slope
    return constants
