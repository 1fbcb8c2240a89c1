"""`rule` and `tuned-rule`: thermostats, and batteries that take the surplus."""

import numpy as np

from baselines.district.acting import DistrictOracle, safe_actions
from baselines.evaluation.tuning import Parameter, TunedRule
from mg_env import Section
from mg_env.district import DistrictModel
from mg_env.district.demand import ELECTRICITY, HOT_WATER


class Thermostat(DistrictOracle[Section]):
    """Heaters hold each tank at its target, and connected batteries share any surplus or deficit."""

    method = "rule"
    kind = "rule"

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        model = self.model
        tanks, batteries = model.stores[: model.nodes], model.stores[model.nodes :]
        heater_kw = _charging_kw(tanks, _idle_kwh(model, levels_kwh, demand_kw)[0], tanks["target_kwh"])
        surplus_kw = -(demand_kw[..., ELECTRICITY] + heater_kw) @ model.members.T
        return np.hstack([heater_kw, _shared(model, surplus_kw, batteries, batteries["max_kw"][None])])


class TunedThermostat(TunedRule[DistrictModel]):
    """A tuned timer for the heaters and batteries, with a diverter for surplus solar power.

    Tanks have one setpoint for the peak hours and one for the cheap hours, in which batteries also charge to
    a setpoint from the grid. A surplus goes to the batteries, and then to the tanks. Batteries cover a
    deficit. In the last hours, tanks go to their target and batteries keep no reserve.
    """

    @classmethod
    def parameters(cls, model: DistrictModel) -> dict[str, Parameter]:
        hours = model.steps * model.step_hours
        return {
            "tank_setpoint_dear": Parameter(0, 1, 0.4),  # Setpoints are shares of a store's range.
            "tank_setpoint_cheap": Parameter(0, 1, 0.7),
            "battery_setpoint_cheap": Parameter(0, 1, 0),
            "closing_hours": Parameter(0, hours, min(1.0, hours)),
            "share_of_surplus_diverted": Parameter(0, 1, 1),
            "share_of_deficit_covered": Parameter(0, 1, 1),
        }

    @classmethod
    def tuning_steps(cls, model: DistrictModel) -> float:
        return 6e6 / (model.nodes + 1)

    @classmethod
    def actions(
        cls, model: DistrictModel, numbers: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> np.ndarray:
        tank_dear, tank_cheap, battery_cheap, closing_hours, diverted, covered = numbers.T[..., None]
        steps, levels_kwh, demand_kw = model.decode(observations)
        tanks, batteries = model.stores[: model.nodes], model.stores[model.nodes :]
        tank_kwh, battery_kwh = _idle_kwh(model, levels_kwh, demand_kw)
        cheap = (model.tariff < model.tariff.max())[steps, None]
        closing = (model.steps - 1 - steps[:, None]) * model.step_hours <= closing_hours

        setpoints_kwh = np.where(cheap, tank_cheap, tank_dear) * tanks["max_kwh"]
        heater_kw = _charging_kw(tanks, tank_kwh, np.where(closing, tanks["target_kwh"], setpoints_kwh))
        span_kwh = batteries["max_kwh"] - batteries["min_kwh"]
        kept_kwh = batteries["min_kwh"] + (cheap & ~closing) * battery_cheap * span_kwh
        spare_kw = (battery_kwh - kept_kwh) * batteries["discharge_efficiency"] / model.step_hours
        spare_kw = spare_kw.clip(0, batteries["max_kw"])
        room_kw = _charging_kw(batteries, battery_kwh, batteries["max_kwh"])

        surplus_kw = -(demand_kw[..., ELECTRICITY] + heater_kw) @ model.members.T
        charge_kw = np.minimum(_shared(model, surplus_kw.clip(0), batteries, room_kw), room_kw)
        charge_kw = np.maximum(charge_kw, _charging_kw(batteries, battery_kwh, kept_kwh))
        discharge_kw = np.minimum(
            _shared(model, covered * (-surplus_kw).clip(0), batteries, spare_kw), spare_kw
        )
        left_kw = (surplus_kw - charge_kw @ model.members[:, batteries["house"]].T).clip(0)
        heater_room_kw = _charging_kw(tanks, tank_kwh, tanks["max_kwh"]) - heater_kw
        heater_kw += _shared(model, diverted * left_kw, tanks, heater_room_kw)
        return safe_actions(model, np.hstack([heater_kw, charge_kw - discharge_kw]))


def _idle_kwh(
    model: DistrictModel, levels_kwh: np.ndarray, demand_kw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The tanks' and the batteries' levels after a step with no power."""
    kept_kwh = model.stores["retention"] * levels_kwh
    return kept_kwh[:, : model.nodes] - model.step_hours * demand_kw[..., HOT_WATER], kept_kwh[
        :, model.nodes :
    ]


def _charging_kw(stores: np.ndarray, idle_kwh: np.ndarray, wanted_kwh: np.ndarray) -> np.ndarray:
    """The power that takes each store up to a level, or as near as it can."""
    return ((wanted_kwh - idle_kwh) / (stores["hours"] * stores["charge_efficiency"])).clip(
        0, stores["max_kw"]
    )


def _shared(model: DistrictModel, totals_kw: np.ndarray, stores: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each group's total (rows, groups), shared among its stores in proportion to their sizes."""
    members = model.members[:, stores["house"]]
    return (totals_kw / (sizes @ members.T).clip(1e-12)) @ members * sizes
