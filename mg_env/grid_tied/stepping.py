"""Kernels that play a batch of episodes: actions in, observations and `info` out."""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mg_env import former_names
from mg_env.grid_tied import physics
from mg_env.grid_tied.physics import Plant
from mg_env.jit import inline_kernel, kernel
from mg_env.lane_arrays import gather, scatter, scatter_all
from mg_env.lanes import WIDTH, Lanes, broadcast
from mg_env.scenarios import uniform

CHARGE, OUTPUT, ELAPSED = range(3)  # Columns of an observation. The first two are the state.
GENERATOR, EXCHANGE = range(2)  # Columns of an action.
LOAD, WIND, SOLAR = range(3)  # Columns of the weather.
# A row of the calendar: the mean weather, how far each part of it may stray, the price, and what is observed.
SPREADS, PRICE, OBSERVED = 3, 6, 7

COST_KEYS = ("generator_cost", "exchange_cost", "renewable_cost", "wear_cost", "emissions_cost", "shed_cost")
_OWN_KEYS = (
    "load_kw", "wind_kw", "solar_kw", "price_per_kwh", "generator_kw", "exchange_kw",
    "battery_kw", "battery_kwh", "unserved_kw", "curtailed_kw", "reliable", "revenue", "emissions_kg",
    *COST_KEYS,
)  # fmt: skip
# The last columns of `info` repeat some of those under their former names.
_FORMER = {former: _OWN_KEYS.index(key) for former, key in former_names.OUTPUTS.items() if key in _OWN_KEYS}
_REPEATED = tuple(_FORMER.values())
INFO_KEYS = (*_OWN_KEYS, *_FORMER)

_CONSTANTS = len(Plant._fields)
_SIGNALS = 5  # The calendar's observed columns.


@inline_kernel
def _from_unit(value: float, low: float, high: float) -> float:
    return low + (value + 1) / 2 * (high - low)


@inline_kernel
def _to_unit(value: float, low: float, high: float) -> float:
    return 2 * (value - low) / (high - low) - 1 if high > low else 0.0


@inline_kernel
def _drawn_kw(calendar: np.ndarray, seed: np.uint64, step: int, source: int) -> float:
    deviation = 2 * uniform(seed, 3 * step + source) - 1
    return calendar[step, source] + deviation * calendar[step, SPREADS + source]


@inline_kernel
def _setpoints_kw(plant: Plant, state: np.ndarray, actions: np.ndarray, row: int) -> tuple[Lanes, Lanes]:
    output_kw = _from_unit(gather(actions, row, GENERATOR), plant.min_kw, plant.max_kw)
    exchange_kw = _from_unit(gather(actions, row, EXCHANGE), -plant.max_export_kw, plant.max_import_kw)
    last_kw = gather(state, row, OUTPUT)
    return physics.reachable_kw(plant, last_kw, output_kw), physics.tradable_kw(plant, exchange_kw)


@kernel
def carried_out_kw(constants: np.ndarray, state: np.ndarray, actions: np.ndarray) -> np.ndarray:
    plant = Plant(*to_fixed_tuple(constants, _CONSTANTS))
    setpoints_kw = np.empty((len(state), 2))
    for row in range(0, len(state), WIDTH):
        scatter_all(setpoints_kw, row, _setpoints_kw(plant, state, actions, row))
    return setpoints_kw


@kernel
def weather_kw(calendar: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    weather = np.empty((seeds.size, len(calendar) - 1, 3))
    for row, step, source in np.ndindex(weather.shape):
        weather[row, step, source] = _drawn_kw(calendar, seeds[row], step, source)
    return weather


@kernel
def observe(constants: np.ndarray, hour: np.ndarray, state: np.ndarray, observations: np.ndarray) -> None:
    """Output: `observations`. `hour` is a row of the calendar."""
    plant = Plant(*to_fixed_tuple(constants, _CONSTANTS))
    signals = to_fixed_tuple(hour[OBSERVED:], _SIGNALS)
    for row in range(len(state)):
        observations[row, CHARGE] = _to_unit(state[row, CHARGE], plant.min_kwh, plant.max_kwh)
        observations[row, OUTPUT] = _to_unit(state[row, OUTPUT], plant.min_kw, plant.max_kw)
        for column in range(_SIGNALS):
            observations[row, ELAPSED + column] = signals[column]


@kernel
def start(constants: np.ndarray, calendar: np.ndarray, state: np.ndarray, observations: np.ndarray) -> None:
    """Outputs: `state` and `observations`."""
    plant = Plant(*to_fixed_tuple(constants, _CONSTANTS))
    for row in range(len(state)):
        state[row, CHARGE], state[row, OUTPUT] = plant.initial_kwh, plant.initial_kw
    observe(constants, calendar[0], state, observations)


@kernel
def advance(
    constants: np.ndarray,
    calendar: np.ndarray,
    step: int,
    actions: np.ndarray,
    seeds: np.ndarray,
    replay: np.ndarray,
    state: np.ndarray,
    observations: np.ndarray,
    rewards: np.ndarray,
    info: np.ndarray,
) -> None:
    """Outputs: `state` and the arrays after it. The main loop's quantities are `Lanes`."""
    plant = Plant(*to_fixed_tuple(constants, _CONSTANTS))
    price, weight = calendar[step, PRICE], plant.revenue_weight
    weather = np.empty((3, len(state))).T
    for source in range(3):
        for row in range(len(replay)):
            weather[row, source] = replay[row, step, source]
        for row in range(len(replay), len(state)):
            weather[np.uintp(row), source] = _drawn_kw(calendar, seeds[np.uintp(row)], step, source)
    for row in range(0, len(state), WIDTH):
        generator_kw, exchange_kw = _setpoints_kw(plant, state, actions, row)
        load_kw = gather(weather, row, LOAD)
        wind_kw, solar_kw = gather(weather, row, WIND), gather(weather, row, SOLAR)
        deficit_kw = load_kw - wind_kw - solar_kw - generator_kw - exchange_kw
        balance = physics.settle(plant, gather(state, row, CHARGE), deficit_kw)

        generation, exchange = physics.setpoint_spending(plant, price, generator_kw, exchange_kw)
        renewables = physics.renewable_spending(plant, wind_kw, solar_kw)
        wear = physics.wear_spending(plant, balance)
        revenue = -(generation + exchange + renewables + wear)
        emitted_kg = physics.emissions_kg(plant, generator_kw, exchange_kw)
        emissions_cost = plant.emissions_weight * emitted_kg
        shed_cost = plant.unserved_weight * balance.unserved_kw
        scatter(rewards, row, 0, weight * revenue - emissions_cost - shed_cost)
        values = (
            load_kw, wind_kw, solar_kw, broadcast(price), generator_kw, exchange_kw,
            balance.battery_kw, balance.battery_kwh, balance.unserved_kw, balance.curtailed_kw,
            physics.reliable(plant, load_kw, balance.unserved_kw), revenue, emitted_kg,
            weight * generation, weight * exchange, weight * renewables, weight * wear,
            emissions_cost, shed_cost,
        )  # fmt: skip
        scatter_all(info, row, values)
        for extra in range(len(_REPEATED)):
            scatter(info, row, len(values) + extra, values[_REPEATED[extra]])
        scatter(state, row, CHARGE, balance.battery_kwh)
        scatter(state, row, OUTPUT, generator_kw)
    observe(constants, calendar[step + 1], state, observations)
