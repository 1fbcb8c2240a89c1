"""The parts of a diesel microgrid. The defaults are the islanded grid of Alasseur et al."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mg_env.chain import LearntDemand
from mg_env.profiles import SiteDemand
from mg_env.settings import Section
from mg_env.site.history import History, LearntOrGaussian


class Battery(Section):
    """State of charge (SOC) is a share of the capacity. Power limits hold at the terminals."""

    capacity_kwh: float = Field(default=10.0, ge=0, description="The energy stored when full")
    initial_soc: float = Field(default=0.5, ge=0, le=1, description="The state of charge at the start")
    min_soc: float = Field(default=0.0, ge=0, le=1, description="The lowest state of charge")
    max_charge_kw: float = Field(default=6.0, ge=0, description="The limit on charging")
    max_discharge_kw: float = Field(default=6.0, ge=0, description="The limit on discharging")
    charge_efficiency: float = Field(default=1.0, gt=0, le=1, description="kWh stored for each one taken")
    discharge_efficiency: float = Field(default=1.0, gt=0, le=1, description="kWh given for each one drawn")
    taper_soc: float = Field(
        default=1.0,
        ge=0,
        le=1,
        description="Above this state of charge, the charging limit falls as (1 - SOC)²",
    )

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        self.require_order("min_soc", "initial_soc")
        return self


class Generator(Section):
    """The diesel generator. It is off, or runs between its lowest and highest output."""

    min_kw: float = Field(default=1.0, gt=0, description="The lowest output while running")
    max_kw: float = Field(default=10.0, gt=0, description="The rated output")
    levels: int = Field(
        default=19, ge=2, le=1000, description='Even outputs from min_kw to max_kw, for actions = "levels"'
    )
    start_cost: float = Field(default=5.0, ge=0, description="The cost of each start")
    initially_on: bool = Field(default=False, description="Whether it runs just before the first step")

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        self.require_order("min_kw", "max_kw")
        return self


class Fuel(Section):
    """Litres an hour at an output of P kW: a cubic in P, or `scale` times P to the `exponent`."""

    price_per_l: float = Field(default=1.0, ge=0, description="The price of a litre of fuel")
    curve: Literal["polynomial", "power"] = Field(
        default="polynomial", description="The form of the fuel curve: a polynomial or a power law"
    )
    coefficients: tuple[float, ...] = Field(
        default=(0.0, 10.9, -1.8, 0.1),  # ((P - 6)³ + 216 + P) / 10
        min_length=1,
        max_length=4,
        description="Of the polynomial in kW that gives litres an hour, from the constant up",
    )
    scale: float = Field(default=0.471, gt=0, description="Of the power law: litres an hour at 1 kW")
    exponent: float = Field(default=0.9, gt=0, description="Of the power law; below 1 the curve is concave")

    @model_validator(mode="after")
    def _ignores_nothing(self) -> Self:
        for key in ("coefficients",) if self.curve == "power" else ("scale", "exponent"):
            if getattr(self, key) != Fuel.model_fields[key].default:
                raise ValueError(f"{key} has no effect while curve is {self.curve!r}")
        return self


class Demand(SiteDemand):
    """Load less renewable power: a profile, and noise that reverts to it.

    With the "sine" profile, demand reverts to mean_kw + amplitude_kw · sin(2π t / period_hours).
    Learnt demand wins over any profile, and over the Gaussian noise with its cap and first value.
    """

    profile: Literal["sine", "summer", "winter"] = Field(
        default="sine", description="The built-in mean demand: a sine, or a day of the village"
    )
    reversion: float = Field(default=0.5, ge=0, description="The share of the noise that fades in an hour")
    volatility: float = Field(default=2.0, ge=0, description="Of the Gaussian noise, in kW per √h")
    max_kw: float | Literal["auto"] | None = Field(
        default="auto", description='A cap on demand; "auto" is 10 kW on the sine, and none on other profiles'
    )
    initial_kw: float | None = Field(default=None, description="The first demand; by default, the profile's")
    mean_kw: float = Field(default=0.0, description="The mean of the sine profile")
    amplitude_kw: float = Field(default=0.0, description="The amplitude of the sine profile")
    period_hours: float = Field(default=24.0, gt=0, description="The period of the sine profile")
    learnt: LearntDemand | None = Field(default=None, description="A chain that was learnt from readings")
    # It is turned into `learnt`, so saved oracles and runs do not need the readings.
    learn_from: History | None = Field(default=None, exclude=True, description="Readings to learn from")

    @property
    def follows_sine(self) -> bool:
        return self.profile == "sine" and self.file is None and self.load_kw is None and self.daily_kw is None

    @property
    def cap_kw(self) -> float:
        if self.max_kw == "auto":
            return 10.0 if self.follows_sine else math.inf
        return math.inf if self.max_kw is None else self.max_kw

    @model_validator(mode="after")
    def _ignores_nothing(self) -> Self:
        if self.mean_kw and not self.follows_sine:
            raise ValueError("mean_kw has no effect beside a season, file, load_kw or daily_kw")
        return self


class DieselSettings(LearntOrGaussian):
    """All settings of a diesel microgrid. Costs are in `currency`."""

    # A float32 observation tells two million steps apart.
    steps: int = Field(default=400, ge=1, le=2_000_000, description="The length of an episode")
    step_hours: float = Field(default=0.25, gt=0, description="The length of a step")
    actions: Literal["levels", "candidates", "continuous"] = Field(
        default="levels", description="The generator's outputs: even levels, five candidates, or any"
    )
    currency: str = Field(default="€", description="The unit of prices and costs")
    curtailment_cost: float = Field(default=0.0, ge=0, description="Per kWh of surplus that is curtailed")
    unserved_cost: float = Field(default=100.0, ge=0, description="Per kWh of demand not met")
    terminal_cost: float = Field(
        default=0.0, ge=0, description="Per kWh by which the battery ends below its starting charge"
    )
    battery: Battery = Battery()
    generator: Generator = Generator()
    fuel: Fuel = Fuel()
    demand: Demand = Demand()

    @model_validator(mode="after")
    def _reverts_without_overshoot(self) -> Self:
        gaussian = self.demand.learnt is None and self.demand.learn_from is None
        if gaussian and self.demand.reversion * self.step_hours > 1:
            raise ValueError(
                f"demand.reversion ({self.demand.reversion:g} /h) overshoots the mean in a step of "
                f"{self.step_hours:g} h: it can be at most {1 / self.step_hours:g}"
            )
        return self

    @model_validator(mode="after")
    def _more_power_burns_more(self) -> Self:
        # The oracles rely on it: they never try an output that would only be curtailed.
        outputs_kw = np.linspace(self.generator.min_kw, self.generator.max_kw, 1001)
        litres = np.polynomial.polynomial.polyval(outputs_kw, self.fuel.coefficients)
        if self.fuel.curve == "polynomial" and (np.diff(litres, prepend=0.0) < 0).any():
            raise ValueError(
                "fuel.coefficients give a consumption that is negative, or falls as output rises, "
                "between generator.min_kw and generator.max_kw"
            )
        return self
