"""Kernels that play a batch of episodes: state in, observations and `info` out.

A state holds the level of each store, each house's electricity demand, and each house's draw of hot
water. An observation holds the same, scaled, after the clock.
"""

import numpy as np

from mg_env.district import physics
from mg_env.district.active_set import Elimination, settle_lanes, workspace
from mg_env.district.demand import ELECTRICITY, HOT_WATER, draw_atoms
from mg_env.district.network import Network, flow_kw
from mg_env.jit import kernel
from mg_env.lane_arrays import add, gather, get, put, scatter, scatter_all
from mg_env.lanes import WIDTH

CLOCK_SIZE = 4  # Time elapsed, the sine and cosine of the time of day, and the tariff.
DEMAND_LIMIT = 10.0  # An observed demand is clipped to this many scales.

COST_KEYS = ("import_cost", "line_cost", "unserved_cost", "terminal_cost")
TOTAL_KEYS = (
    "demand_kw", "hot_water_kw", "heater_kw", "battery_kw", "import_kw", "curtailed_kw", "unserved_kw",
    "tank_kwh", "battery_kwh", *COST_KEYS,
)  # fmt: skip
# After the totals, `info` has each store's level, each house's cost, and each line's flow.
_TOTALS = len(TOTAL_KEYS)
_ROWS_AT_ONCE = 64  # Few enough that their states stay in the cache while each house's demands are drawn.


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
    """Outputs: the demands of `step` in `state`, and `observations`. After the last step, demands stay."""
    steps, houses, _ = weights.shape
    left, drawn = np.empty(_ROWS_AT_ONCE), np.empty(_ROWS_AT_ONCE, np.uint64)
    low_kwh, span_kwh = np.empty(stores.size), np.empty(stores.size)
    for index in range(stores.size):
        low_kwh[index], span_kwh[index] = stores[index].min_kwh, stores[index].max_kwh - stores[index].min_kwh
    per_kw = 1 / demand_scale_kw  # Exact, for a power of two.
    # Unsigned indices spare numba's test for negative ones, which would keep these loops from vectorising.
    levels, shown = np.uintp(stores.size), np.uintp(CLOCK_SIZE)
    for first in range(0, len(state), _ROWS_AT_ONCE):
        rows = range(np.uintp(first), np.uintp(min(first + _ROWS_AT_ONCE, len(state))))
        some_seeds = seeds[first : first + _ROWS_AT_ONCE]
        for house in range(houses if step < steps else 0):
            electricity, hot_water = np.uintp(stores.size + house), np.uintp(stores.size + houses + house)
            if len(replay):
                for row in rows:
                    state[row, electricity] = replay[row, step, house, ELECTRICITY]
                    state[row, hot_water] = replay[row, step, house, HOT_WATER]
                continue
            draw_atoms(weights, some_seeds, step, house, left, drawn)
            for row in rows:
                atom = drawn[row - np.uintp(first)]
                state[row, electricity] = demand_kw[step, house, atom, ELECTRICITY]
                state[row, hot_water] = demand_kw[step, house, atom, HOT_WATER]
        for row in rows:
            for column in range(shown):
                observations[row, column] = clock[step, column]
            for column in range(levels):
                share = (state[row, column] - low_kwh[column]) / span_kwh[column]
                observations[row, shown + column] = 2 * share - 1
            for column in range(levels, np.uintp(state.shape[1])):
                scaled = state[row, column] * per_kw
                observations[row, shown + column] = min(max(scaled, -DEMAND_LIMIT), DEMAND_LIMIT)


@kernel
def advance(
    stores: np.ndarray,
    network_fields: tuple,
    pattern_fields: tuple,
    weights: np.ndarray,
    atoms_kw: np.ndarray,
    clock: np.ndarray,
    demand_scale_kw: float,
    step: int,
    tariff: float,
    actions: np.ndarray,
    seeds: np.ndarray,
    replay: np.ndarray,
    state: np.ndarray,
    observations: np.ndarray,
    rewards: np.ndarray,
    info: np.ndarray,
) -> None:
    """Outputs: `state` and the arrays after it. The loop's quantities are `Lanes`."""
    # Numba takes a plain tuple many times faster than a named one.
    network, pattern = Network(*network_fields), Elimination(*pattern_fields)
    houses, edges, hours = network.rank.size, network.edges, stores[0].hours
    costs, flows = _TOTALS + stores.size, _TOTALS + stores.size + houses
    loads_kw, prices, house_costs = (
        np.empty((houses, WIDTH)),
        np.empty((houses, WIDTH)),
        np.empty((houses, WIDTH)),
    )
    work, is_last = workspace(pattern), step == len(weights) - 1
    for row in range(0, len(state), WIDTH):
        demand_kw = hot_water_kw = heater_kw = battery_kw = import_kw = curtailed_kw = unserved_kwh = 0.0
        tank_kwh = battery_kwh = line_cost = unserved_cost = terminal_cost = 0.0
        for house in range(houses):
            put(loads_kw, house, gather(state, row, stores.size + house))
            demand_kw += get(loads_kw, house)

        for index in range(stores.size):
            store = stores[index]
            draw_kw = gather(state, row, stores.size + houses + store.house)
            wanted_kw = store.min_kw + (gather(actions, row, index) + 1) / 2 * (store.max_kw - store.min_kw)
            idle = physics.idle_kwh(store, gather(state, row, index), draw_kw)
            power_kw, level_kwh, missing_kwh = physics.operate(store, idle, wanted_kw)
            scatter(state, row, index, level_kwh)
            scatter(info, row, _TOTALS + index, level_kwh)
            add(loads_kw, store.house, power_kw)
            if store.is_tank:
                terminal = physics.terminal_cost(store, level_kwh) if is_last else 0.0
                hot_water_kw += draw_kw
                heater_kw += power_kw
                tank_kwh += level_kwh
                unserved_kwh += missing_kwh
                unserved_cost += store.unserved_cost * missing_kwh
                terminal_cost += terminal
                put(house_costs, store.house, store.unserved_cost * missing_kwh + terminal)
            else:
                battery_kw += power_kw
                battery_kwh += level_kwh

        settle_lanes(network, pattern, tariff, loads_kw, work, prices)
        for edge in range(len(edges)):
            tail, head = edges[edge, 0], edges[edge, 1]
            flow = flow_kw(network.line_cost, network.max_kw, get(prices, head) - get(prices, tail))
            cost = hours * network.line_cost * flow * flow
            scatter(info, row, flows + edge, flow)
            line_cost += cost
            add(loads_kw, tail, flow)
            add(loads_kw, head, -flow)
            add(house_costs, tail, cost / 2)
            add(house_costs, head, cost / 2)
        for house in range(houses):
            short_kw = get(loads_kw, house)
            scatter(info, row, costs + house, get(house_costs, house) + hours * tariff * max(short_kw, 0.0))
            import_kw += max(short_kw, 0.0)
            curtailed_kw += max(-short_kw, 0.0)

        import_cost = hours * tariff * import_kw
        scatter(rewards, row, 0, -(import_cost + line_cost + unserved_cost + terminal_cost))
        totals = (
            demand_kw, hot_water_kw, heater_kw, battery_kw, import_kw, curtailed_kw, unserved_kwh / hours,
            tank_kwh, battery_kwh, import_cost, line_cost, unserved_cost, terminal_cost,
        )  # fmt: skip
        scatter_all(info, row, totals)
    observe(stores, weights, atoms_kw, clock, demand_scale_kw, step + 1, seeds, replay, state, observations)
