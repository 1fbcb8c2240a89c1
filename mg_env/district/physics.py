"""Tanks and batteries (equation 3 of Carpentier et al.), as two cases of one kind of store.

Levels and powers may be floats or `Lanes`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mg_env.district.settings import House
from mg_env.jit import inline_kernel
from mg_env.lanes import where

Store = Any  # One record of `STORE`, whose fields kernels read as attributes.
STORE = np.dtype(
    [("house", np.int64), ("is_tank", np.bool_)]
    + [
        (name, np.float64)
        for name in (
            "hours", "min_kwh", "max_kwh", "initial_kwh", "min_kw", "max_kw", "retention",
            "charge_efficiency", "discharge_efficiency", "unserved_cost", "target_kwh", "terminal_cost",
        )
    ],
    align=True,
)  # fmt: skip


def stores_of(houses: Sequence[House], step_hours: float) -> np.ndarray:
    """Every house's tank, and then the batteries: the order of actions and of observed levels."""
    tanks, batteries = [], []
    for node, house in enumerate(houses):
        tank = house.tank
        tanks.append((
            node, True, step_hours, 0, tank.capacity_kwh, tank.initial_kwh, 0, tank.power_kw, tank.retention,
            tank.heater_efficiency, 1, tank.unserved_cost, tank.target_kwh, tank.terminal_cost,
        ))  # fmt: skip
        if battery := house.battery:
            batteries.append((
                node, False, step_hours, battery.min_kwh, battery.capacity_kwh, battery.initial_kwh,
                -battery.power_kw, battery.power_kw, battery.retention,
                battery.charge_efficiency, battery.discharge_efficiency, 0, 0, 0,
            ))  # fmt: skip
    return np.array([*tanks, *batteries], STORE)


@inline_kernel
def idle_kwh(store: Store, level_kwh: float, draw_kw: float) -> float:
    """The level after a step with no power. A tank's is negative where the draw would empty it."""
    return store.retention * level_kwh - (store.hours * draw_kw if store.is_tank else 0.0)


@inline_kernel
def stored_kwh(store: Store, power_kw: float) -> float:
    """What a step at this power adds to the store."""
    return store.hours * where(
        power_kw > 0, power_kw * store.charge_efficiency, power_kw / store.discharge_efficiency
    )


@inline_kernel
def power_to_store(store: Store, added_kwh: float) -> float:
    """The inverse of `stored_kwh`."""
    taken_kwh = where(
        added_kwh > 0, added_kwh / store.charge_efficiency, added_kwh * store.discharge_efficiency
    )
    return taken_kwh / store.hours


@inline_kernel
def power_range(store: Store, idle: float) -> tuple[float, float]:
    """What the device can do. A tank may run dry; a battery at its minimum must make up its leak."""
    lowest_kw = 0.0 if store.is_tank else max(store.min_kw, power_to_store(store, store.min_kwh - idle))
    return lowest_kw, min(store.max_kw, power_to_store(store, store.max_kwh - idle))


@inline_kernel
def operate(store: Store, idle: float, wanted_kw: float) -> tuple[float, float, float]:
    """The power that the device takes, its level afterwards, and the kWh of hot water not delivered."""
    lowest_kw, highest_kw = power_range(store, idle)
    power_kw = min(max(wanted_kw, lowest_kw), highest_kw)
    level_kwh = idle + stored_kwh(store, power_kw)
    unserved_kwh = max(-level_kwh, 0.0) if store.is_tank else 0.0
    return power_kw, min(max(level_kwh, store.min_kwh), store.max_kwh), unserved_kwh


@inline_kernel
def terminal_cost(store: Store, level_kwh: float) -> float:
    return store.terminal_cost * max(store.target_kwh - level_kwh, 0.0)
