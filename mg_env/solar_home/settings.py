"""The parts of a solar home. Battery and grid are those of Haessig's solar home control bench."""

from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mg_env.chain import LearntDemand
from mg_env.limits import MOST_STEPS
from mg_env.profiles import SiteDemand
from mg_env.settings import Section
from mg_env.site.history import History, LearntOrGaussian

DailyPrices = Annotated[
    tuple[float, ...], BeforeValidator(lambda value: (value,) if type(value) in (int, float) else value)
]


class Battery(Section):
    """State of charge (SOC) is a share of the capacity. Power limits hold at the terminals."""

    capacity_kwh: float = Field(default=8.0, ge=0, description="The energy stored when full")
    initial_soc: float = Field(default=0.5, ge=0, le=1, description="The state of charge at the start")
    min_soc: float = Field(default=0.0, ge=0, le=1, description="The lowest state of charge")
    max_charge_kw: float | None = Field(default=None, ge=0, description="The limit on charging, if any")
    max_discharge_kw: float | None = Field(default=None, ge=0, description="The limit on discharging, if any")
    charge_efficiency: float = Field(default=1.0, ge=0.01, le=1, description="kWh stored for each one taken")
    discharge_efficiency: float = Field(
        default=1.0, ge=0.01, le=1, description="kWh given for each one drawn"
    )

    @model_validator(mode="after")
    def _starts_above_its_minimum(self) -> Self:
        self.require_order("min_soc", "initial_soc")
        return self


class Grid(Section):
    """Prices are known in advance, and may be negative. A series wins over the prices by time of day."""

    max_import_kw: float | None = Field(default=3.0, ge=0, description="The limit on import, if any")
    max_export_kw: float | None = Field(default=0.0, ge=0, description="The limit on export, if any")
    import_price_per_kwh: DailyPrices = Field(
        default=(0.1, 0.2, 0.2, 0.2),
        min_length=1,
        description="The import price in equal parts of the day, from midnight",
    )
    export_price_per_kwh: DailyPrices = Field(
        default=(0.0,), min_length=1, description="The export price in equal parts of the day, from midnight"
    )
    import_price_series: tuple[float, ...] | None = Field(
        default=None, description="The import price per kWh at each step; overrides import_price_per_kwh"
    )
    export_price_series: tuple[float, ...] | None = Field(
        default=None, description="The export price per kWh at each step; overrides export_price_per_kwh"
    )


class Demand(SiteDemand):
    """Load less solar power. Learnt demand wins over a profile and its Gaussian noise."""

    panels_kw: float = Field(
        default=4.0, ge=0, description="The installed solar power of the built-in household"
    )
    volatility: float = Field(default=0.4, ge=0, description="The size of the Gaussian noise, in kW per √h")
    reversion: float = Field(default=0.2, ge=1e-4, description="The share of the noise that fades in an hour")
    learnt: LearntDemand | None = Field(
        default=None,
        description="A Markov chain of demand, as `mg-env fit` writes it; overrides the profile and its "
        "noise",
    )
    # It is turned into `learnt`, so saved oracles and runs do not need the readings.
    learn_from: History | None = Field(
        default=None,
        exclude=True,
        description="Readings from which to learn that chain: file, and optionally until_hour and read",
    )


class SolarHomeSettings(LearntOrGaussian):
    """All settings of a solar home. Costs are in `currency`."""

    steps: int = Field(default=336, ge=1, le=MOST_STEPS, description="The length of an episode")
    step_hours: float = Field(default=0.5, ge=1 / 3600, le=24, description="The length of a step")
    currency: str = Field(default="€", description="The unit of prices and costs")
    unserved_cost: float | None = Field(
        default=None, gt=0, description="Per kWh of load not met; by default ten times the largest price"
    )
    battery: Battery = Battery()
    grid: Grid = Grid()
    demand: Demand = Demand()

    @model_validator(mode="after")
    def _prices_make_sense(self) -> Self:
        for key in ("import_price_series", "export_price_series"):
            if (series := getattr(self.grid, key)) is not None and len(series) < self.steps:
                raise ValueError(f"grid.{key} has {len(series)} prices, but there are {self.steps} steps")
        if self.unserved_cost is not None and self.unserved_cost < (highest := self.prices().max()):
            raise ValueError(
                f"unserved_cost ({self.unserved_cost:g}) is below the highest price ({highest:g}), "
                "so a blackout would pay"
            )
        return self

    def prices(self) -> np.ndarray:
        """Return each step's import and export price per kWh, averaged over the step, as (steps, 2)."""
        grid, hours = self.grid, self.demand.hours(self.steps - 1, self.step_hours) % 24
        columns = [
            _mean_prices(daily, hours, self.step_hours) if series is None else series[: self.steps]
            for daily, series in (
                (grid.import_price_per_kwh, grid.import_price_series),
                (grid.export_price_per_kwh, grid.export_price_series),
            )
        ]
        return np.column_stack(columns)


def _mean_prices(daily: tuple[float, ...], hours: np.ndarray, step_hours: float) -> np.ndarray:
    prices, part_hours = np.tile(daily, 3), 24 / len(daily)
    edges, integral = part_hours * np.arange(prices.size + 1), part_hours * np.append(0, prices.cumsum())
    means = (np.interp(hours + step_hours, edges, integral) - np.interp(hours, edges, integral)) / step_hours
    first, last = (
        np.floor(one / part_hours).astype(int) for one in (hours + 1e-7, hours + step_hours - 1e-7)
    )
    return np.where(first == last, prices[first], means)
