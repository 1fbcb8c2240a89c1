"""An island's plant: a generator and a battery, under the diesel environments' physics.

The generator's output is continuous. Continuation values are a line of those with the generator off, on even
nodes of stored energy, and then those with it running.
"""

import copy
import math

import numpy as np

from baselines.diesel.rules import CycleOptions
from baselines.numerics.interpolation import locate
from baselines.plant_design.economics import Operation, Wear, annuity_factor
from baselines.plant_design.settings import DesignSettings, Sizes
from baselines.plant_design.system import Guide, Outlook, Plant, blend, expect, scaled_battery
from mg_env.diesel import DieselSettings, physics
from mg_env.diesel.physics import Situation
from mg_env.jit import inline_kernel, kernel

_MYOPIC, _LOAD_FOLLOWING, _CYCLE_CHARGING = range(3)
_SETPOINT_SOC = CycleOptions().setpoint_soc
_OUTPUTS = 8  # Even outputs to try across the useful range, beside the one that leaves the battery idle.


class Island(Plant):
    """A generator of twice the site's rating is two of the site's in step: twice the least output, twice the
    cost of a start, and twice the fuel at twice the output."""

    env_id = "Microgrid-IslandedContinuous-v0"
    rules = ("myopic", "load-following", "cycle-charging")
    supply_name, energy_name = "generator", "fuel"

    def __init__(
        self, site: DieselSettings, design: DesignSettings, sizes: Sizes, prices: np.ndarray
    ) -> None:
        generator, fuel = site.generator, site.fuel
        scale = sizes.generator_kw / generator.max_kw
        if scale and fuel.curve == "power":
            fuel = fuel.model_copy(update={"scale": fuel.scale * scale ** (1 - fuel.exponent)})
        elif scale:
            coefficients = tuple(one * scale ** (1 - power) for power, one in enumerate(fuel.coefficients))
            fuel = fuel.model_copy(update={"coefficients": coefficients})
        rated = {
            "min_kw": min(scale * generator.min_kw, sizes.generator_kw),
            "max_kw": sizes.generator_kw,
            "start_cost": scale * generator.start_cost,
        }
        battery = scaled_battery(site.battery, design, sizes.battery_kwh)
        self.settings = site.model_copy(
            update={"generator": generator.model_copy(update=rated), "fuel": fuel, "battery": battery}
        )
        self._plant = plant = physics.plant_from(self.settings)
        self._design = design
        self._hourly_upkeep = design.generator.upkeep_per_kw_hour * sizes.generator_kw
        self.opening_state = (plant.initial_kwh, float(generator.initially_on))
        stored_kwh = plant.max_kw * plant.step_hours * plant.charge_efficiency
        litres = physics.fuel_l(plant, plant.max_kw) / stored_kwh if scale else 0.0
        self.refill = (litres, litres * plant.fuel_price)

    @staticmethod
    def with_energy_price(site: DieselSettings, factor: float) -> DieselSettings:
        fuel = site.fuel.model_copy(update={"price_per_l": factor * site.fuel.price_per_l})
        return site.model_copy(update={"fuel": fuel})

    def minding_shortage(self, shortage_hours: float, running_hours: float) -> "Island":
        # The limit's shadow price is what it costs to serve the kWh with more generator. Another kW costs
        # so much a year, and serves a kWh in each hour of shortage.
        plant, costs = self._plant, self._design.generator
        if not plant.max_kw:
            return self
        hourly = costs.upkeep_per_kw_hour + costs.price_per_kw / (costs.life_hours or math.inf)
        yearly = costs.price_per_kw / annuity_factor(self._design) + costs.upkeep_per_kw_year
        fuel = self.refill[1] * plant.charge_efficiency
        minding = copy.copy(self)
        shadow_price = fuel + (yearly + hourly * running_hours) / shortage_hours
        minding._plant = plant._replace(unserved_cost=max(shadow_price, 2 * (fuel + hourly)) or 1.0)
        return minding

    def running_cost(self, year: Operation) -> float:
        priced = self._hourly_upkeep * year.generator_hours + self._plant.unserved_cost * year.unserved_kwh
        return year.supply_cost + year.start_cost + year.curtailment_cost + priced

    def play_rule(
        self, rule: str, rows: np.ndarray, demand_kw: np.ndarray, state: np.ndarray, trajectory: np.ndarray
    ) -> None:
        _play_rule(self._plant, self.rules.index(rule), demand_kw, state, trajectory)

    def play_guide(
        self, guide: Guide, rows: np.ndarray, demand_kw: np.ndarray, state: np.ndarray, trajectory: np.ndarray
    ) -> None:
        _play_guide(self._plant, self._with_upkeep(guide.wear), *guide[:3], demand_kw, state, trajectory)

    def solve(self, outlook: Outlook, wear: Wear, kept: int, nodes: int) -> np.ndarray:
        return _solve(self._plant, self._with_upkeep(wear), *outlook[1:], kept, nodes)

    def _with_upkeep(self, wear: Wear) -> Wear:
        return Wear(float(wear.hour + self._hourly_upkeep), float(wear.throughput))


@inline_kernel
def _step(
    plant: physics.Plant, now: Situation, output_kw: float, was_running: float, rates: np.ndarray
) -> tuple[float, float]:
    """Fill `rates`, a row of the trajectory, and return the next state."""
    after, burnt_l = physics.dispatch(plant, now, output_kw), physics.fuel_l(plant, output_kw)
    fuel, curtailment, _ = physics.running_costs(plant, burnt_l, after)
    running, per_hour = 1.0 if output_kw > 0 else 0.0, 1 / plant.step_hours
    starts = max(0.0, running - was_running) * per_hour
    values = (
        output_kw, 0.0, after.curtailed_kw, after.unserved_kw, abs(after.battery_kw), running, starts,
        burnt_l * per_hour, fuel * per_hour, 0.0, starts * plant.start_cost, curtailment * per_hour,
        after.battery_kw, after.battery_kwh,
    )  # fmt: skip
    for column in range(len(values)):
        rates[column] = values[column]
    return after.battery_kwh, running


@kernel
def _play_rule(
    plant: physics.Plant, rule: int, demand_kw: np.ndarray, state: np.ndarray, trajectory: np.ndarray
) -> None:
    """Play a dispatch rule. Outputs: `state`, and a row of `trajectory` for each step."""
    stored_kwh, running = state
    for step in range(demand_kw.size):
        now, output_kw = physics.situation(plant, demand_kw[step], stored_kwh), 0.0
        charging_on = rule == _CYCLE_CHARGING and running and stored_kwh < _SETPOINT_SOC * plant.max_kwh
        if charging_on or not physics.admissible(plant, now, 0.0):
            if rule == _MYOPIC:
                output_kw = physics.candidate_kw(plant, now, physics.FULL_DISCHARGE)
            elif rule == _LOAD_FOLLOWING:
                output_kw = physics.candidate_kw(plant, now, physics.BATTERY_IDLE)
            else:
                output_kw = physics.candidate_kw(plant, now, physics.FULL_CHARGE)
        stored_kwh, running = _step(plant, now, output_kw, running, trajectory[step])
    state[0], state[1] = stored_kwh, running


@inline_kernel
def _action_value(
    plant: physics.Plant, wear: Wear, now: Situation, output_kw: float, line: np.ndarray
) -> float:
    """The step's cost at an output, before any start, plus the continuation value."""
    after, nodes = physics.dispatch(plant, now, output_kw), line.size // 2
    fuel, curtailment, unserved = physics.running_costs(plant, physics.fuel_l(plant, output_kw), after)
    worn = plant.step_hours * (wear.hour * (output_kw > 0) + wear.throughput * abs(after.battery_kw))
    below, share = locate(after.battery_kwh, plant.min_kwh, plant.max_kwh, nodes)
    below += nodes * (output_kw > 0)
    low, high = line[np.uint32(below)], line[np.uint32(below + 1)]
    return fuel + curtailment + unserved + worn + low + share * (high - low)


@inline_kernel
def _compare(
    plant: physics.Plant, wear: Wear, now: Situation, line: np.ndarray
) -> tuple[float, float, float]:
    """The value of staying off, that of the best way to run, and its output."""
    may_stop = physics.admissible(plant, now, 0.0)
    off_value = _action_value(plant, wear, now, 0.0, line) if may_stop else math.inf
    lowest_kw = physics.candidate_kw(plant, now, physics.FULL_DISCHARGE)
    highest_kw = physics.candidate_kw(plant, now, physics.FULL_CHARGE)
    on_kw = physics.candidate_kw(plant, now, physics.BATTERY_IDLE)
    on_value = _action_value(plant, wear, now, on_kw, line)
    for trial in range(_OUTPUTS if lowest_kw < highest_kw else 0):
        output_kw = lowest_kw + (highest_kw - lowest_kw) * (trial / (_OUTPUTS - 1))
        value = _action_value(plant, wear, now, output_kw, line)
        if value < on_value:
            on_value, on_kw = value, output_kw
    return off_value, on_value, on_kw


@kernel
def _solve(
    plant: physics.Plant,
    wear: Wear,
    demands_kw: np.ndarray,
    tables: np.ndarray,
    table_of_step: np.ndarray,
    kept: int,
    nodes: int,
) -> np.ndarray:
    steps, levels = demands_kw.shape
    continuation, values = np.empty((kept + 1, levels, 2 * nodes)), np.zeros((levels, 2 * nodes))
    stored_kwh = np.linspace(plant.min_kwh, plant.max_kwh, nodes)
    for step in range(steps - 1, -1, -1):
        lines = continuation[min(step, kept)]
        expect(tables[table_of_step[step]], values, lines)
        for level in range(levels):
            line = lines[level]
            for node in range(nodes):
                now = physics.situation(plant, demands_kw[step, level], stored_kwh[node])
                off_value, on_value, _ = _compare(plant, wear, now, line)
                values[level, node] = min(off_value, on_value + plant.start_cost)
                values[level, nodes + node] = min(off_value, on_value)
    return continuation[:kept]


@kernel
def _play_guide(
    plant: physics.Plant,
    wear: Wear,
    continuation: np.ndarray,
    entries: np.ndarray,
    positions: np.ndarray,
    demand_kw: np.ndarray,
    state: np.ndarray,
    trajectory: np.ndarray,
) -> None:
    """Play the policy of the continuation values. Outputs: `state`, and `trajectory`."""
    (stored_kwh, running), line = state, np.empty(continuation.shape[2])
    for step in range(demand_kw.size):
        blend(continuation[entries[step]], positions[step], line)
        now = physics.situation(plant, demand_kw[step], stored_kwh)
        off_value, on_value, on_kw = _compare(plant, wear, now, line)
        stays_off = off_value <= on_value + (1 - running) * plant.start_cost
        stored_kwh, running = _step(plant, now, 0.0 if stays_off else on_kw, running, trajectory[step])
    state[0], state[1] = stored_kwh, running
