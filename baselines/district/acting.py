"""What the district's policies share, and the online policy on nodal value functions (equation 23)."""

from typing import TypeVar

import numpy as np

from baselines.core.oracle import Oracle
from baselines.core.resources import spread
from baselines.district.merit import BATTERY_KW, HEATER_KW, WORTH, empty_order, merit_order
from mg_env import Section
from mg_env.district import DistrictModel
from mg_env.district.demand import ELECTRICITY, HOT_WATER
from mg_env.district.market import empty_bids, settle
from mg_env.district.network import Network
from mg_env.jit import kernel

Options = TypeVar("Options", bound=Section)

_HEATER_MARGIN = 2e-6  # Of a tank's capacity: more than float32 rounding, so no draw is missed by a hair.


def safe_actions(model: DistrictModel, powers_kw: np.ndarray) -> np.ndarray:
    """Return the actions for these powers, with a margin on the heaters that covers rounding."""
    margin_kw = _HEATER_MARGIN * model.stores["is_tank"] * model.stores["max_kwh"] / model.step_hours
    return model.actions_for(powers_kw + margin_kw)


class DistrictOracle(Oracle[DistrictModel, Options]):
    """A district policy that decides in physical units."""

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        return safe_actions(self.model, self.decide(*self.model.decode(observations)))

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        """The power of each store, for each row of decoded observations."""
        raise NotImplementedError


class NodalOracle(DistrictOracle[Options]):
    """Minimises the step's cost plus the houses' costs-to-go, with the houses coupled by the lines.

    Each house bids its merit order, and the environment's own settlement clears the bids. The solution has
    the costs-to-go after each step: `separable` (steps, houses, 2, points) and, where the houses with a
    battery need it, `joint` (steps, batteries, points, points).
    """

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        model, arrays = self.model, self.solution.arrays
        joint = arrays.get("joint", np.empty((0, 0, 0, 0)))
        powers_kw = np.empty_like(levels_kwh)
        spread(
            lambda rows: _clear(
                model.stores, model.battery_of, model.network, model.tariff, arrays["separable"], joint,
                rows, steps, levels_kwh, demand_kw, powers_kw,
            ),
            len(steps),
            least=1 + 500 // model.nodes,
        )  # fmt: skip
        return powers_kw


@kernel
def _clear(
    stores: np.ndarray,
    battery_of: np.ndarray,
    network: Network,
    tariffs: np.ndarray,
    separable: np.ndarray,
    joint: np.ndarray,
    rows: np.ndarray,
    steps: np.ndarray,
    levels_kwh: np.ndarray,
    demand_kw: np.ndarray,
    powers_kw: np.ndarray,
) -> None:
    """Fill the given rows of `powers_kw` with the powers at which the houses' bids clear."""
    houses = battery_of.size
    length = len(empty_order(max(separable.shape[-1], joint.shape[-1])))
    orders, ends = np.empty((houses, length, 5)), np.empty(houses, np.int64)
    bids = empty_bids(houses, length)
    stairs, kinks, loads_kw = bids
    prices, received_kw = np.empty(houses), np.empty(houses)
    for row in rows:
        step = steps[row]
        tariff = tariffs[step]
        for house in range(houses):
            battery = battery_of[house] if battery_of[house] >= 0 else house
            is_joint = joint.size > 0 and battery != house
            table = joint[step, battery - houses] if is_joint else separable[step, house]
            order = orders[house]
            last = merit_order(
                stores[house], stores[battery], table, not is_joint,
                levels_kwh[row, house], levels_kwh[row, battery], demand_kw[row, house, HOT_WATER], order,
            )  # fmt: skip
            for segment in range(1, last + 1):
                order[segment, WORTH] = min(order[segment, WORTH], order[segment - 1, WORTH])
            ends[house], stairs[house] = last, 0
            threshold = 0.0
            for segment in range(last, -1, -1):
                if order[segment, WORTH] > threshold:
                    load_kw = order[segment, HEATER_KW] + order[segment, BATTERY_KW]
                    kinks[house, stairs[house]] = threshold
                    loads_kw[house, stairs[house]] = demand_kw[row, house, ELECTRICITY] + load_kw
                    stairs[house] += 1
                    threshold = order[segment, WORTH]
                    if threshold >= tariff:
                        break

        settle(network, tariff, bids, prices, received_kw)

        # A house takes what the lines bring, and imports only for uses that are worth more than the tariff.
        for house in range(houses):
            order = orders[house]
            heater_kw, battery_kw = order[0, HEATER_KW], order[0, BATTERY_KW]
            for segment in range(1, ends[house] + 1):
                more_heat_kw = order[segment, HEATER_KW] - heater_kw
                more_charge_kw = order[segment, BATTERY_KW] - battery_kw
                spare_kw = received_kw[house] - demand_kw[row, house, ELECTRICITY] - heater_kw - battery_kw
                share = (
                    1.0
                    if order[segment, WORTH] > tariff
                    else min(spare_kw / (more_heat_kw + more_charge_kw), 1.0)
                )
                if share <= 0:
                    break
                heater_kw += share * more_heat_kw
                battery_kw += share * more_charge_kw
            powers_kw[row, house] = heater_kw
            if battery_of[house] >= 0:
                powers_kw[row, battery_of[house]] = battery_kw
