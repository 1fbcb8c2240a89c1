"""`rule`: thermostats, and batteries that take the surplus."""

import functools

import numpy as np

from baselines.district.acting import DistrictOracle
from mg_env import Section
from mg_env.district.demand import ELECTRICITY, HOT_WATER
from mg_env.district.network import components


class Thermostat(DistrictOracle[Section]):
    """Heaters hold each tank at its target. Batteries share the surplus or deficit within reach."""

    method = "rule"
    kind = "rule"

    @functools.cached_property
    def _shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The groups' members, and each battery's share of its group's battery power."""
        members, batteries = components(self.model.network), self.model.stores[self.model.nodes :]
        power_kw = members[:, batteries["house"]] * batteries["max_kw"]
        return members, power_kw / power_kw.sum(axis=1, keepdims=True).clip(1e-12)

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        tanks, hours = self.model.stores[: self.model.nodes], self.model.step_hours
        idle_kwh = tanks["retention"] * levels_kwh[:, : tanks.size] - hours * demand_kw[..., HOT_WATER]
        heater_kw = ((tanks["target_kwh"] - idle_kwh) / (hours * tanks["charge_yield"])).clip(
            0, tanks["max_kw"]
        )
        members, shares = self._shares
        surplus_kw = -(demand_kw[..., ELECTRICITY] + heater_kw) @ members.T
        return np.hstack([heater_kw, surplus_kw @ shares])
