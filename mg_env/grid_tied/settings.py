"""The parts of a grid-tied microgrid. Limits and costs are those of Gupta et al.; profiles are synthetic."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, field_validator, model_validator

from mg_env.settings import Section

DAY_HOURS = 24

_LOAD_KW = (
    160, 154, 150, 150, 154, 163, 176, 186, 190, 191, 191, 190,
    190, 191, 194, 199, 207, 216, 220, 217, 208, 195, 181, 169,
)  # fmt: skip
_WIND_KW = (42, 41, 39, 37, 34, 31, 27, 23, 20, 18, 17, 17, 18, 20, 23, 27, 31, 35, 38, 41, 43, 44, 44, 43)
_SOLAR_KW = (0, 0, 0, 0, 0, 0, 1, 6, 11, 16, 19, 21, 22, 21, 19, 16, 11, 6, 1, 0, 0, 0, 0, 0)
_PRICE_PER_KWH = (
    0.032, 0.030, 0.029, 0.029, 0.031, 0.036, 0.043, 0.040, 0.032, 0.026, 0.023, 0.021,
    0.020, 0.021, 0.024, 0.029, 0.038, 0.052, 0.066, 0.070, 0.060, 0.048, 0.040, 0.035,
)  # fmt: skip

_OR_CONSTANT = BeforeValidator(lambda value: (value,) if type(value) in (int, float) else value)
PowerProfile = Annotated[tuple[NonNegativeFloat, ...], _OR_CONSTANT]
PriceProfile = Annotated[tuple[float, ...], _OR_CONSTANT]


class Battery(Section):
    """Lossless. State of charge (SOC) is a share of the capacity."""

    capacity_kwh: float = Field(default=200.0, ge=0)
    min_soc: float = Field(default=0.2, ge=0, le=1)
    max_soc: float = Field(default=0.8, ge=0, le=1)
    initial_soc: float = Field(default=0.5, ge=0, le=1)
    max_charge_kw: float = Field(default=50.0, ge=0)
    max_discharge_kw: float = Field(default=50.0, ge=0)
    cost_per_kwh: float = Field(default=0.003, ge=0)  # Wear, in either direction.

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        self.require_order("min_soc", "max_soc")
        self.require_order("min_soc", "initial_soc")
        self.require_order("initial_soc", "max_soc")
        return self


class Generator(Section):
    """Always running. Ramps are the most that its output changes from one hour to the next."""

    min_kw: float = Field(default=80.0, ge=0)
    max_kw: float = Field(default=200.0, ge=0)
    initial_kw: float = Field(default=150.0, ge=0)
    ramp_up_kw: float = Field(default=50.0, ge=0)
    ramp_down_kw: float = Field(default=50.0, ge=0)
    cost_per_kwh: float = Field(default=0.0025, ge=0)
    emissions_kg_per_kwh: float = Field(default=0.437, ge=0)

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        self.require_order("min_kw", "max_kw")
        self.require_order("min_kw", "initial_kw")
        self.require_order("initial_kw", "max_kw")
        return self


class Grid(Section):
    max_buy_kw: float = Field(default=50.0, ge=0)
    max_sell_kw: float = Field(default=50.0, ge=0)
    price_per_kwh: PriceProfile = _PRICE_PER_KWH  # Known, and the same both ways.
    emissions_kg_per_kwh: float = Field(default=0.437, ge=0)  # Of what is bought.


class Uncertain(Section):
    """Each hour's power is uniform within `variation` of its mean, independently of all else."""

    mean_kw: PowerProfile
    variation: float = Field(default=0.1, ge=0, le=1)


class Load(Uncertain):
    mean_kw: PowerProfile = _LOAD_KW
    critical_share: float = Field(default=0.95, ge=0, lt=1)  # A reliable hour serves more than this.


class Wind(Uncertain):
    mean_kw: PowerProfile = _WIND_KW
    cost_per_kwh: float = Field(default=0.01, ge=0)


class Solar(Uncertain):
    mean_kw: PowerProfile = _SOLAR_KW
    cost_per_kwh: float = Field(default=0.02, ge=0)


class GridTiedSettings(Section):
    steps: int = Field(default=DAY_HOURS, ge=1, le=8784)  # Of one hour each.
    weights: tuple[float, ...] = (1.0, 0.05, 1.0)  # Of revenue, kg emitted and kWh shed.
    currency: str = "$"
    battery: Battery = Battery()
    generator: Generator = Generator()
    grid: Grid = Grid()
    load: Load = Load()
    wind: Wind = Wind()
    solar: Solar = Solar()

    @property
    def profiles(self) -> dict[str, Any]:
        return {
            "load.mean_kw": self.load.mean_kw,
            "wind.mean_kw": self.wind.mean_kw,
            "solar.mean_kw": self.solar.mean_kw,
            "grid.price_per_kwh": self.grid.price_per_kwh,
        }

    @field_validator("weights")
    @classmethod
    def _weigh_three_objectives(cls, weights: tuple[float, ...]) -> tuple[float, ...]:
        if len(weights) != 3:
            raise ValueError(f"needs 3 numbers, for revenue, emissions and shed load, not {len(weights)}")
        if min(weights) < 0:
            raise ValueError(f"cannot be negative, as {min(weights):g} is")
        if not any(weights):
            raise ValueError("cannot all be zero")
        return weights

    @model_validator(mode="after")
    def _profiles_fit_the_horizon(self) -> Self:
        for key, profile in self.profiles.items():
            if len(profile) not in (1, DAY_HOURS, self.steps):
                raise ValueError(
                    f"{key} has {len(profile)} values: give one, {DAY_HOURS} for a day that repeats, "
                    f"or one for each of the {self.steps} steps"
                )
        return self
