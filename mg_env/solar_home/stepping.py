"""Kernels that play a batch of episodes: actions in, observations and `info` out."""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mg_env.chain import draw_node
from mg_env.demand import DEMAND_LIMIT
from mg_env.jit import kernel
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


@kernel
def observe(constants: np.ndarray, known: np.ndarray, state: np.ndarray, observations: np.ndarray) -> None:
    plant = Plant(*to_fixed_tuple(constants, _PLANT_FIELDS))
    usable_kwh = plant.max_kwh - plant.min_kwh
    for row in range(len(state)):
        demand = state[row, DEMAND] / constants[-1]
        observations[row, DEMAND] = physics.clipped(demand, -DEMAND_LIMIT, DEMAND_LIMIT)
        share = (state[row, STORED] - plant.min_kwh) / usable_kwh if usable_kwh else 0.5
        observations[row, STORED] = 2 * share - 1
        for column in range(OBSERVED, known.size):
            observations[row, ELAPSED + column - OBSERVED] = known[column]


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
    plant = Plant(*to_fixed_tuple(constants, _PLANT_FIELDS))
    for row in range(len(state)):
        now = physics.situation(calendar, step, state[row, DEMAND])
        charging_kw = physics.charging_kw_of(plant, now, state[row, STORED], actions[row, 0])
        state[row, STORED] = physics.stored_after_kwh(plant, state[row, STORED], charging_kw)
        flow = physics.flows(plant, now, charging_kw)
        bought, sold, unserved = physics.costs(plant, now, flow)
        rewards[row] = -(bought + sold + unserved)
        values = (
            now.demand_kw, now.import_price, now.export_price, 0.0 - charging_kw, state[row, STORED],
            flow.import_kw, flow.export_kw, flow.curtailed_kw, flow.unserved_kw, bought, sold, unserved,
        )  # fmt: skip
        for column, value in enumerate(values):
            info[row, column] = value
        if len(replay):
            state[row, DEMAND] = replay[row, min(step + 1, replay.shape[1] - 1)]
        else:
            node = draw_node(cumulative[int(state[row, NODE])], seeds[row], step + 1)
            state[row, NODE] = node
            state[row, DEMAND] = calendar[step + 1, MEAN] + calendar[step + 1, SPREAD] * levels[node]
    observe(constants, calendar[step + 1], state, observations)
