"""The Bellman equation of the grid-tied microgrid, solved backwards on a grid.

The state is the stored energy s and the generator's last output q. The setpoints are the output p and the
exchange e with the grid. They are chosen before the net load N is seen. The cost-to-go V is

    V[t](s, q) = min over p and e of  setpoint_cost(p, e) + E[balance_cost(s, N - p - e) + V[t+1](s', p)]

Here s' follows from the energy balance and the battery's limits (equations 4, 9 and 10). The ramps, the
generator's range and the grid's limits constrain p and e (equations 5 to 8).

The expectation depends on the setpoints only through the supply p + e and the output p. For each stored
energy and supply it is therefore a weighted sum of a few rows of V[t+1], which serves every output at once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from baselines.core.resources import require_memory, spread
from baselines.grid_tied.noise import net_load_nodes, noise_quadrature
from baselines.numerics.interpolation import locate
from mg_env.grid_tied import GridTiedModel, physics
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import EXCHANGE, GENERATOR, SOLAR, WIND
from mg_env.jit import inline_kernel, kernel

_CELLS_WORTH_A_THREAD = 200_000


class Grid(NamedTuple):
    charge_nodes: int
    supply_nodes: int  # Of output plus exchange. The outputs get at most the same spacing.
    noise_nodes: int

    def spacing_kw(self, plant: Plant) -> float:
        return supply_span_kw(plant) / (self.supply_nodes - 1) or 1.0

    def output_nodes(self, plant: Plant) -> int:
        return max(2, math.ceil((plant.max_kw - plant.min_kw) / self.spacing_kw(plant) - 1e-9) + 1)

    def table_bytes(self, plant: Plant, steps: int) -> float:
        return 16.0 * (steps + 1) * self.charge_nodes * self.output_nodes(plant) + 64.0 * self.supply_nodes


class Tables(NamedTuple):
    values: np.ndarray  # (steps + 1, charges, outputs), without the cost of wind and sun.
    setpoints_kw: np.ndarray  # (steps, charges, outputs, 2): the best at each node.
    net_kw: np.ndarray  # (steps, nodes)
    probabilities: np.ndarray  # (steps, nodes): the probability of each of those net loads.
    prices: np.ndarray  # (steps,)
    renewable_costs: np.ndarray  # (steps,): expected from each step to the end. No setpoint changes them.
    spacing_kw: np.ndarray  # (1,)


# Saved files name two of the tables differently.
SAVED_TABLES = tuple(
    {"setpoints_kw": "orders_kw", "probabilities": "chances"}.get(name, name) for name in Tables._fields
)


class _Setpoints(NamedTuple):
    """The setpoints to try. Between nodes, the cost has kinks only at zero exchange and at its limits."""

    outputs_kw: np.ndarray
    supplies_kw: np.ndarray
    spans: np.ndarray  # (supplies, 2): the range of outputs that can give each supply, or its neighbours.
    kinks_kw: np.ndarray  # Those three exchanges.
    kink_ends: np.ndarray  # (3, supplies): how many outputs, with that exchange, stay within each supply.


def supply_span_kw(plant: Plant) -> float:
    return (plant.max_kw + plant.max_import_kw) - (plant.min_kw - plant.max_export_kw)


def renewable_costs(model: GridTiedModel) -> np.ndarray:
    """The expected weighted cost of wind and sun, from each step to the end."""
    spending = [physics.renewable_spending(model.plant, mean[WIND], mean[SOLAR]) for mean in model.mean_kw]
    return model.plant.revenue_weight * np.cumsum(spending[::-1])[::-1]


def solve_tables(model: GridTiedModel, plant: Plant, grid: Grid) -> Tables:
    """The backward recursion, on a grid that spans the limits of `plant`."""
    require_memory(grid.table_bytes(plant, model.steps), "dp's tables")
    setpoints, shape = _setpoints_to_try(plant, grid), (grid.charge_nodes, grid.output_nodes(plant))
    tables = Tables(
        np.zeros((model.steps + 1, *shape)),
        np.zeros((model.steps, *shape, 2), np.float32),
        *net_load_nodes(model, noise_quadrature, grid.noise_nodes),
        prices=model.prices,
        renewable_costs=renewable_costs(model),
        spacing_kw=np.array([grid.spacing_kw(plant)]),
    )
    least_charges = 1 + _CELLS_WORTH_A_THREAD // (grid.supply_nodes * shape[1])
    for step in reversed(range(model.steps)):
        spread(functools.partial(_back_up, plant, tables, setpoints, step), grid.charge_nodes, least_charges)
    return tables


def _setpoints_to_try(plant: Plant, grid: Grid) -> _Setpoints:
    sell_kw, buy_kw, margin_kw = plant.max_export_kw, plant.max_import_kw, 1.001 * grid.spacing_kw(plant)
    outputs_kw = np.linspace(plant.min_kw, plant.max_kw, grid.output_nodes(plant))
    supplies_kw = np.linspace(plant.min_kw - sell_kw, plant.max_kw + buy_kw, grid.supply_nodes)
    spans = np.searchsorted(outputs_kw, np.add.outer(supplies_kw, [-buy_kw - margin_kw, sell_kw + margin_kw]))
    kinks_kw = np.array([0.0, -sell_kw, buy_kw])
    kink_ends = np.searchsorted(outputs_kw, supplies_kw - kinks_kw[:, None], "right")
    kink_ends[:, 0], kink_ends[:, -1] = 0, outputs_kw.size
    # Unsigned indices need no check for wrapping round, so the loops over them are vectorised.
    return _Setpoints(outputs_kw, supplies_kw, spans.astype(np.uintp), kinks_kw, kink_ends)


@inline_kernel
def between(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


@kernel
def _back_up(plant: Plant, tables: Tables, setpoints: _Setpoints, step: int, charges: np.ndarray) -> None:
    """Fill a step's `tables` at these charges: the best exchange for each output, then the best output."""
    outputs_kw, supplies_kw, spans, kinks_kw, kink_ends = setpoints
    price, following = tables.prices[step], tables.values[step + 1]
    net_kw, probabilities = tables.net_kw[step], tables.probabilities[step]
    charge_nodes, outputs = following.shape
    moves, expected, previous = np.zeros(charge_nodes), np.zeros(outputs), np.zeros(outputs)
    best, trades_kw = np.empty(outputs), np.zeros(outputs)
    for charge in charges:
        battery_kwh = between(plant.min_kwh, plant.max_kwh, charge / (charge_nodes - 1))
        best[:] = np.inf
        for supply, supply_kw in enumerate(supplies_kw):
            first, end = spans[supply, 0], spans[supply, 1]
            balance_cost, lowest, highest = 0.0, charge_nodes, 0
            for node in range(net_kw.size):
                balance = physics.settle(plant, battery_kwh, net_kw[node] - supply_kw)
                below, share = locate(balance.battery_kwh, plant.min_kwh, plant.max_kwh, charge_nodes)
                moves[below] += probabilities[node] * (1 - share)
                moves[below + 1] += probabilities[node] * share
                balance_cost += probabilities[node] * physics.balance_cost(plant, balance)
                lowest, highest = min(lowest, below), max(highest, below + 1)
            for output in range(first, end):
                previous[output], expected[output] = expected[output], balance_cost
            for reached in range(lowest, highest + 1):
                probability, moves[reached] = moves[reached], 0.0
                if probability > 0:
                    for output in range(first, end):
                        expected[output] += probability * following[reached, output]

            for output in range(first, end):
                exchange_kw = supply_kw - outputs_kw[output]
                cost = physics.setpoint_cost(plant, price, outputs_kw[output], exchange_kw) + expected[output]
                better = (cost < best[output]) & (exchange_kw == physics.tradable_kw(plant, exchange_kw))
                best[output] = cost if better else best[output]
                trades_kw[output] = exchange_kw if better else trades_kw[output]
            for kink in range(kinks_kw.size if supply else 0):
                for output in range(kink_ends[kink, supply - 1], kink_ends[kink, supply]):
                    output_kw, exchange_kw = outputs_kw[output], kinks_kw[kink]
                    _, share = locate(output_kw + exchange_kw, supplies_kw[supply - 1], supply_kw, 2)
                    cost = physics.setpoint_cost(plant, price, output_kw, exchange_kw)
                    cost += between(previous[output], expected[output], share)
                    if cost < best[output]:
                        best[output], trades_kw[output] = cost, exchange_kw
        values, setpoints_kw = tables.values[step, charge], tables.setpoints_kw[step, charge]
        _best_in_reach(plant, outputs_kw, best, trades_kw, values, setpoints_kw)


@kernel
def _best_in_reach(
    plant: Plant,
    outputs_kw: np.ndarray,
    costs: np.ndarray,
    trades_kw: np.ndarray,
    values: np.ndarray,
    setpoints_kw: np.ndarray,
) -> None:
    """Fill `values` and `setpoints_kw`, for each last output, with the least of `costs` within its ramps.

    The ends of the ramps are tried too, even where they lie between nodes.
    """
    # A sliding minimum: queue[head:tail] holds the nodes in reach that no later one beats.
    queue, head, tail, entered = np.empty(costs.size, np.int64), 0, 0, 0
    for last, last_kw in enumerate(outputs_kw):
        low_kw = physics.reachable_kw(plant, last_kw, plant.min_kw)
        high_kw = physics.reachable_kw(plant, last_kw, plant.max_kw)
        first, low_share = locate(low_kw, plant.min_kw, plant.max_kw, costs.size)
        final, high_share = locate(high_kw, plant.min_kw, plant.max_kw, costs.size)
        while entered <= final:
            while tail > head and costs[queue[tail - 1]] > costs[entered]:
                tail -= 1
            queue[tail], tail, entered = entered, tail + 1, entered + 1
        while head < tail and queue[head] <= first:
            head += 1
        best = (between(costs[first], costs[first + 1], low_share), low_kw, first + round(low_share))
        if head < tail and costs[queue[head]] < best[0]:
            best = (costs[queue[head]], outputs_kw[queue[head]], queue[head])
        top = between(costs[final], costs[final + 1], high_share)
        if top < best[0]:
            best = (top, high_kw, final + round(high_share))
        values[last], setpoints_kw[last, GENERATOR], setpoints_kw[last, EXCHANGE] = (
            best[0],
            best[1],
            trades_kw[best[2]],
        )
