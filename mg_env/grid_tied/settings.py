"""The parts of a grid-tied microgrid. Limits and costs are those of Gupta et al.; profiles are synthetic."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, field_validator, model_validator

from mg_env.settings import RenamedSection, Section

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


class Battery(RenamedSection):
    """Lossless. State of charge (SOC) is a share of the capacity."""

    capacity_kwh: float = Field(default=200.0, ge=0, description="The energy stored when full")
    min_soc: float = Field(default=0.2, ge=0, le=1, description="The lowest state of charge")
    max_soc: float = Field(default=0.8, ge=0, le=1, description="The highest state of charge")
    initial_soc: float = Field(default=0.5, ge=0, le=1, description="The state of charge at the start")
    max_charge_kw: float = Field(default=50.0, ge=0, description="The limit on charging")
    max_discharge_kw: float = Field(default=50.0, ge=0, description="The limit on discharging")
    wear_cost: float = Field(default=0.003, ge=0, description="Per kWh charged or discharged")

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        self.require_order("min_soc", "max_soc")
        self.require_order("min_soc", "initial_soc")
        self.require_order("initial_soc", "max_soc")
        return self


class Generator(Section):
    """Always running. Ramps are the most that its output changes from one hour to the next."""

    min_kw: float = Field(default=80.0, ge=0, description="The lowest output; the generator never stops")
    max_kw: float = Field(default=200.0, ge=0, description="The rated output")
    initial_kw: float = Field(default=150.0, ge=0, description="The output just before the first step")
    ramp_up_kw: float = Field(
        default=50.0, ge=0, description="The largest rise in output from one hour to the next"
    )
    ramp_down_kw: float = Field(
        default=50.0, ge=0, description="The largest fall in output from one hour to the next"
    )
    cost_per_kwh: float = Field(default=0.0025, ge=0, description="The cost of generating")
    emissions_kg_per_kwh: float = Field(default=0.437, ge=0, description="The emissions of generating")

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        self.require_order("min_kw", "max_kw")
        self.require_order("min_kw", "initial_kw")
        self.require_order("initial_kw", "max_kw")
        return self


class Grid(RenamedSection):
    """The connection to the main grid."""

    max_import_kw: float = Field(default=50.0, ge=0, description="The limit on import")
    max_export_kw: float = Field(default=50.0, ge=0, description="The limit on export")
    price_per_kwh: PriceProfile = Field(
        default=_PRICE_PER_KWH, description="The price of import and export by hour, known in advance"
    )
    emissions_kg_per_kwh: float = Field(default=0.437, ge=0, description="The emissions of imported energy")


class Uncertain(Section):
    """Each hour's power is uniform within `variation` of its mean, independently of all else."""

    mean_kw: PowerProfile = Field(description="The mean power by hour")
    variation: float = Field(
        default=0.1, ge=0, le=1, description="An hour's power is uniform within this share of its mean"
    )


class Load(Uncertain):
    """The load, which is seen only after the hour's setpoints are chosen."""

    mean_kw: PowerProfile = Field(
        default=_LOAD_KW, description="The mean load by hour: one value, 24, or one for each step"
    )
    critical_share: float = Field(
        default=0.95,
        ge=0,
        lt=1,
        description="An hour is reliable if more than this share of its load is served",
    )


class Wind(Uncertain):
    """The wind turbines."""

    mean_kw: PowerProfile = Field(
        default=_WIND_KW, description="The mean wind power by hour: one value, 24, or one for each step"
    )
    cost_per_kwh: float = Field(default=0.01, ge=0, description="The cost of wind energy")


class Solar(Uncertain):
    """The solar panels."""

    mean_kw: PowerProfile = Field(
        default=_SOLAR_KW, description="The mean solar power by hour: one value, 24, or one for each step"
    )
    cost_per_kwh: float = Field(default=0.02, ge=0, description="The cost of solar energy")


class GridTiedSettings(Section):
    """All settings of a grid-tied microgrid. A profile has 1 value, 24, or one for each step."""

    steps: int = Field(
        default=DAY_HOURS, ge=1, le=8784, description="The length of an episode, in steps of one hour"
    )
    weights: tuple[float, ...] = Field(
        default=(1.0, 0.05, 1.0), description="The reward's weights on revenue, kg emitted and kWh unserved"
    )
    currency: str = Field(default="$", description="The unit of prices and costs")
    battery: Battery = Battery()
    generator: Generator = Generator()
    grid: Grid = Grid()
    load: Load = Load()
    wind: Wind = Wind()
    solar: Solar = Solar()

    @property
    def profiles(self) -> dict[str, Any]:
        """The settings that hold a value for each hour, by their dotted keys."""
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
