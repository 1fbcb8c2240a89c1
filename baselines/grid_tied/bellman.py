"""The Bellman equation over charge s and last output q, with output p, exchange e and net load N:

    V[t](s, q) = min over p within reach of q, and e, of
                 order_cost(p, e) + E[balance_cost(s, N - p - e) + V[t+1](s', p)]

The expectation sees the orders only through the supply p + e and the output p. It is therefore one matrix
product a step: the chances of moving from each (charge, supply) to each charge, times V[t+1].
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.core.resources import require_memory
from baselines.grid_tied.narrowing import narrowed_plant
from mg_env.grid_tied import GridTiedModel, physics
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import CHARGE, EXCHANGE, GENERATOR, OUTPUT, SOLAR, WIND
from mg_env.jit import inline_kernel, kernel

_LATTICE_CELLS = 16  # Fine cells to each node of the net load.
_REFINEMENTS, _MOST_MOVES = 3, 12
_MOVES = ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0), (1.0, -1.0), (-1.0, 1.0))


class Tables(NamedTuple):
    values: np.ndarray  # (steps + 1, charges, outputs), without the cost of wind and sun.
    orders_kw: np.ndarray  # (steps, charges, outputs, 2): the best at each node.
    net_kw: np.ndarray  # (steps, nodes)
    chances: np.ndarray  # (steps, nodes)
    prices: np.ndarray  # (steps,)
    renewable_costs: np.ndarray  # (steps,): expected from each step to the end. No order changes them.
    spacing_kw: np.ndarray  # (1,)


def solve_tables(model: GridTiedModel, charge_nodes: int, supply_nodes: int, noise_nodes: int) -> Tables:
    plant, steps = narrowed_plant(model), model.steps
    lowest_kw, highest_kw = plant.min_kw - plant.max_sell_kw, plant.max_kw + plant.max_buy_kw
    spacing_kw = (highest_kw - lowest_kw) / (supply_nodes - 1) or 1.0
    output_nodes = _node_count(plant.max_kw - plant.min_kw, spacing_kw)
    cells = 2 * steps * output_nodes + supply_nodes * (charge_nodes + 2 * output_nodes)
    require_memory(8 * charge_nodes * cells, "dp's tables")
    outputs_kw = np.linspace(plant.min_kw, plant.max_kw, output_nodes)
    supplies_kw = np.linspace(lowest_kw, highest_kw, supply_nodes)
    # Emissions have a kink where selling turns to buying, so zero is always a node.
    sales_kw = np.linspace(-plant.max_sell_kw, 0, _node_count(plant.max_sell_kw, spacing_kw))
    exchanges_kw = np.union1d(
        sales_kw, np.linspace(0, plant.max_buy_kw, _node_count(plant.max_buy_kw, spacing_kw))
    )

    noise = np.array([noise_quadrature(spreads_kw, noise_nodes) for spreads_kw in model.spread_kw])
    renewables = [physics.renewable_spending(plant, mean[WIND], mean[SOLAR]) for mean in model.mean_kw]
    tables = Tables(
        values=np.zeros((steps + 1, charge_nodes, output_nodes)),
        orders_kw=np.zeros((steps, charge_nodes, output_nodes, 2), np.float32),
        net_kw=model.forecast_kw[:, None] + noise[:, 0],
        chances=noise[:, 1].copy(),
        prices=model.prices,
        renewable_costs=plant.revenue_weight * np.cumsum(renewables[::-1])[::-1],
        spacing_kw=np.array([spacing_kw]),
    )
    for step in reversed(range(steps)):
        moves, costs = _transitions(
            plant, charge_nodes, supplies_kw, tables.net_kw[step], tables.chances[step]
        )
        ahead = (moves.reshape(-1, charge_nodes) @ tables.values[step + 1]).reshape(*costs.shape, -1)
        _minimise(plant, tables, step, outputs_kw, exchanges_kw, costs, ahead)
    return tables


def noise_quadrature(spreads_kw: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Even nodes and their chances, for a sum of centred uniforms with these half-widths.

    Each outcome is shared between the nodes around it. That keeps the mean, and no extreme is taken as safe.
    """
    reach_kw, half = spreads_kw.sum(), (nodes - 1) * _LATTICE_CELLS // 2
    lattice = np.arange(-half, half + 1)
    masses = (lattice == 0).astype(float)
    for width in spreads_kw / (reach_kw or 1) * half:
        uniform = (width + 0.5 - np.abs(lattice)).clip(0, 1)
        masses = np.convolve(masses, uniform / uniform.sum(), "same")
    tent = 1 - np.abs(np.arange(-_LATTICE_CELLS, _LATTICE_CELLS + 1)) / _LATTICE_CELLS
    chances = np.convolve(masses, tent)[_LATTICE_CELLS:-_LATTICE_CELLS:_LATTICE_CELLS]
    return np.linspace(-reach_kw, reach_kw, nodes), chances / chances.sum()


def _node_count(span_kw: float, spacing_kw: float) -> int:
    return max(2, math.ceil(span_kw / spacing_kw - 1e-9) + 1)


@inline_kernel
def _locate(value: float, low: float, high: float, nodes: int) -> tuple[int, float]:
    """The node below a value on an even grid, and how far the value lies towards the next."""
    position = (value - low) * ((nodes - 1) / (high - low) if high > low else 0.0)
    below = min(max(int(position), 0), nodes - 2)
    return below, position - below


@inline_kernel
def _between(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


@kernel
def _transitions(
    plant: Plant, charges: int, supplies_kw: np.ndarray, net_kw: np.ndarray, chances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From each charge and supply: the chance of ending at each charge, and the expected balance cost."""
    moves = np.zeros((charges, supplies_kw.size, charges))
    costs = np.zeros((charges, supplies_kw.size))
    for charge, supply in np.ndindex(costs.shape):
        battery_kwh = _between(plant.min_kwh, plant.max_kwh, charge / (charges - 1))
        for node in range(net_kw.size):
            balance = physics.settle(plant, battery_kwh, net_kw[node] - supplies_kw[supply])
            below, share = _locate(balance.battery_kwh, plant.min_kwh, plant.max_kwh, charges)
            moves[charge, supply, below] += chances[node] * (1 - share)
            moves[charge, supply, below + 1] += chances[node] * share
            costs[charge, supply] += chances[node] * physics.balance_cost(plant, balance)
    return moves, costs


@kernel
def _minimise(
    plant: Plant,
    tables: Tables,
    step: int,
    outputs_kw: np.ndarray,
    exchanges_kw: np.ndarray,
    costs: np.ndarray,
    ahead: np.ndarray,
) -> None:
    """Fill a step's values and orders: first the best exchange for each output, then the best output."""
    charges, supplies, outputs = ahead.shape
    lowest_kw, highest_kw = plant.min_kw - plant.max_sell_kw, plant.max_kw + plant.max_buy_kw
    price, values, orders_kw = tables.prices[step], tables.values[step], tables.orders_kw[step]
    best, trades_kw = np.empty(outputs), np.zeros(outputs)
    for charge in range(charges):
        best[:] = np.inf
        for exchange_kw in exchanges_kw:
            for output in range(outputs):
                below, share = _locate(outputs_kw[output] + exchange_kw, lowest_kw, highest_kw, supplies)
                cost = physics.order_cost(plant, price, outputs_kw[output], exchange_kw) + _between(
                    costs[charge, below] + ahead[charge, below, output],
                    costs[charge, below + 1] + ahead[charge, below + 1, output],
                    share,
                )
                if cost < best[output]:
                    best[output], trades_kw[output] = cost, exchange_kw
        for last in range(outputs):
            value, output_kw, output = _best_in_reach(plant, outputs_kw, best, outputs_kw[last])
            values[charge, last] = value
            orders_kw[charge, last, GENERATOR] = output_kw
            orders_kw[charge, last, EXCHANGE] = trades_kw[output]


@inline_kernel
def _best_in_reach(
    plant: Plant, outputs_kw: np.ndarray, costs: np.ndarray, last_kw: float
) -> tuple[float, float, int]:
    """The least cost, its output and the nearest node. The ramps' ends count even between nodes."""
    low_kw = physics.reachable_kw(plant, last_kw, plant.min_kw)
    high_kw = physics.reachable_kw(plant, last_kw, plant.max_kw)
    first, low_share = _locate(low_kw, plant.min_kw, plant.max_kw, costs.size)
    final, high_share = _locate(high_kw, plant.min_kw, plant.max_kw, costs.size)
    best = (_between(costs[first], costs[first + 1], low_share), low_kw, first + round(low_share))
    for node in range(first + 1, final + 1):
        if costs[node] < best[0]:
            best = (costs[node], outputs_kw[node], node)
    top = _between(costs[final], costs[final + 1], high_share)
    return (top, high_kw, final + round(high_share)) if top < best[0] else best


@inline_kernel
def _cost_to_go(
    plant: Plant, tables: Tables, step: int, battery_kwh: float, generator_kw: float, exchange_kw: float
) -> float:
    values, ahead = tables.values, step + 1
    output, lean = _locate(generator_kw, plant.min_kw, plant.max_kw, values.shape[2])
    cost = physics.order_cost(plant, tables.prices[step], generator_kw, exchange_kw)
    for node in range(tables.net_kw.shape[1]):
        balance = physics.settle(plant, battery_kwh, tables.net_kw[step, node] - generator_kw - exchange_kw)
        below, share = _locate(balance.battery_kwh, plant.min_kwh, plant.max_kwh, values.shape[1])
        lower = _between(values[ahead, below, output], values[ahead, below, output + 1], lean)
        upper = _between(values[ahead, below + 1, output], values[ahead, below + 1, output + 1], lean)
        cost += tables.chances[step, node] * (
            physics.balance_cost(plant, balance) + _between(lower, upper, share)
        )
    return cost + tables.renewable_costs[step]


@kernel
def costs_to_go(
    plant: Plant, tables: Tables, steps: np.ndarray, states: np.ndarray, orders_kw: np.ndarray
) -> np.ndarray:
    """The expected cost of each row's orders, and of the best ones from then on."""
    costs = np.empty(len(states))
    for row in range(len(states)):
        generator_kw, exchange_kw = orders_kw[row, GENERATOR], orders_kw[row, EXCHANGE]
        costs[row] = _cost_to_go(plant, tables, steps[row], states[row, CHARGE], generator_kw, exchange_kw)
    return costs


@kernel
def best_orders_kw(plant: Plant, tables: Tables, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Starts from the best of the surrounding nodes' orders, and refines them at the exact state."""
    orders_kw = np.empty((len(states), 2))
    for row in range(len(states)):
        step, battery_kwh, last_kw = steps[row], states[row, CHARGE], states[row, OUTPUT]
        charge, _ = _locate(battery_kwh, plant.min_kwh, plant.max_kwh, tables.values.shape[1])
        output, _ = _locate(last_kw, plant.min_kw, plant.max_kw, tables.values.shape[2])
        best = (np.inf, np.nan, np.nan)
        for corner in range(4):
            order = tables.orders_kw[step, charge + corner // 2, output + corner % 2]
            best = _better(plant, tables, step, battery_kwh, last_kw, best, order[GENERATOR], order[EXCHANGE])
        stride_kw, halvings = tables.spacing_kw[0] / 2, 0
        for _ in range(_MOST_MOVES):
            cost, generator_kw, exchange_kw = best
            for more_output, more_bought in _MOVES:
                tried_kw = generator_kw + stride_kw * more_output, exchange_kw + stride_kw * more_bought
                best = _better(plant, tables, step, battery_kwh, last_kw, best, tried_kw[0], tried_kw[1])
            if best[0] == cost:
                stride_kw, halvings = stride_kw / 2, halvings + 1
                if halvings == _REFINEMENTS:
                    break
        orders_kw[row, GENERATOR], orders_kw[row, EXCHANGE] = best[1], best[2]
    return orders_kw


@kernel
def _better(
    plant: Plant,
    tables: Tables,
    step: int,
    battery_kwh: float,
    last_kw: float,
    best: tuple[float, float, float],
    generator_kw: float,
    exchange_kw: float,
) -> tuple[float, float, float]:
    """The best (cost, output, exchange) so far, or these orders within their limits if they cost less."""
    output_kw = physics.reachable_kw(plant, last_kw, generator_kw)
    trade_kw = physics.tradable_kw(plant, exchange_kw)
    if output_kw == best[1] and trade_kw == best[2]:
        return best
    cost = _cost_to_go(plant, tables, step, battery_kwh, output_kw, trade_kw)
    return (cost, output_kw, trade_kw) if cost < best[0] else best
