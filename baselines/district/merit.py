"""A house's merit order: the uses of one step's power, from the most valuable down.

A house's cost-to-go is a table on even grids, read by linear interpolation. A joint table is indexed by
battery and tank. A separable one has two rows, the tank's and the battery's, which add. Starting from the
least power, the order gives the next kW to whichever store values it more, one grid cell at a time. That
is exact for a separable table, and within a cell of the best for a joint one.
"""

import math

import numpy as np

from baselines.numerics.interpolation import cell_of
from mg_env.district import physics
from mg_env.district.physics import Store
from mg_env.jit import kernel

# Columns of an order. Row 0 is the start, and each later row ends a segment whose kWh have one worth.
WORTH, HEATER_KW, BATTERY_KW, TANK_CELL, BATTERY_CELL = range(5)
_NUDGE = 1e-9  # Of a cell: a level this close to a grid line is on it.


@kernel
def empty_order(points: int) -> np.ndarray:
    """Room for any order on grids of this many points."""
    return np.empty((2 * points + 3, 5))


@kernel
def merit_order(
    tank: Store,
    battery: Store,
    table: np.ndarray,
    separable: bool,
    tank_kwh: float,
    battery_kwh: float,
    draw_kw: float,
    order: np.ndarray,
) -> int:
    """Fill `order`, and return the index of its last row. With no battery, pass the tank for both."""
    points, hours = table.shape[1], tank.hours
    per_tank_kwh = (points - 1) / tank.max_kwh
    idle = physics.idle_kwh(tank, tank_kwh, draw_kw)
    heat = cold = idle * per_tank_kwh
    hottest = min((idle + physics.stored_kwh(tank, tank.max_kw)) * per_tank_kwh, points - 1)
    heater_kw_per_cell = 1 / (per_tank_kwh * hours * tank.charge_efficiency)

    charge = resting = fullest = charge_kw_per_cell = discharge_kw_per_cell = 0.0
    if not battery.is_tank:
        per_battery_kwh = (points - 1) / (battery.max_kwh - battery.min_kwh)
        resting = (physics.idle_kwh(battery, battery_kwh, 0.0) - battery.min_kwh) * per_battery_kwh
        charge = max(resting + physics.stored_kwh(battery, battery.min_kw) * per_battery_kwh, 0.0)
        fullest = min(resting + physics.stored_kwh(battery, battery.max_kw) * per_battery_kwh, points - 1)
        charge_kw_per_cell = 1 / (per_battery_kwh * hours * battery.charge_efficiency)
        discharge_kw_per_cell = battery.discharge_efficiency / (per_battery_kwh * hours)
    joint = not (separable or battery.is_tank)

    row, worth = 0, math.inf
    while True:
        order[row, WORTH], order[row, TANK_CELL], order[row, BATTERY_CELL] = worth, heat, charge
        order[row, HEATER_KW] = (heat - cold) * heater_kw_per_cell
        charging = charge >= resting - _NUDGE
        battery_kw_per_cell = charge_kw_per_cell if charging else discharge_kw_per_cell
        order[row, BATTERY_KW] = (charge - resting) * battery_kw_per_cell
        can_heat, can_charge = heat < hottest - _NUDGE, charge < fullest - _NUDGE
        if not (can_heat or can_charge):
            return row

        (k, along_k), (j, along_j) = cell_of(heat + _NUDGE, points), cell_of(charge + _NUDGE, points)
        if joint:
            tank_gain, battery_gain = table[j, k] - table[j, k + 1], table[j, k] - table[j + 1, k]
            twist = table[j + 1, k] - table[j + 1, k + 1] - tank_gain
            tank_gain, battery_gain = tank_gain + along_j * twist, battery_gain + along_k * twist
        else:
            tank_gain = table[0, k] - table[0, k + 1]
            battery_gain = table[1, j] - table[1, j + 1] if can_charge else 0.0
        dry = heat < -_NUDGE
        tank_worth = (
            tank.unserved_cost * tank.charge_efficiency
            if dry
            else tank_gain * per_tank_kwh * tank.charge_efficiency
        )
        battery_worth = battery_gain / (hours * battery_kw_per_cell) if can_charge else -math.inf
        if can_heat and tank_worth >= battery_worth:
            worth, heat = tank_worth, min(0.0 if dry else k + 1.0, hottest)
        else:
            worth, charge = battery_worth, min(j + 1.0, fullest if charging else resting)
        row += 1
