"""The parts of a finite-fuel microgrid. The defaults reconstruct the demo of Takam and Fruiba."""

from typing import Self

from pydantic import Field, model_validator

from mg_env.limits import MOST_STEPS
from mg_env.profiles import SiteDemand
from mg_env.settings import Section

_HIGHEST_GAIN = 4 / 27  # The maximum of q (1 - q)² on [0, 1].


class Battery(Section):
    """Efficiency depends on the state of charge (SOC), q, a share of the capacity.

    It is `efficiency` plus `efficiency_gain` times q (1 - q)² on charging, or q² (1 - q) on discharging.
    """

    capacity_kwh: float = Field(default=18.0, ge=0, description="The energy stored when full")
    initial_soc: float = Field(default=0.8, ge=0, le=1, description="The state of charge at the start")
    efficiency: float = Field(
        default=0.8,
        gt=0,
        le=1,
        description="The efficiency of charging and of discharging, when empty or full",
    )
    efficiency_gain: float = Field(
        default=1.32,
        ge=0,
        description="Adds this times q(1 - q)² to the efficiency of charging at a state of charge q, and "
        "this times q²(1 - q) to that of discharging",
    )
    self_discharge: float = Field(
        default=0.00021, ge=0, description="The rate at which stored energy leaks, per hour"
    )
    wear_cost: float = Field(default=0.05, ge=0, description="Per kWh charged or discharged")

    @model_validator(mode="after")
    def _makes_no_energy(self) -> Self:
        if (highest := self.efficiency + _HIGHEST_GAIN * self.efficiency_gain) > 1:
            raise ValueError(
                f"efficiency ({self.efficiency:g}) and efficiency_gain ({self.efficiency_gain:g}) "
                f"give a peak efficiency of {highest:.4g}, above 1: lower either"
            )
        return self


class Tank(Section):
    """The generator's fuel tank, which is never refilled."""

    capacity_l: float = Field(default=20.0, ge=0, description="The fuel held when full, in litres")
    initial_fill: float = Field(
        default=1.0, ge=0, le=1, description="The share of the tank that is full at the start"
    )
    resale_per_l: float = Field(
        default=1.25, ge=0, description="Earned for each litre that is left at the end"
    )


class Fuel(Section):
    """A generator that runs at P kW burns `idle_l_per_hour` + `l_per_kwh` · P litres an hour."""

    price_per_l: float = Field(default=1.5, ge=0, description="The price of a litre of fuel")
    idle_l_per_hour: float = Field(
        default=0.5, ge=0, description="Litres an hour that a running generator burns at no output"
    )
    l_per_kwh: float = Field(default=0.35, ge=0, description="Further litres for each kWh generated")


class Demand(SiteDemand):
    """Load less renewable power: a daily mean, and an Ornstein-Uhlenbeck deviation from it.

    The mean is mean_kw + amplitude_kw · cos(2π t / 24 h), unless a site's own profile replaces it.
    """

    reversion: float = Field(
        default=0.2, ge=0, description="The rate at which the noise reverts to the mean, per hour"
    )
    volatility: float = Field(default=0.45, ge=0, description="The size of the Gaussian noise, in kW per √h")
    mean_kw: float = Field(default=0.2, description="The mean of the built-in daily profile")
    amplitude_kw: float = Field(default=1.0, description="The amplitude of the built-in daily profile")


class FiniteFuelSettings(Section):
    """All settings of a finite-fuel microgrid. Costs are in `currency`."""

    steps: int = Field(default=168, ge=1, le=MOST_STEPS, description="The length of an episode")
    step_hours: float = Field(default=1.0, gt=0, description="The length of a step")
    currency: str = Field(default="€", description="The unit of prices and costs")
    discount_rate: float = Field(
        default=0.03, ge=0, description="The rate at which later costs are discounted, per hour"
    )
    discomfort_cost: float = Field(
        default=0.575, ge=0, description="Leaving u kW unserved costs this times u² per hour"
    )
    terminal_cost: float = Field(
        default=0.8,
        ge=0,
        description="Per kWh needed at the end to recharge the battery to its starting charge",
    )
    limited_kw: float = Field(
        default=1.4118,
        gt=0,
        description="The output of the battery and of the generator in their limited modes",
    )
    battery: Battery = Battery()
    tank: Tank = Tank()
    fuel: Fuel = Fuel()
    demand: Demand = Demand()
