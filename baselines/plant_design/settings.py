"""The [design] table of a site file: the project, the sizes to choose from, and what each part costs."""

import math
from numbers import Real
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from mg_env import Section

PARTS = ("generator", "battery", "solar", "wind")


class Sizes(NamedTuple):
    """A plant: the rating of each of its parts, in the order of `PARTS`. Zero means that it has none."""

    generator_kw: float = 0.0
    battery_kwh: float = 0.0
    solar_kw: float = 0.0
    wind_kw: float = 0.0


class SizeChoice(Section):
    """The sizes that one part may have. A bare number pins it, and a bare list gives the sizes on sale."""

    min: float = Field(default=0.0, ge=0, description="The smallest size")
    max: float | None = Field(default=None, ge=0, description="The largest; by default it follows the load")
    values: tuple[NonNegativeFloat, ...] | None = Field(
        default=None, min_length=1, max_length=1000, description="The sizes on sale, in place of a range"
    )

    @model_validator(mode="after")
    def _is_a_range_or_a_list(self) -> Self:
        if self.values is not None and (self.min or self.max is not None):
            raise ValueError("give either a list of values, or min and max")
        if self.max is not None:
            self.require_order("min", "max")
        return self


class SizeChoices(Section):
    """The table `design.sizes`. A part that is left out gets a wide range, if the site can have it."""

    generator_kw: SizeChoice | None = Field(
        default=None, description="The generator's rating: a number, a list, or a table of min and max"
    )
    battery_kwh: SizeChoice | None = Field(default=None, description="The battery's capacity, likewise")
    solar_kw: SizeChoice | None = Field(default=None, description="The rating of all the panels, likewise")
    wind_kw: SizeChoice | None = Field(default=None, description="The rating of all the turbines, likewise")

    @field_validator("*", mode="before")
    @classmethod
    def _from_a_number_or_a_list(cls, value: Any) -> Any:
        if isinstance(value, dict | SizeChoice) or value is None:
            return value
        values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
        if not values or not all(
            isinstance(one, Real) and not isinstance(one, bool) and 0 <= float(one) < math.inf
            for one in values
        ):
            raise ValueError(
                f"must be a size of zero or more, a list of such, or min and max, not {value!r:.60}"
            )
        return {"values": [float(one) for one in values]}


class Part(Section):
    """What the costs of all parts have in common."""

    life_years: float | None = Field(default=25.0, gt=0, description="Its life by age alone, if limited")
    replacement_share: float = Field(
        default=1.0, ge=0, description="The price of a replacement, as a share of the first price"
    )
    salvage_share: float = Field(
        default=1.0, ge=0, le=1, description="The share of its unused life that is paid back at the end"
    )


class GeneratorCosts(Part):
    """The table `design.generator`. It is replaced when either of its lives is over."""

    price_per_kw: float = Field(default=400.0, ge=0, description="The installed price of a kW")
    upkeep_per_kw_year: float = Field(default=0.0, ge=0, description="Upkeep of a kW for a year")
    upkeep_per_kw_hour: float = Field(default=0.02, ge=0, description="Upkeep of a kW for a running hour")
    life_hours: float | None = Field(default=15_000.0, gt=0, description="Its life in running hours")


class BatteryCosts(Part):
    """The table `design.battery`. It is replaced when either of its lives is over."""

    price_per_kwh: float = Field(default=350.0, ge=0, description="The installed price of a kWh")
    upkeep_per_kwh_year: float = Field(default=10.0, ge=0, description="Upkeep of a kWh for a year")
    life_years: float | None = Field(default=15.0, gt=0, description="Its life by age alone, if limited")
    life_cycles: float | None = Field(
        default=3000.0, gt=0, description="Its life in cycles, each of twice its capacity in throughput"
    )
    fixed_power: bool = Field(
        default=False, description="Whether every capacity has the site's power limits, and not its C-rates"
    )


class SolarCosts(Part):
    """The table `design.solar`."""

    price_per_kw: float = Field(default=1200.0, ge=0, description="The installed price of a kW")
    upkeep_per_kw_year: float = Field(default=20.0, ge=0, description="Upkeep of a kW for a year")
    measured_kw: float | None = Field(
        default=None, gt=0, description="The rating of the panels whose output the readings hold"
    )


class WindCosts(Part):
    """The table `design.wind`. A wind speed becomes power by the maker's curve, or else by a generic one."""

    price_per_kw: float = Field(default=3500.0, ge=0, description="The installed price of a kW")
    upkeep_per_kw_year: float = Field(default=100.0, ge=0, description="Upkeep of a kW for a year")
    measured_kw: float | None = Field(
        default=None, gt=0, description="The rating of the turbines whose output the readings hold"
    )
    speed_factor: float = Field(default=1.0, gt=0, description="The speed at the hub, over the measured one")
    power_curve: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] | None = Field(
        default=None, min_length=2, description="The maker's curve, as pairs of m/s and kW"
    )
    specific_power_w_per_m2: float = Field(
        default=350.0, gt=0, description="Of the generic curve: the rating over the rotor's area"
    )
    power_coefficient: float = Field(
        default=0.45,
        gt=0,
        le=16 / 27,
        description="Of the generic curve: the share of the wind's power taken",
    )
    sharpness: float = Field(
        default=5.0, ge=1, description="Of the generic curve: how sharply it bends at the rating"
    )
    cut_out_m_per_s: float = Field(
        default=25.0, gt=0, description="Of the generic curve: the speed above which it stops"
    )

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if self.power_curve is not None:
            speeds, outputs_kw = np.transpose(self.power_curve)
            if (np.diff(speeds) <= 0).any() or not outputs_kw.any():
                raise ValueError("power_curve needs ascending speeds, and some power")
            for key in self.model_fields_set.intersection(GENERIC_CURVE_KEYS):
                raise ValueError(f"{key} has no effect beside power_curve")
        return self


GENERIC_CURVE_KEYS = ("specific_power_w_per_m2", "power_coefficient", "sharpness", "cut_out_m_per_s")


class DesignSettings(Section):
    """The [design] table. Money is in the site's currency, at constant prices."""

    name: str | None = Field(default=None, description="The report's title; by default, the file's name")
    model: Literal["diesel", "solar_home"] | None = Field(
        default=None, description="diesel for an island, or solar_home; by default, the site file's"
    )
    years: int = Field(default=25, ge=1, le=200, description="The project's life")
    discount_rate: float = Field(default=0.05, gt=-0.5, lt=1, description="The real rate, as in 0.05 for 5%")
    max_unserved_share: float = Field(
        default=0.001, ge=0, lt=1, description="The most of the load's energy that may go unserved"
    )
    confirmed: tuple[str, ...] = Field(
        default=(), description="Keys or tables whose values are yours, though they equal our guesses"
    )
    sizes: SizeChoices = SizeChoices()
    generator: GeneratorCosts = GeneratorCosts()
    battery: BatteryCosts = BatteryCosts()
    solar: SolarCosts = SolarCosts()
    wind: WindCosts = WindCosts()
