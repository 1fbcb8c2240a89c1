"""Kernels that play a batch of episodes: state in, observations and `info` out.

A state holds the level of each store, each house's electricity demand, and each house's draw of hot
water. An observation holds the same, scaled, after the clock.
"""

import numpy as np

from mg_env.district import physics
from mg_env.district.demand import ELECTRICITY, HOT_WATER, drawn_atom
from mg_env.district.market import empty_bids, settle
from mg_env.district.network import Network, flow_kw
from mg_env.jit import kernel

CLOCK_SIZE = 4  # Time elapsed, the sine and cosine of the time of day, and the tariff.
DEMAND_LIMIT = 10.0  # An observed demand is clipped to this many scales.

COST_KEYS = ("import_cost", "line_cost", "unserved_cost", "terminal_cost")
TOTAL_KEYS = (
    "demand_kw", "hot_water_kw", "heater_kw", "battery_kw", "import_kw", "curtailed_kw", "unserved_kw",
    "tank_kwh", "battery_kwh", *COST_KEYS,
)  # fmt: skip
# After the totals, `info` has each store's level, each house's cost, and each line's flow.
_TOTALS = len(TOTAL_KEYS)


@kernel
def observe(
    stores: np.ndarray,
    weights: np.ndarray,
    demand_kw: np.ndarray,
    clock: np.ndarray,
    demand_scale_kw: float,
    step: int,
    seeds: np.ndarray,
    replay: np.ndarray,
    state: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Draw the demands of `step` into the state, and show it. After the last step, they stay as they are."""
    steps, houses, _ = weights.shape
    for row in range(len(state)):
        for house in range(houses if step < steps else 0):
            atom = 0 if len(replay) else drawn_atom(weights, seeds[row], step, house)
            for kind in (ELECTRICITY, HOT_WATER):
                value_kw = (
                    replay[row, step, house, kind] if len(replay) else demand_kw[step, house, atom, kind]
                )
                state[row, stores.size + kind * houses + house] = value_kw
        for column in range(CLOCK_SIZE):
            observations[row, column] = clock[step, column]
        for column in range(stores.size):
            store = stores[column]
            share = (state[row, column] - store.min_kwh) / (store.max_kwh - store.min_kwh)
            observations[row, CLOCK_SIZE + column] = 2 * share - 1
        for column in range(stores.size, state.shape[1]):
            scaled = state[row, column] / demand_scale_kw
            observations[row, CLOCK_SIZE + column] = min(max(scaled, -DEMAND_LIMIT), DEMAND_LIMIT)


@kernel
def advance(
    stores: np.ndarray,
    network_fields: tuple,
    tariff: float,
    is_last: bool,
    actions: np.ndarray,
    state: np.ndarray,
    rewards: np.ndarray,
    info: np.ndarray,
) -> None:
    network = Network(*network_fields)  # Numba takes a plain tuple many times faster than a named one.
    houses, edges, hours = network.rank.size, network.edges, stores[0].hours
    costs, flows = _TOTALS + stores.size, _TOTALS + stores.size + houses
    bids = empty_bids(houses, 1)
    loads_kw, prices, received_kw = bids.loads_kw, np.empty(houses), np.empty(houses)
    for row in range(len(state)):
        demand_kw = hot_water_kw = heater_kw = battery_kw = import_kw = curtailed_kw = unserved_kw = 0.0
        tank_kwh = battery_kwh = unserved_cost = terminal_cost = 0.0
        for house in range(houses):
            loads_kw[house, 0] = state[row, stores.size + house]
            demand_kw += loads_kw[house, 0]
            info[row, costs + house] = 0.0

        for index in range(stores.size):
            store = stores[index]
            draw_kw = state[row, stores.size + houses + store.house]
            wanted_kw = store.min_kw + (actions[row, index] + 1) / 2 * (store.max_kw - store.min_kw)
            idle = physics.idle_kwh(store, state[row, index], draw_kw)
            power_kw, level_kwh, unserved_kwh = physics.operate(store, idle, wanted_kw)
            state[row, index] = info[row, _TOTALS + index] = level_kwh
            loads_kw[store.house, 0] += power_kw
            if store.is_tank:
                closing = physics.terminal_cost(store, level_kwh) if is_last else 0.0
                hot_water_kw += draw_kw
                heater_kw += power_kw
                tank_kwh += level_kwh
                unserved_kw += unserved_kwh / hours
                unserved_cost += store.unserved_cost * unserved_kwh
                terminal_cost += closing
                info[row, costs + store.house] += store.unserved_cost * unserved_kwh + closing
            else:
                battery_kw += power_kw
                battery_kwh += level_kwh

        line_cost = hours * settle(network, tariff, bids, prices, received_kw)
        for house in range(houses):
            short_kw = loads_kw[house, 0] - received_kw[house]
            info[row, costs + house] += hours * tariff * max(short_kw, 0.0)
            import_kw += max(short_kw, 0.0)
            curtailed_kw += max(-short_kw, 0.0)
        for edge in range(len(edges)):
            tail, head = edges[edge, 0], edges[edge, 1]
            flow = flow_kw(network.line_cost, network.max_kw, prices[head] - prices[tail])
            info[row, flows + edge] = flow
            for house in (tail, head):
                info[row, costs + house] += hours * network.line_cost * flow**2 / 2

        import_cost = hours * tariff * import_kw
        rewards[row] = -(import_cost + line_cost + unserved_cost + terminal_cost)
        totals = (
            demand_kw, hot_water_kw, heater_kw, battery_kw, import_kw, curtailed_kw, unserved_kw,
            tank_kwh, battery_kwh, import_cost, line_cost, unserved_cost, terminal_cost,
        )  # fmt: skip
        for key in range(_TOTALS):
            info[row, key] = totals[key]
