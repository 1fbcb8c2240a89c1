"""Plays python-microgrid episodes on request. It runs in that library's interpreter, without mg-env.

Each line of input is JSON, and gets one line back. The first is the plant, answered with the library's
version. Each later one names an interface, and is answered with the steps of the episode played.
"""

import json
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
from pymgrid import Microgrid
from pymgrid.envs import DiscreteMicrogridEnv
from pymgrid.modules import BatteryModule, GensetModule, LoadModule, RenewableModule


def modules(plant: dict[str, Any]) -> list[Any]:
    """The library counts energy for each step, not power. Its load and renewable net to our demand."""
    hours = plant["step_hours"]
    demand_kwh = hours * np.array(plant["demand_kw"])
    base_kwh = np.abs(demand_kwh).max()
    return [
        LoadModule(base_kwh + demand_kwh.clip(min=0)),
        RenewableModule(base_kwh - demand_kwh.clip(max=0)),
        BatteryModule(
            min_capacity=plant["min_kwh"],
            max_capacity=plant["max_kwh"],
            max_charge=hours * plant["max_charge_kw"],
            max_discharge=hours * plant["max_discharge_kw"],
            efficiency=plant["charge_efficiency"],
            init_charge=plant["initial_kwh"],
        ),
        GensetModule(hours * plant["min_kw"], hours * plant["max_kw"], genset_cost=plant["fuel_price"]),
    ]


def episode(simulator: Any, steps: int) -> Callable[[], int]:
    """Random actions, drawn beforehand."""
    actions = [simulator.sample_action() for _ in range(steps)]

    def play() -> int:
        simulator.reset()
        for played, action in enumerate(actions, 1):
            if simulator.step(action)[2]:
                return played
        return steps

    return play


def main() -> None:
    plant = json.loads(input())
    interfaces = {"DiscreteMicrogridEnv": DiscreteMicrogridEnv, "Microgrid": Microgrid}
    episodes = {name: episode(one(modules(plant)), plant["steps"]) for name, one in interfaces.items()}
    print(json.dumps(version("python-microgrid")), flush=True)
    for line in sys.stdin:
        print(episodes[json.loads(line)](), flush=True)


if __name__ == "__main__":
    main()
