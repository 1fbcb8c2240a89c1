"""The parts of a finite-fuel microgrid. The defaults reconstruct the demo of Takam and Fruiba."""

from typing import Self

from pydantic import Field, model_validator

from mg_env.profiles import SiteDemand
from mg_env.settings import Section

_HIGHEST_GAIN = 4 / 27  # The maximum of q (1 - q)² on [0, 1].


class Battery(Section):
    """Efficiency depends on the state of charge (SOC), q, a share of the capacity.

    It is `efficiency` plus `efficiency_gain` times q (1 - q)² on charging, or q² (1 - q) on discharging.
    """

    capacity_kwh: float = Field(default=18.0, ge=0)
    initial_soc: float = Field(default=0.8, ge=0, le=1)
    efficiency: float = Field(default=0.8, gt=0, le=1)
    efficiency_gain: float = Field(default=1.32, ge=0)
    self_discharge: float = Field(default=0.00021, ge=0)  # per hour
    wear_cost: float = Field(default=0.05, ge=0)  # per kWh in or out

    @model_validator(mode="after")
    def _makes_no_energy(self) -> Self:
        if (highest := self.efficiency + _HIGHEST_GAIN * self.efficiency_gain) > 1:
            raise ValueError(
                f"efficiency ({self.efficiency:g}) and efficiency_gain ({self.efficiency_gain:g}) "
                f"give a peak efficiency of {highest:.4g}, above 1: lower either"
            )
        return self


class Tank(Section):
    capacity_l: float = Field(default=20.0, ge=0)
    initial_fill: float = Field(default=1.0, ge=0, le=1)  # A share of the capacity.
    resale_per_l: float = Field(default=1.25, ge=0)  # Earned for what is left at the end.


class Fuel(Section):
    """A generator that runs at P kW burns `idle_l_per_hour` + `l_per_kwh` · P litres an hour."""

    price_per_l: float = Field(default=1.5, ge=0)
    idle_l_per_hour: float = Field(default=0.5, ge=0)
    l_per_kwh: float = Field(default=0.35, ge=0)


class Demand(SiteDemand):
    """Load less renewable power: a daily mean, and an Ornstein-Uhlenbeck deviation from it.

    The mean is mean_kw + amplitude_kw · cos(2π t / 24 h), unless a site's own profile replaces it.
    """

    reversion: float = Field(default=0.2, ge=0)  # per hour
    volatility: float = Field(default=0.45, ge=0)  # kW per √hour
    mean_kw: float = 0.2
    amplitude_kw: float = 1.0


class FiniteFuelSettings(Section):
    steps: int = Field(default=168, ge=1, le=2_000_000)  # A float32 observation tells this many apart.
    step_hours: float = Field(default=1.0, gt=0)
    currency: str = "€"
    discount_rate: float = Field(default=0.03, ge=0)  # per hour
    discomfort_cost: float = Field(default=0.575, ge=0)  # per hour and squared kW of unserved demand
    terminal_cost: float = Field(default=0.8, ge=0)  # per kWh that would recharge the battery to its start
    limited_kw: float = Field(default=1.4118, gt=0)  # What battery and generator give in their limited modes.
    battery: Battery = Battery()
    tank: Tank = Tank()
    fuel: Fuel = Fuel()
    demand: Demand = Demand()
