"""What a design needs of a model: its plant at any sizes, played by a rule or by continuation values."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from baselines.plant_design.economics import Operation, Wear
from baselines.plant_design.settings import DesignSettings, Sizes
from mg_env.jit import kernel

# The columns of a trajectory. The first are the rates, per hour, of the fields of `Operation`.
SUPPLY, EXPORT, CURTAILED, UNSERVED = range(4)
BATTERY, STORED = len(Operation._fields), len(Operation._fields) + 1  # kW given, and kWh after the step.
COLUMNS = STORED + 1


class Outlook(NamedTuple):
    """The residual demand over a horizon, as a Markov chain. A known path is a chain with one level."""

    rows: np.ndarray  # For each step, the row of the record whose prices it has.
    demands_kw: np.ndarray  # By step and level.
    tables: np.ndarray  # Transition probabilities, by table, level and next level.
    table_of_step: np.ndarray


class Guide(NamedTuple):
    """What a policy looks up as it plays some steps."""

    continuation: np.ndarray  # By entry, level of demand, and the plant's state after the step.
    entries: np.ndarray  # The entry for each step.
    positions: np.ndarray  # Where each step's demand lies among the levels: 2.5 is midway from 2 to 3.
    wear: Wear  # The prices that the continuation values were found at.


class Plant(ABC):
    """One model's plant at given sizes. Its kernels call the environment's physics, and restate none of it.

    A state is an array of the stored energy in kWh, and whether the generator is running. The methods that
    play take the steps' `rows` in the record and their `demand_kw`. They move `state` on, and fill
    `trajectory`, which has a row for each step.

    Args:
        site: The model's settings. Their plant is the pattern, which is scaled to the sizes.
        design: The [design] table.
        sizes: The plant's sizes.
        prices: What `tariff` gave.
    """

    env_id: ClassVar[str]
    rules: ClassVar[tuple[str, ...]]  # The first is the usual one.
    supply_name: ClassVar[str]
    energy_name: ClassVar[str]

    settings: Any  # The model's, at these sizes.
    opening_state: tuple[float, float]
    refill: tuple[float, float]  # The litres and the money that it takes to store a kWh.

    @abstractmethod
    def __init__(self, site: Any, design: DesignSettings, sizes: Sizes, prices: np.ndarray) -> None: ...

    @staticmethod
    @abstractmethod
    def with_energy_price(site: Any, factor: float) -> Any:
        """The model's settings, with the price of fuel or of import multiplied by `factor`."""

    @staticmethod
    def tariff(site: Any, hours_of_day: np.ndarray) -> np.ndarray:
        """The import and export price at each row of a record with these times of day; or no rows."""
        return np.empty((0, 2))

    @property
    def repeats_daily(self) -> bool:
        """Whether every day has the same prices."""
        return True

    def minding_shortage(self, shortage_hours: float, running_hours: float) -> "Plant":
        """This plant, with the price of an unserved kWh that its dispatch is to see.

        Args:
            shortage_hours: The yearly hours of shortage that the limit on unserved energy allows.
            running_hours: Roughly the generator's yearly hours.
        """
        return self

    @abstractmethod
    def running_cost(self, year: Operation) -> float:
        """What dispatch minimises in a year, but for wear."""

    @abstractmethod
    def play_rule(
        self, rule: str, rows: np.ndarray, demand_kw: np.ndarray, state: np.ndarray, trajectory: np.ndarray
    ) -> None:
        """Play one of `rules`."""

    @abstractmethod
    def play_guide(
        self, guide: Guide, rows: np.ndarray, demand_kw: np.ndarray, state: np.ndarray, trajectory: np.ndarray
    ) -> None:
        """At each step, minimise its cost plus the continuation value."""

    @abstractmethod
    def solve(self, outlook: Outlook, wear: Wear, kept: int, nodes: int) -> np.ndarray:
        """The continuation values of the first `kept` steps, on `nodes` even amounts of stored energy.

        It is backward induction from a terminal value of zero, with `wear` added to the model's costs.
        """


def scaled_battery(battery: Any, design: DesignSettings, capacity_kwh: float) -> Any:
    """A model's battery settings at another capacity. Its power limits keep their C-rates."""
    scale = 1.0
    if battery.capacity_kwh and not design.battery.fixed_power:
        scale = capacity_kwh / battery.capacity_kwh
    limits_kw = {key: getattr(battery, key) for key in ("max_charge_kw", "max_discharge_kw")}
    scaled_kw = {key: scale * limit_kw for key, limit_kw in limits_kw.items() if limit_kw is not None}
    return battery.model_copy(update={"capacity_kwh": capacity_kwh, **scaled_kw})


@kernel
def expect(transitions: np.ndarray, values: np.ndarray, continuation: np.ndarray) -> None:
    """Fill `continuation[level, state]` with the expectation of the next step's `values`."""
    continuation[:] = 0.0
    for level in range(len(values)):
        for following in range(len(values)):
            probability = transitions[level, following]
            if probability > 0:
                for state in range(values.shape[1]):
                    continuation[level, state] += probability * values[following, state]


@kernel
def blend(continuation: np.ndarray, position: float, line: np.ndarray) -> None:
    """Fill `line` with the continuation values at a demand that lies between two levels."""
    below = int(position)
    low, high = continuation[below], continuation[min(below + 1, len(continuation) - 1)]
    for state in range(line.size):
        line[state] = low[state] + (position - below) * (high[state] - low[state])
