"""Acting on `dp`'s tables: one step of the Bellman equation, at the exact state."""

import numpy as np

from baselines.grid_tied.bellman import Tables, between
from baselines.numerics.interpolation import locate
from mg_env.grid_tied import physics
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import CHARGE, EXCHANGE, GENERATOR, OUTPUT
from mg_env.jit import inline_kernel, kernel

_REFINEMENTS, _MOST_MOVES = 3, 12
_MOVES = ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0), (1.0, -1.0), (-1.0, 1.0))


@inline_kernel
def _interpolated(
    plant: Plant, values: np.ndarray, step: int, battery_kwh: float, output: int, output_share: float
) -> float:
    below, share = locate(battery_kwh, plant.min_kwh, plant.max_kwh, values.shape[1])
    lower = between(values[step, below, output], values[step, below, output + 1], output_share)
    upper = between(values[step, below + 1, output], values[step, below + 1, output + 1], output_share)
    return between(lower, upper, share)


@kernel
def state_values(plant: Plant, tables: Tables, step: int, states: np.ndarray) -> np.ndarray:
    """The tables' cost-to-go from each row of charge and last output."""
    values = np.empty(len(states))
    for row in range(len(states)):
        output, output_share = locate(states[row, OUTPUT], plant.min_kw, plant.max_kw, tables.values.shape[2])
        values[row] = _interpolated(plant, tables.values, step, states[row, CHARGE], output, output_share)
    return values + tables.renewable_costs[step]


@inline_kernel
def _cost_to_go(
    plant: Plant, tables: Tables, step: int, battery_kwh: float, generator_kw: float, exchange_kw: float
) -> float:
    values = tables.values
    output, output_share = locate(generator_kw, plant.min_kw, plant.max_kw, values.shape[2])
    cost = physics.setpoint_cost(plant, tables.prices[step], generator_kw, exchange_kw)
    for node in range(tables.net_kw.shape[1]):
        balance = physics.settle(plant, battery_kwh, tables.net_kw[step, node] - generator_kw - exchange_kw)
        continuation = _interpolated(plant, values, step + 1, balance.battery_kwh, output, output_share)
        cost += tables.probabilities[step, node] * (physics.balance_cost(plant, balance) + continuation)
    return cost + tables.renewable_costs[step]


@kernel
def costs_to_go(
    plant: Plant, tables: Tables, steps: np.ndarray, states: np.ndarray, setpoints_kw: np.ndarray
) -> np.ndarray:
    """Return each row's action value: the expected cost of its setpoints, and of the best ones after."""
    costs = np.empty(len(states))
    for row in range(len(states)):
        generator_kw, exchange_kw = setpoints_kw[row, GENERATOR], setpoints_kw[row, EXCHANGE]
        costs[row] = _cost_to_go(plant, tables, steps[row], states[row, CHARGE], generator_kw, exchange_kw)
    return costs


@kernel
def best_setpoints_kw(
    plant: Plant, tables: Tables, steps: np.ndarray, states: np.ndarray, top_up: bool
) -> np.ndarray:
    """Return each state's best setpoints, by a pattern search from those of the surrounding nodes.

    The search can end just short of the highest load. With `top_up`, it also tries covering that exactly.
    """
    setpoints_kw = np.empty((len(states), 2))
    for row in range(len(states)):
        step, battery_kwh, last_kw = steps[row], states[row, CHARGE], states[row, OUTPUT]
        charge, _ = locate(battery_kwh, plant.min_kwh, plant.max_kwh, tables.values.shape[1])
        output, _ = locate(last_kw, plant.min_kw, plant.max_kw, tables.values.shape[2])
        best = (np.inf, np.nan, np.nan)
        for corner in range(4):
            setpoint = tables.setpoints_kw[step, charge + corner // 2, output + corner % 2]
            best = _better(
                plant, tables, step, battery_kwh, last_kw, best, setpoint[GENERATOR], setpoint[EXCHANGE]
            )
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
        if top_up:
            _, generator_kw, exchange_kw = best
            deficit_kw = tables.net_kw[step, -1] - generator_kw - exchange_kw
            short_kw = physics.settle(plant, battery_kwh, deficit_kw).unserved_kw
            for tried_kw in ((generator_kw + short_kw, exchange_kw), (generator_kw, exchange_kw + short_kw)):
                best = _better(plant, tables, step, battery_kwh, last_kw, best, tried_kw[0], tried_kw[1])
        setpoints_kw[row, GENERATOR], setpoints_kw[row, EXCHANGE] = best[1], best[2]
    return setpoints_kw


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
    """The best (cost, output, exchange) so far, or these setpoints within their limits if they cost less."""
    output_kw = physics.reachable_kw(plant, last_kw, generator_kw)
    trade_kw = physics.tradable_kw(plant, exchange_kw)
    if output_kw == best[1] and trade_kw == best[2]:
        return best
    cost = _cost_to_go(plant, tables, step, battery_kwh, output_kw, trade_kw)
    return (cost, output_kw, trade_kw) if cost < best[0] else best
