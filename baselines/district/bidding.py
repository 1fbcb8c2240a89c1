"""The houses' bids for power under `fvi`, and what each store gets once the market has cleared.

A *segment* is a range of a store's power over which the marginal value of a kWh is constant.
"""

import numpy as np

from baselines.district.continuation import BASE, PREMIUM, cell_at
from mg_env.district import physics
from mg_env.district.demand import ELECTRICITY
from mg_env.district.market import Bids, settle
from mg_env.district.network import Network
from mg_env.jit import kernel

_WIDTH_KW, _EFFICIENCY = 2, 3  # Columns of a segment, after PLENTY and PREMIUM.
_BID, _KW, _STORE = range(3)  # Columns of a house's merit order.
_LEAST_WORTH = 1e-9  # Of the tariff. So that a store takes energy that would otherwise be curtailed.


@kernel
def list_segments(
    stores: np.ndarray,
    knots_kwh: np.ndarray,
    worths: np.ndarray,
    idle: np.ndarray,
    least_kw: np.ndarray,
    segments: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """Fill `least_kw` with each store's lowest power, and `segments` and `lengths` with those above it."""
    for index in range(stores.size):
        store, rest_kwh, length = stores[index], idle[index], 0
        least_kw[index], most_kw = physics.power_range(store, rest_kwh)
        level_kwh = rest_kwh + physics.stored_kwh(store, least_kw[index])
        top_kwh = min(rest_kwh + physics.stored_kwh(store, most_kw), store.max_kwh)
        cell = cell_at(knots_kwh, index, level_kwh)
        while level_kwh < top_kwh:
            dry, discharging = store.is_tank and level_kwh < 0, level_kwh < rest_kwh
            end_kwh = min(0.0 if dry else knots_kwh[index, cell + 1], rest_kwh if discharging else top_kwh)
            efficiency = 1 / store.discharge_efficiency if discharging else store.charge_efficiency
            segments[index, length, BASE] = store.unserved_cost if dry else worths[index, cell, BASE]
            segments[index, length, PREMIUM] = 0.0 if dry else worths[index, cell, PREMIUM]
            segments[index, length, _WIDTH_KW] = (end_kwh - level_kwh) / (efficiency * store.hours)
            segments[index, length, _EFFICIENCY] = efficiency
            cell += end_kwh >= knots_kwh[index, cell + 1]
            level_kwh, length = end_kwh, length + 1
        lengths[index] = length


@kernel
def trade(
    stores: np.ndarray,
    battery_of: np.ndarray,
    network: Network,
    tariff: float,
    demand_kw: np.ndarray,
    least_kw: np.ndarray,
    segments: np.ndarray,
    lengths: np.ndarray,
    scarcities: np.ndarray,
    orders: np.ndarray,
    bids: Bids,
    prices: np.ndarray,
    powers_kw: np.ndarray,
) -> float:
    """Clear the market at these scarcities, and return the cost of imports and lines.

    Fills `prices` and `powers_kw`. `orders` and `bids` are scratch space.
    """
    stairs, kinks, loads_kw = bids
    houses = battery_of.size
    sizes, firm_kw, received_kw = np.zeros(houses, np.int64), np.empty(houses), np.empty(houses)
    for house in range(houses):
        # Merge the two stores' segments into the house's merit order, the highest bid first.
        battery, in_tank, in_battery, size = battery_of[house], 0, 0, 0
        powers_kw[house] = least_kw[house]
        firm_kw[house] = demand_kw[house, ELECTRICITY]
        if battery >= 0:
            powers_kw[battery] = least_kw[battery]
            firm_kw[house] += least_kw[battery]
        load_kw = firm_kw[house]
        while True:
            tank_bid = battery_bid = -1.0
            if in_tank < lengths[house]:
                worth = segments[house, in_tank, BASE] + scarcities[house] * segments[house, in_tank, PREMIUM]
                worth = min(max(worth, _LEAST_WORTH * tariff), stores[house].unserved_cost)
                tank_bid = worth * segments[house, in_tank, _EFFICIENCY]
            if battery >= 0 and in_battery < lengths[battery]:
                worth = segments[battery, in_battery, BASE]
                worth += scarcities[battery] * segments[battery, in_battery, PREMIUM]
                battery_bid = max(worth, _LEAST_WORTH * tariff) * segments[battery, in_battery, _EFFICIENCY]
            if tank_bid >= max(battery_bid, 0.0):
                bid, width_kw, index = tank_bid, segments[house, in_tank, _WIDTH_KW], house
                in_tank += 1
            elif battery_bid >= 0:
                bid, width_kw, index = battery_bid, segments[battery, in_battery, _WIDTH_KW], battery
                in_battery += 1
            else:
                break
            load_kw += width_kw
            if bid >= tariff:  # Worth importing for.
                powers_kw[index] += width_kw
                firm_kw[house] += width_kw
            else:
                orders[house, size, _BID], orders[house, size, _KW] = bid, width_kw
                orders[house, size, _STORE] = index
                size += 1

        sizes[house], stair, threshold = size, 0, 0.0
        for place in range(size - 1, -1, -1):
            if orders[house, place, _BID] > threshold:
                kinks[house, stair], loads_kw[house, stair] = threshold, load_kw
                stair, threshold = stair + 1, orders[house, place, _BID]
            load_kw -= orders[house, place, _KW]
        kinks[house, stair], loads_kw[house, stair], stairs[house] = threshold, firm_kw[house], stair + 1

    hourly = settle(network, tariff, bids, prices, received_kw)

    for house in range(houses):
        spare_kw = received_kw[house] - firm_kw[house]
        hourly += tariff * max(-spare_kw, 0.0)
        for place in range(sizes[house]):
            if spare_kw <= 0:
                break
            powers_kw[int(orders[house, place, _STORE])] += min(orders[house, place, _KW], spare_kw)
            spare_kw -= orders[house, place, _KW]
    return stores[0].hours * hourly
