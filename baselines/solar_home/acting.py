"""A policy that minimises the step's cost plus a table of continuation values."""

import numpy as np

from baselines.core.oracle import OptionsType, Oracle
from baselines.solar_home import bellman
from mg_env.jit import inline_kernel, kernel
from mg_env.solar_home import SolarHomeModel, physics
from mg_env.solar_home.physics import Plant, Situation

_TIE = 1e-11  # As a share of the cost-to-go. In a tie the battery takes the balance, which wastes nothing.


class TablePolicy(Oracle[SolarHomeModel, OptionsType]):
    """Its solution holds `continuation`, by step, node of demand and node of stored energy.

    A measured demand between two nodes has its own cost, and a continuation value between theirs.
    """

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        return self.decide(*self.model.decode(observations))[0][:, None].astype(np.float32)

    def decide(
        self,
        steps: np.ndarray,
        demands_kw: np.ndarray,
        stored_kwh: np.ndarray,
        given: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each state's best action, or else the given one, and its cost plus the continuation value."""
        model = self.model
        return _decide(
            model.plant, model.prices, self.solution.arrays["continuation"], steps, demands_kw,
            model.demand.positions(steps, demands_kw), stored_kwh,
            np.empty(0) if given is None else np.ravel(given).astype(np.float64),
        )  # fmt: skip


@inline_kernel
def _action_value(
    plant: Plant, now: Situation, continuation: np.ndarray, stored_kwh: float, action: float
) -> float:
    charging_kw = physics.charging_kw_of(plant, now, stored_kwh, action)
    above_kwh = physics.stored_after_kwh(plant, stored_kwh, charging_kw) - plant.min_kwh
    position = above_kwh / bellman.cell_kwh(plant, continuation.size)
    return physics.step_cost(plant, now, charging_kw) + bellman.interpolated(continuation, position)


@kernel
def _decide(
    plant: Plant,
    prices: np.ndarray,
    table: np.ndarray,
    steps: np.ndarray,
    demands_kw: np.ndarray,
    positions: np.ndarray,
    stored_kwh: np.ndarray,
    given: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    actions, values, continuation = np.zeros(steps.size), np.empty(steps.size), np.empty(table.shape[2])
    cell_kwh = bellman.cell_kwh(plant, continuation.size)
    corners, targets = bellman.workspace(continuation.size)
    for row, step in enumerate(steps):
        below, stored = int(positions[row]), stored_kwh[row]
        low, high = table[step, below], table[step, min(below + 1, table.shape[1] - 1)]
        share, now = positions[row] - below, physics.situation(prices, step, demands_kw[row])
        for node in range(continuation.size):
            continuation[node] = low[node] + share * (high[node] - low[node])
        if given.size:
            actions[row] = given[row]
        else:
            count = bellman.list_candidates(plant, now, continuation, corners, targets)
            position = physics.clipped((stored - plant.min_kwh) / cell_kwh, 0.0, continuation.size - 1.0)
            best, end = bellman.cheapest(position, continuation, corners, targets, count)
            if best < _action_value(plant, now, continuation, stored, 0.0) - _TIE * abs(best):
                actions[row] = physics.action_towards(plant, now, stored, plant.min_kwh + end * cell_kwh)
        values[row] = _action_value(plant, now, continuation, stored, actions[row])
    return actions, values
