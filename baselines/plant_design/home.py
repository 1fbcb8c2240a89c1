"""A home's plant: a battery behind a meter, under the solar home environment's physics and tariff.

Continuation values are a line on even nodes of stored energy. A step's cost, with wear, is linear in the
battery's power between the corners that the physics lists, so the best power is a corner or leads to a node.
"""

import math

import numpy as np

from baselines.plant_design.economics import Operation, Wear
from baselines.plant_design.settings import DesignSettings, Sizes
from baselines.plant_design.system import Guide, Outlook, Plant, blend, expect, scaled_battery
from baselines.solar_home.bellman import cell_kwh, interpolated
from mg_env import InputError
from mg_env.jit import inline_kernel, kernel
from mg_env.solar_home import SolarHomeSettings, physics
from mg_env.solar_home.physics import Situation

_TIE = 1e-11  # As a share of the cost-to-go. In a tie the battery takes the balance, which wastes nothing.
_SERIES = ("import_price_series", "export_price_series")


class Home(Plant):
    """The grid's limits and prices are the same at every size."""

    env_id = "Microgrid-SolarHome-v0"
    rules = ("self-consumption",)
    supply_name, energy_name = "import", "import"

    def __init__(
        self, site: SolarHomeSettings, design: DesignSettings, sizes: Sizes, prices: np.ndarray
    ) -> None:
        battery = scaled_battery(site.battery, design, sizes.battery_kwh)
        self.settings, self._prices = site.model_copy(update={"battery": battery}), prices
        self._plant = physics.plant_from(self.settings, float(np.abs(prices).max()) or 1.0)
        self.opening_state = (self._plant.initial_kwh, 0.0)
        self.refill = (0.0, max(0.0, prices[:, physics.IMPORT].mean()) / battery.charge_efficiency)

    @staticmethod
    def with_energy_price(site: SolarHomeSettings, factor: float) -> SolarHomeSettings:
        prices = {key: getattr(site.grid, key) for key in ("import_price_per_kwh", "import_price_series")}
        scaled = {key: tuple(factor * one for one in own) for key, own in prices.items() if own}
        unserved_cost = site.unserved_cost and max(factor, 1.0) * site.unserved_cost
        return site.model_copy(
            update={"grid": site.grid.model_copy(update=scaled), "unserved_cost": unserved_cost}
        )

    @staticmethod
    def tariff(site: SolarHomeSettings, hours_of_day: np.ndarray) -> np.ndarray:
        # Prices by time of day follow the local clock, so they are looked up in one day's.
        slots = math.ceil(24 / site.step_hours - 1e-6)
        first_hour = (hours_of_day[0] + 1e-9) % site.step_hours
        day = site.model_copy(
            update={
                "steps": slots,
                "demand": site.demand.model_copy(update={"start_hour": first_hour}),
                "grid": site.grid.model_copy(update=dict.fromkeys(_SERIES)),
            }
        )
        prices = day.prices()[np.rint((hours_of_day - first_hour) / site.step_hours).astype(int) % slots]
        for column, key in enumerate(_SERIES):
            if (series := getattr(site.grid, key)) is not None:
                if len(series) < len(prices):
                    raise InputError(
                        f"grid.{key} has {len(series):,} prices, but a design plays the whole record, "
                        f"which has {len(prices):,} steps"
                    )
                prices[:, column] = series[: len(prices)]
        return prices

    @property
    def repeats_daily(self) -> bool:
        return all(getattr(self.settings.grid, key) is None for key in _SERIES)

    def running_cost(self, year: Operation) -> float:
        return year.supply_cost + year.export_cost + self._plant.unserved_cost * year.unserved_kwh

    def play_rule(
        self, rule: str, rows: np.ndarray, demand_kw: np.ndarray, state: np.ndarray, trajectory: np.ndarray
    ) -> None:
        _play_rule(self._plant, self._prices, rows, demand_kw, state, trajectory)

    def play_guide(
        self, guide: Guide, rows: np.ndarray, demand_kw: np.ndarray, state: np.ndarray, trajectory: np.ndarray
    ) -> None:
        wear = float(guide.wear.throughput)
        _play_guide(self._plant, self._prices, wear, *guide[:3], rows, demand_kw, state, trajectory)

    def solve(self, outlook: Outlook, wear: Wear, kept: int, nodes: int) -> np.ndarray:
        return _solve(self._plant, self._prices, float(wear.throughput), *outlook, kept, nodes)


@inline_kernel
def _step(
    plant: physics.Plant, now: Situation, stored_kwh: float, charging_kw: float, rates: np.ndarray
) -> float:
    """Fill `rates`, a row of the trajectory, and return the energy stored after the step."""
    flows, stored_kwh = (
        physics.flows(plant, now, charging_kw),
        physics.stored_after_kwh(plant, stored_kwh, charging_kw),
    )
    bought, sold, _ = physics.costs(plant, now, flows)
    values = (
        flows.import_kw, flows.export_kw, flows.curtailed_kw, flows.unserved_kw, abs(charging_kw), 0.0, 0.0,
        0.0, bought / plant.step_hours, sold / plant.step_hours, 0.0, 0.0, 0.0 - charging_kw, stored_kwh,
    )  # fmt: skip
    for column in range(len(values)):
        rates[column] = values[column]
    return stored_kwh


@kernel
def _play_rule(
    plant: physics.Plant,
    prices: np.ndarray,
    rows: np.ndarray,
    demand_kw: np.ndarray,
    state: np.ndarray,
    trajectory: np.ndarray,
) -> None:
    """Play a dispatch rule. Outputs: `state`, and a row of `trajectory` for each step."""
    for step, row in enumerate(rows):
        now = physics.situation(prices, row, demand_kw[step])
        balancing_kw = physics.charging_kw_of(plant, now, state[0], 0.0)
        state[0] = _step(plant, now, state[0], balancing_kw, trajectory[step])


@inline_kernel
def _cost(plant: physics.Plant, wear: float, now: Situation, charging_kw: float) -> float:
    return physics.step_cost(plant, now, charging_kw) + wear * plant.step_hours * abs(charging_kw)


@inline_kernel
def _action_value(
    plant: physics.Plant, wear: float, now: Situation, stored_kwh: float, charging_kw: float, line: np.ndarray
) -> float:
    above_kwh = physics.stored_after_kwh(plant, stored_kwh, charging_kw) - plant.min_kwh
    return _cost(plant, wear, now, charging_kw) + interpolated(line, above_kwh / cell_kwh(plant, line.size))


@kernel
def _back_up(plant: physics.Plant, wear: float, now: Situation, line: np.ndarray, values: np.ndarray) -> None:
    """Fill `values` with the cost-to-go at each node. A move costs the same from every node."""
    nodes, cell = line.size, cell_kwh(plant, line.size)
    corners_kw = physics.corners_kw(plant, now)
    values[:] = math.inf
    for charging_kw in corners_kw:
        cost, move = _cost(plant, wear, now, charging_kw), physics.change_kwh(plant, charging_kw) / cell
        for node in range(nodes):
            if 0 <= node + move <= nodes - 1:
                values[node] = min(values[node], cost + interpolated(line, node + move))
    lowest = math.ceil(physics.change_kwh(plant, corners_kw[0]) / cell)
    highest = math.floor(physics.change_kwh(plant, corners_kw[-1]) / cell)
    for shift in range(max(lowest, 1 - nodes), min(highest, nodes - 1) + 1):
        cost = _cost(plant, wear, now, physics.charging_kw_for(plant, shift * cell))
        best, reached = values[max(0, -shift) : min(nodes, nodes - shift)], line[max(0, shift) :]
        for node in range(best.size):
            best[node] = np.minimum(best[node], cost + reached[node])


@kernel
def _solve(
    plant: physics.Plant,
    prices: np.ndarray,
    wear: float,
    rows: np.ndarray,
    demands_kw: np.ndarray,
    tables: np.ndarray,
    table_of_step: np.ndarray,
    kept: int,
    nodes: int,
) -> np.ndarray:
    steps, levels = demands_kw.shape
    continuation, values = np.empty((kept + 1, levels, nodes)), np.zeros((levels, nodes))
    for step in range(steps - 1, -1, -1):
        lines = continuation[min(step, kept)]
        expect(tables[table_of_step[step]], values, lines)
        for level in range(levels):
            now = physics.situation(prices, rows[step], demands_kw[step, level])
            _back_up(plant, wear, now, lines[level], values[level])
    return continuation[:kept]


@kernel
def _play_guide(
    plant: physics.Plant,
    prices: np.ndarray,
    wear: float,
    continuation: np.ndarray,
    entries: np.ndarray,
    positions: np.ndarray,
    rows: np.ndarray,
    demand_kw: np.ndarray,
    state: np.ndarray,
    trajectory: np.ndarray,
) -> None:
    """Play the policy of the continuation values. Outputs: `state`, and `trajectory`."""
    stored_kwh, line = state[0], np.empty(continuation.shape[2])
    cell = cell_kwh(plant, line.size)
    for step, row in enumerate(rows):
        blend(continuation[entries[step]], positions[step], line)
        now = physics.situation(prices, row, demand_kw[step])
        low_kw, best_kw, high_kw = physics.choices_kw(plant, now, stored_kwh)
        best = _action_value(plant, wear, now, stored_kwh, best_kw, line)
        best -= _TIE * abs(best)
        for corner_kw in physics.corners_kw(plant, now):
            charging_kw = physics.clipped(corner_kw, low_kw, high_kw)
            value = _action_value(plant, wear, now, stored_kwh, charging_kw, line)
            if value < best:
                best, best_kw = value, charging_kw
        for node in range(line.size):
            charging_kw = physics.charging_kw_for(plant, plant.min_kwh + node * cell - stored_kwh)
            value = _cost(plant, wear, now, charging_kw) + line[node]
            if low_kw < charging_kw < high_kw and value < best:
                best, best_kw = value, charging_kw
        stored_kwh = _step(plant, now, stored_kwh, best_kw, trajectory[step])
    state[0] = stored_kwh
