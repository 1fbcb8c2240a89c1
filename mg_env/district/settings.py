"""The district's settings. Device and tariff defaults are those of Carpentier et al.'s District.jl."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mg_env.errors import unknown_name
from mg_env.limits import require_memory
from mg_env.settings import Section

Household = Literal["couple", "retired", "family"]
Atoms = tuple[tuple[float, ...], ...]  # One row for all steps, or a row for each.
ATOM_KEYS = ("weights", "electricity_kw", "hot_water_kw")
_MOST_HOUSES, _MOST_HOUSE_STEPS = 10_000, 5_000_000
_BYTES_A_HOUSE_STEP = 600  # Its atoms, and their copies while they are made.


class Battery(Section):
    capacity_kwh: float = Field(default=3.0, gt=0)
    min_kwh: float = Field(default=0.5, ge=0)
    initial_kwh: float = Field(default=0.55, ge=0)
    power_kw: float = Field(default=0.6, gt=0)
    retention: float = Field(default=0.997, gt=0, le=1)  # The share that is kept over one step.
    charge_yield: float = Field(default=0.95, gt=0, le=1)
    discharge_yield: float = Field(default=0.95, gt=0, le=1)

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        self.require_order("min_kwh", "initial_kwh")
        self.require_order("initial_kwh", "capacity_kwh")
        if self.min_kwh == self.capacity_kwh:
            raise ValueError("min_kwh equals capacity_kwh, which leaves nothing to use")
        return self


class Tank(Section):
    capacity_kwh: float = Field(default=2.8, gt=0)
    initial_kwh: float = Field(default=2.0, ge=0)
    target_kwh: float = Field(default=2.0, ge=0)  # At the end of the horizon.
    power_kw: float = Field(default=2.0, gt=0)
    retention: float = Field(default=0.9994, gt=0, le=1)
    heater_yield: float = Field(default=0.97, gt=0)
    unserved_cost: float = Field(default=1.0, ge=0)  # For each kWh of hot water not delivered.
    terminal_cost: float = Field(default=1.0, ge=0)  # For each kWh below the target.

    @model_validator(mode="after")
    def _levels_and_costs_in_order(self) -> Self:
        self.require_order("initial_kwh", "capacity_kwh")
        self.require_order("target_kwh", "capacity_kwh")
        # Or it would pay to refuse hot water, which a tank cannot do, and the problem would not be convex.
        self.require_order("terminal_cost", "unserved_cost")
        return self


class Solar(Section):
    peak_kw: float = Field(default=2.45, ge=0)
    noon_hour: float = Field(default=13.0, ge=0, le=24)
    daylight_hours: float = Field(default=16.75, gt=0, le=24)


class Lines(Section):
    cost: float = Field(default=0.01, ge=1e-6)  # For an hour, times the square of the flow in kW.
    max_kw: float = Field(default=6.0, gt=0)


class Tariff(Section):
    day_price: float = Field(default=0.1593, ge=0)
    night_price: float = Field(default=0.1252, ge=0)
    day_start_hour: float = Field(default=7.0, ge=0, le=24)
    day_end_hour: float = Field(default=23.0, ge=0, le=24)

    @model_validator(mode="after")
    def _hours_in_order(self) -> Self:
        self.require_order("day_start_hour", "day_end_hour")
        return self


class Demand(Section):
    volatility: float = Field(default=1.0, ge=0, le=1)  # Scales each atom's distance from the mean.


class House(Section):
    """One node. Its demand is that of a kind of household, unless it has atoms of its own."""

    name: str = Field(pattern=r"^[\w .-]+$")
    tank: Tank = Tank()
    battery: Battery | None = None
    solar: Solar | None = None
    household: Household = "family"
    weights: Atoms | None = None
    electricity_kw: Atoms | None = None
    hot_water_kw: Atoms | None = None

    @field_validator(*ATOM_KEYS, mode="before")
    @classmethod
    def _as_rows(cls, value: Any) -> Any:
        flat = isinstance(value, list | tuple | np.ndarray) and all(map(np.isscalar, value))
        return [list(value)] if flat else value

    def check_atoms(self, steps: int) -> None:
        given = {key: getattr(self, key) for key in ATOM_KEYS}
        if all(rows is None for rows in given.values()):
            return
        for key, rows in given.items():
            subject = f"{key} of house {self.name!r}"
            if rows is None:
                raise ValueError(f"{subject} is missing: {', '.join(ATOM_KEYS)} go together")
            if len(rows) not in (1, steps):
                raise ValueError(
                    f"{subject} has {len(rows)} rows: give one, or one for each of {steps} steps"
                )
            atoms = len(given["weights"][0])
            for step, row in enumerate(rows):
                where = f" at step {step}" if len(rows) > 1 else ""
                if len(row) != atoms:
                    raise ValueError(f"{subject} has {len(row)} values{where}, but there are {atoms} weights")
                if key != "electricity_kw" and min(row, default=0) < 0:
                    raise ValueError(f"{subject} has the negative value {min(row):g}{where}")
                if key == "weights" and abs(sum(row) - 1) > 1e-6:
                    raise ValueError(f"{subject} sum to {sum(row):.7g}{where}, not to 1")


class DistrictSettings(Section):
    """A generated district of `nodes` houses, or the user's own `houses` and `edges`."""

    nodes: int | None = Field(default=None, ge=1, le=_MOST_HOUSES)  # 3, unless there are `houses`.
    steps: int = Field(default=96, ge=1, le=200_000)
    step_hours: float = Field(default=0.25, gt=0)
    start_hour: float = Field(default=0.0, ge=0, lt=24)
    currency: str = "EUR"
    battery: Battery = Battery()
    tank: Tank = Tank()
    solar: Solar = Solar()
    lines: Lines = Lines()
    tariff: Tariff = Tariff()
    demand: Demand = Demand()
    houses: tuple[House, ...] | None = None
    edges: tuple[tuple[str, ...], ...] = ()  # Pairs of names. A flow is positive from first to second.

    @model_validator(mode="before")
    @classmethod
    def _equip_houses(cls, data: Any) -> Any:
        """A house's device is the district's, with any keys that the house gives laid over it."""
        if not isinstance(data, Mapping) or not isinstance(data.get("houses"), list | tuple):
            return data

        def equipped(house: Mapping[str, Any]) -> dict[str, Any]:
            filled = {"tank": True, **house}
            for device in ("tank", "battery", "solar"):
                own, shared = filled.get(device), data.get(device, {})
                if own is False and device != "tank":
                    filled[device] = None
                elif own is True:
                    filled[device] = shared
                elif isinstance(own, Mapping) and isinstance(shared, Mapping):
                    filled[device] = {**shared, **own}
            return filled

        return {**data, "houses": [equipped(h) if isinstance(h, Mapping) else h for h in data["houses"]]}

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        houses = len(self.houses or ()) or self.nodes or 1
        if houses > _MOST_HOUSES or houses * self.steps > _MOST_HOUSE_STEPS:
            raise ValueError(
                f"{houses:,} houses over {self.steps:,} steps are too many: the limits are "
                f"{_MOST_HOUSES:,} houses, and {_MOST_HOUSE_STEPS:,} for houses times steps"
            )
        require_memory(
            _BYTES_A_HOUSE_STEP * houses * self.steps, "the houses' demands", "use fewer nodes or steps"
        )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.houses is None:
            if self.edges:
                raise ValueError("edges need houses: a generated district has its own lines")
            self._check_battery(self.battery, "battery")
            return self
        if not self.houses:
            raise ValueError("houses is empty: a district needs at least one")
        if self.nodes not in (None, len(self.houses)):
            raise ValueError(f"nodes is {self.nodes}, but there are {len(self.houses)} houses")
        names: set[str] = set()
        for house in self.houses:
            if house.name in names:
                raise ValueError(f"two houses are named {house.name!r}")
            names.add(house.name)
            house.check_atoms(self.steps)
            if house.battery:
                self._check_battery(house.battery, f"the battery of house {house.name!r}")
        self._check_edges(names)
        return self

    def _check_edges(self, names: set[str]) -> None:
        joined = set()
        for edge in self.edges:
            if len(edge) != 2:
                raise ValueError(f"edge {list(edge)} must name two houses")
            for name in edge:
                if name not in names:
                    raise ValueError(f"edge {list(edge)}: {unknown_name('house', name, sorted(names))}")
            if edge[0] == edge[1]:
                raise ValueError(f"edge {list(edge)} is a self-loop: it joins house {edge[0]!r} to itself")
            if frozenset(edge) in joined:
                raise ValueError(f"edge {list(edge)} is given twice")
            joined.add(frozenset(edge))

    def _check_battery(self, battery: Battery, subject: str) -> None:
        leak_kw = (1 - battery.retention) * battery.min_kwh / self.step_hours
        if leak_kw >= battery.power_kw * battery.charge_yield:
            raise ValueError(f"{subject} leaks {leak_kw:g} kW at min_kwh, which its power_kw cannot make up")
