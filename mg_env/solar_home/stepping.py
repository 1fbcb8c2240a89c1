"""Kernels that play a batch of episodes: actions in, observations and `info` out."""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mg_env.chain import draw_node
from mg_env.demand import DEMAND_LIMIT
from mg_env.jit import kernel
from mg_env.lane_arrays import gather, scatter, scatter_all
from mg_env.lanes import WIDTH, broadcast
from mg_env.solar_home import physics
from mg_env.solar_home.physics import Plant

DEMAND, STORED, NODE = range(3)  # Columns of the state. An observation begins with the first two.
ELAPSED = 2  # The next column of an observation.
# A row of the calendar: the two prices, the demand's mean and spread, and then what is observed.
MEAN, SPREAD, OBSERVED = 2, 3, 4

COST_KEYS = ("import_cost", "export_cost", "unserved_cost")
INFO_KEYS = (
    "demand_kw", "import_price_per_kwh", "export_price_per_kwh", "battery_kw", "battery_kwh",
    "import_kw", "export_kw", "curtailed_kw", "unserved_kw", *COST_KEYS,
)  # fmt: skip

_PLANT_FIELDS = len(Plant._fields)  # The constants are these, and last the scale of the observed demand.
_SIGNALS = 6  # The calendar's observed columns.


@kernel
def observe(constants: np.ndarray, known: np.ndarray, state: np.ndarray, observations: np.ndarray) -> None:
    """Output: `observations`. `known` is a row of the calendar."""
    plant = Plant(*to_fixed_tuple(constants, _PLANT_FIELDS))
    usable_kwh, signals = plant.max_kwh - plant.min_kwh, to_fixed_tuple(known[OBSERVED:], _SIGNALS)
    for row in range(len(state)):
        demand = state[row, DEMAND] / constants[-1]
        observations[row, DEMAND] = physics.clipped(demand, -DEMAND_LIMIT, DEMAND_LIMIT)
        share = (state[row, STORED] - plant.min_kwh) / usable_kwh if usable_kwh else 0.5
        observations[row, STORED] = 2 * share - 1
        for column in range(_SIGNALS):
            observations[row, ELAPSED + column] = signals[column]


@kernel
def advance(
    constants: np.ndarray,
    calendar: np.ndarray,
    levels: np.ndarray,
    cumulative: np.ndarray,
    step: int,
    actions: np.ndarray,
    seeds: np.ndarray,
    replay: np.ndarray,
    state: np.ndarray,
    observations: np.ndarray,
    rewards: np.ndarray,
    info: np.ndarray,
) -> None:
    """Outputs: `state` and the arrays after it. The first loop's quantities are `Lanes`."""
    plant = Plant(*to_fixed_tuple(constants, _PLANT_FIELDS))
    for row in range(0, len(state), WIDTH):
        now, before_kwh = (
            physics.situation(calendar, step, gather(state, row, DEMAND)),
            gather(state, row, STORED),
        )
        charging_kw = physics.charging_kw_of(plant, now, before_kwh, gather(actions, row, 0))
        stored_kwh = physics.stored_after_kwh(plant, before_kwh, charging_kw)
        flow = physics.flows(plant, now, charging_kw)
        bought, sold, unserved = physics.costs(plant, now, flow)
        scatter(rewards, row, 0, -(bought + sold + unserved))
        values = (
            now.demand_kw, broadcast(now.import_price), broadcast(now.export_price), 0.0 - charging_kw,
            stored_kwh, flow.import_kw, flow.export_kw, flow.curtailed_kw, flow.unserved_kw,
            bought, sold, unserved,
        )  # fmt: skip
        scatter_all(info, row, values)
        scatter(state, row, STORED, stored_kwh)
    for row in range(len(replay)):
        state[row, DEMAND] = replay[row, min(step + 1, replay.shape[1] - 1)]
    for row in range(0 if len(replay) else len(state)):
        node = draw_node(cumulative[int(state[row, NODE])], seeds[row], step + 1)
        state[row, NODE] = node
        state[row, DEMAND] = calendar[step + 1, MEAN] + calendar[step + 1, SPREAD] * levels[node]
    observe(constants, calendar[step + 1], state, observations)
