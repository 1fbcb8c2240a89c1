"""The parts of a diesel microgrid. The defaults are the islanded grid of Alasseur et al."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mg_env.profiles import SiteDemand
from mg_env.settings import Section


class Battery(Section):
    """State of charge (SOC) is a share of the capacity. Power limits hold at the terminals."""

    capacity_kwh: float = Field(default=10.0, ge=0)
    initial_soc: float = Field(default=0.5, ge=0, le=1)
    min_soc: float = Field(default=0.0, ge=0, le=1)
    max_charge_kw: float = Field(default=6.0, ge=0)
    max_discharge_kw: float = Field(default=6.0, ge=0)
    charge_efficiency: float = Field(default=1.0, gt=0, le=1)
    discharge_efficiency: float = Field(default=1.0, gt=0, le=1)
    taper_soc: float = Field(default=1.0, ge=0, le=1)  # Above it, charging power falls as (1 - SOC)².

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        self.require_order("min_soc", "initial_soc")
        return self


class Generator(Section):
    min_kw: float = Field(default=1.0, gt=0)
    max_kw: float = Field(default=10.0, gt=0)
    levels: int = Field(
        default=19, ge=2, le=1000
    )  # Even steps from min_kw to max_kw, for actions = "levels".
    start_cost: float = Field(default=5.0, ge=0)
    initially_on: bool = False

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        self.require_order("min_kw", "max_kw")
        return self


class Fuel(Section):
    """Litres an hour at an output of P kW: a cubic in P, or `scale` times P to the `exponent`."""

    price_per_l: float = Field(default=1.0, ge=0)
    curve: Literal["polynomial", "power"] = "polynomial"
    # From the constant up: ((P - 6)³ + 216 + P) / 10.
    coefficients: tuple[float, ...] = Field(default=(0.0, 10.9, -1.8, 0.1), min_length=1, max_length=4)
    scale: float = Field(default=0.471, gt=0)
    exponent: float = Field(default=0.9, gt=0)

    @model_validator(mode="after")
    def _ignores_nothing(self) -> Self:
        for key in ("coefficients",) if self.curve == "power" else ("scale", "exponent"):
            if getattr(self, key) != Fuel.model_fields[key].default:
                raise ValueError(f"{key} has no effect while curve is {self.curve!r}")
        return self


class Demand(SiteDemand):
    """Load less renewable power: a profile, and noise that reverts to it.

    With the "sine" profile, demand reverts to mean_kw + amplitude_kw · sin(2π t / period_hours).
    """

    profile: Literal["sine", "summer", "winter"] = "sine"
    reversion: float = Field(default=0.5, ge=0)  # per hour
    volatility: float = Field(default=2.0, ge=0)  # kW per √hour
    max_kw: float | Literal["auto"] | None = "auto"  # The paper's 10 kW on its sine, and no cap on others.
    initial_kw: float | None = None  # By default, on the profile.
    mean_kw: float = 0.0
    amplitude_kw: float = 0.0
    period_hours: float = Field(default=24.0, gt=0)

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


class DieselSettings(Section):
    steps: int = Field(default=400, ge=1, le=2_000_000)  # A float32 observation tells this many apart.
    step_hours: float = Field(default=0.25, gt=0)
    actions: Literal["levels", "candidates", "continuous"] = "levels"
    currency: str = "€"
    curtailment_cost: float = Field(default=0.0, ge=0)  # per kWh
    unserved_cost: float = Field(default=100.0, ge=0)  # per kWh
    terminal_cost: float = Field(default=0.0, ge=0)  # per kWh that the battery ends below its start
    battery: Battery = Battery()
    generator: Generator = Generator()
    fuel: Fuel = Fuel()
    demand: Demand = Demand()

    @model_validator(mode="after")
    def _reverts_without_overshoot(self) -> Self:
        if self.demand.reversion * self.step_hours > 1:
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
