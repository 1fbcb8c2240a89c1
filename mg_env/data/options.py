"""What a user can say about a data file, where the file does not say it itself."""

import zoneinfo
from typing import ClassVar, Literal

import pydantic
from pydantic import Field

from mg_env.data.names import SOURCES, UNITS, unit_named
from mg_env.settings import Section

OPTION_FOR = {
    "load": "load",
    "residual": "residual",
    "import": "imported",
    "export": "exported",
    "solar": "solar",
    "wind": "wind",
}
"""The option that names the columns of each role. The demands come first."""


def unit_key(role: str) -> str:
    return f"{role}_unit" if role in SOURCES else "unit"


class ReadOptions(Section):
    """How to read a data file, where the file does not say so itself. Every key is optional.

    A column is given by its name or by its number counted from 1, rows by their label, and one of several
    files by its name. Several columns with commas between them are added up.
    """

    model_config = pydantic.ConfigDict(coerce_numbers_to_str=True)
    as_first_release: ClassVar[bool] = False

    time: str | None = Field(default=None, description="The column of times.")
    load: str | None = Field(default=None, description="The column of load.")
    solar: str | None = Field(default=None, description="The column of solar output.")
    wind: str | None = Field(default=None, description="The column of wind turbine output.")
    wind_speed: str | None = Field(
        default=None, description="The column of wind speed, from which `mg-env design` sizes turbines."
    )
    residual: str | None = Field(default=None, description="The column of load less renewable output.")
    imported: str | None = Field(default=None, description="The column of what is drawn from the grid.")
    exported: str | None = Field(default=None, description="The column of what is fed into the grid.")
    meter: str | None = Field(default=None, description="The meter to read, several to add up, or `all`.")
    behind_meter: bool | None = Field(
        default=None, description="Whether import and export already hold the solar and wind output."
    )
    ignore: str | None = Field(default=None, description="Columns to leave out, with commas between them.")
    unit: str | None = Field(default=None, description="W, kW, MW, Wh, kWh or MWh, where none is stated.")
    solar_unit: str | None = Field(default=None, description="The solar column's unit, if not `unit`.")
    wind_unit: str | None = Field(default=None, description="The wind column's unit, if not `unit`.")
    installed_solar_kw: float | None = Field(
        default=None, gt=0, description="Installed solar power, for output given per installed kW."
    )
    cumulative: bool | None = Field(default=None, description="Whether energy columns are running totals.")
    multiplier: float | None = Field(
        default=None, gt=0, description="The meter's multiplier, for all but solar and wind output."
    )
    keep_wild: bool = Field(default=False, description="Whether to keep isolated, implausible readings.")
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time marks the `start` or the `end` of its step."
    )
    solar_stamps: Literal["start", "end"] | None = Field(
        default=None, description="The same for a separate file of solar or wind output."
    )
    typical_year: bool | None = Field(
        default=None, description="Whether to match a separate file of output by month and day, not by year."
    )
    overlap: Literal["last", "sum"] | None = Field(
        default=None, description="Where files disagree, take the `last` one named, or their `sum`."
    )
    day_first: bool | None = Field(default=None, description="Whether 01/02/2024 is 1 February.")
    time_zone: str | None = Field(default=None, description="The site's time zone, such as Europe/Oslo.")
    time_unit: Literal["seconds", "minutes", "hours", "days"] | None = Field(
        default=None, description="The unit of a column of elapsed time."
    )
    step_hours: float | None = Field(
        default=None, ge=1 / 3600, le=24, description="The step of a file with no time column."
    )
    max_gap_hours: float = Field(default=3.0, ge=0, description="The longest gap to fill.")
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1251.")
    separator: str | None = Field(default=None, description="The character between cells, or `tab`.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    sheet: str | None = Field(default=None, description="The sheet of a workbook, by name or number.")

    @pydantic.field_validator("unit", "solar_unit", "wind_unit")
    @classmethod
    def _known_unit(cls, text: str | None) -> str | None:
        if text is not None and unit_named(text) is None:
            raise ValueError(f"must be one of {', '.join(UNITS)}, not {text!r}")
        return text and unit_named(text)

    @pydantic.field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is None:
            return None
        for zone in zoneinfo.available_timezones():
            if zone.lower() == name.strip().lower():
                return zone
        raise ValueError(f"must be a zone such as Europe/Oslo or UTC, not {name!r}")

    @pydantic.field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except LookupError:
            raise ValueError(f"must be an encoding such as utf-8 or cp1251, not {name!r}") from None
        return name

    @pydantic.field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        if text in ("tab", "\\t"):
            return "\t"
        if text is not None and (len(text) != 1 or text in '"\r\n'):
            raise ValueError(f"must be one character or 'tab', not {text!r}")
        return text

    @pydantic.model_validator(mode="after")
    def _residual_stands_alone(self) -> "ReadOptions":
        if self.residual and (self.load or self.solar or self.wind):
            raise ValueError("give either residual or load, solar and wind: residual already holds them")
        if self.residual and (self.imported or self.exported):
            raise ValueError("give either residual or imported and exported: residual already holds them")
        if self.load and self.imported:
            raise ValueError("give either load or imported: each is the whole of the demand")
        return self


class FirstReaderOptions(ReadOptions):
    """How the first release read a file, so that a site fitted then is replayed on the same numbers.

    It knew no import, export, labelled rows or titles, took every time as a start, and kept every reading.
    """

    as_first_release: ClassVar[bool] = True

    keep_wild: bool = Field(default=True, description="Whether to keep isolated, implausible readings.")
    stamps: Literal["start", "end"] | None = Field(default="start", description="What a time marks.")
