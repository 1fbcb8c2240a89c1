"""The district's settings. Device and tariff defaults are those of Carpentier et al.'s District.jl."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mg_env.errors import unknown_name
from mg_env.limits import require_memory
from mg_env.settings import RenamedSection, Section, with_current_keys

Household = Literal["couple", "retired", "family"]
Atoms = tuple[tuple[float, ...], ...]  # One row for all steps, or a row for each.
ATOM_KEYS = ("weights", "electricity_kw", "hot_water_kw")
_MOST_HOUSES, _MOST_HOUSE_STEPS = 10_000, 5_000_000
_BYTES_PER_HOUSE_STEP = 600  # Its atoms, and their copies while they are made.


class Battery(RenamedSection):
    """A house's battery."""

    capacity_kwh: float = Field(default=3.0, gt=0, description="The energy stored when full")
    min_kwh: float = Field(default=0.5, ge=0, description="The lowest stored energy")
    initial_kwh: float = Field(default=0.55, ge=0, description="The stored energy at the start")
    power_kw: float = Field(default=0.6, gt=0, description="The limit on charging and on discharging")
    retention: float = Field(
        default=0.997, gt=0, le=1, description="The share of the stored energy that is kept over one step"
    )
    charge_efficiency: float = Field(default=0.95, gt=0, le=1, description="kWh stored for each one taken")
    discharge_efficiency: float = Field(default=0.95, gt=0, le=1, description="kWh given for each one drawn")

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        self.require_order("min_kwh", "initial_kwh")
        self.require_order("initial_kwh", "capacity_kwh")
        if self.min_kwh == self.capacity_kwh:
            raise ValueError("min_kwh equals capacity_kwh, which leaves nothing to use")
        return self


class Tank(RenamedSection):
    """A house's hot-water tank, with its electric heater."""

    capacity_kwh: float = Field(default=2.8, gt=0, description="The heat stored when full")
    initial_kwh: float = Field(default=2.0, ge=0, description="The heat stored at the start")
    target_kwh: float = Field(default=2.0, ge=0, description="The heat that should be left at the end")
    power_kw: float = Field(default=2.0, gt=0, description="The heater's rated power")
    retention: float = Field(
        default=0.9994, gt=0, le=1, description="The share of the stored heat that is kept over one step"
    )
    heater_efficiency: float = Field(
        default=0.97, gt=0, description="kWh of heat for each kWh of electricity; above 1 for a heat pump"
    )
    unserved_cost: float = Field(default=1.0, ge=0, description="Per kWh of hot water not delivered")
    terminal_cost: float = Field(
        default=1.0, ge=0, description="Per kWh by which the tank ends below target_kwh"
    )

    @model_validator(mode="after")
    def _levels_and_costs_in_order(self) -> Self:
        self.require_order("initial_kwh", "capacity_kwh")
        self.require_order("target_kwh", "capacity_kwh")
        # Or it would pay to refuse hot water, which a tank cannot do, and the problem would not be convex.
        self.require_order("terminal_cost", "unserved_cost")
        return self


class Solar(Section):
    """A house's solar panels."""

    peak_kw: float = Field(default=2.45, ge=0, description="A house's solar output at noon")
    noon_hour: float = Field(
        default=13.0, ge=0, le=24, description="The time of day at which the output peaks"
    )
    daylight_hours: float = Field(default=16.75, gt=0, le=24, description="The time from sunrise to sunset")


class Lines(Section):
    """The lines between houses, which are all alike."""

    cost: float = Field(default=0.01, ge=1e-6, description="A flow of q kW costs this times q² per hour")
    max_kw: float = Field(default=6.0, gt=0, description="The limit on a line's flow, in either direction")


class Tariff(Section):
    """The price of energy imported from the grid. Exports earn nothing."""

    day_price: float = Field(default=0.1593, ge=0, description="Per kWh imported by day")
    night_price: float = Field(default=0.1252, ge=0, description="Per kWh imported by night")
    day_start_hour: float = Field(default=7.0, ge=0, le=24, description="When the day price begins")
    day_end_hour: float = Field(default=23.0, ge=0, le=24, description="When the day price ends")

    @model_validator(mode="after")
    def _hours_in_order(self) -> Self:
        self.require_order("day_start_hour", "day_end_hour")
        return self


class Demand(Section):
    """The houses' random demand. At each step it takes one of a few values, called atoms."""

    volatility: float = Field(
        default=1.0,
        ge=0,
        le=1,
        description="Scales each demand's deviation from its mean; 0 removes the noise",
    )


class House(Section):
    """One node. Its demand is that of a kind of household, unless it has atoms of its own."""

    name: str = Field(
        pattern=r"^[\w .-]+$", description="The name by which edges and info refer to the house"
    )
    tank: Tank = Tank()
    battery: Battery | None = Field(
        default=None, description="true for the district's battery, or a table of the keys that differ"
    )
    solar: Solar | None = Field(
        default=None, description="true for the district's panels, or a table of the keys that differ"
    )
    household: Household = Field(
        default="family", description="The built-in pattern of demand: couple, retired or family"
    )
    weights: Atoms | None = Field(
        default=None,
        description="The probabilities of the house's own atoms: one row, or a row for each step",
    )
    electricity_kw: Atoms | None = Field(
        default=None, description="Each atom's electricity demand, shaped as weights"
    )
    hot_water_kw: Atoms | None = Field(
        default=None, description="Each atom's hot-water demand, shaped as weights"
    )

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

    nodes: int | None = Field(
        default=None,
        ge=1,
        le=_MOST_HOUSES,
        description="The number of houses to generate; 3, unless houses are given",
    )
    steps: int = Field(default=96, ge=1, le=200_000, description="The length of an episode")
    step_hours: float = Field(default=0.25, gt=0, description="The length of a step")
    start_hour: float = Field(default=0.0, ge=0, lt=24, description="The time of day at the first step")
    currency: str = Field(default="EUR", description="The unit of prices and costs")
    battery: Battery = Battery()
    tank: Tank = Tank()
    solar: Solar = Solar()
    lines: Lines = Lines()
    tariff: Tariff = Tariff()
    demand: Demand = Demand()
    houses: tuple[House, ...] | None = Field(
        default=None,
        description="Your own houses, each with a name and optionally its tank, battery, solar, "
        "household, or weights, electricity_kw and hot_water_kw",
    )
    edges: tuple[tuple[str, ...], ...] = Field(
        default=(), description="The lines, as pairs of house names; a flow is positive from first to second"
    )

    @model_validator(mode="before")
    @classmethod
    def _equip_houses(cls, data: Any) -> Any:
        """Give each house the district's devices, overridden by any keys that the house gives itself."""
        if not isinstance(data, Mapping) or not isinstance(data.get("houses"), list | tuple):
            return data

        data = with_current_keys(cls, data)  # So that a house's key overrides the district's by either name.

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
            _BYTES_PER_HOUSE_STEP * houses * self.steps, "the houses' demands", "use fewer nodes or steps"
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
        if leak_kw >= battery.power_kw * battery.charge_efficiency:
            raise ValueError(f"{subject} leaks {leak_kw:g} kW at min_kwh, which its power_kw cannot make up")
