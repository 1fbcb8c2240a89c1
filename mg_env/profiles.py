"""A site's own demand, as a data file, a series or a daily profile. Models share these keys."""

import os
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mg_env import data
from mg_env.data import ReadOptions
from mg_env.data.findings import as_keys, listed
from mg_env.errors import InputError
from mg_env.settings import Section


class SiteDemand(Section):
    """A site's own demand. A file or series overrides a daily profile, which overrides the built-in one."""

    # A file is read into the series, so saved oracles and runs hold the data and do not need the file.
    file: str | tuple[str, ...] | None = Field(
        default=None,
        exclude=True,
        description="A data file, or several, whose readings become load_kw and solar_kw",
    )
    read: ReadOptions = Field(
        default=ReadOptions(),
        exclude=True,
        description="How to read the file: the reader's options, such as unit or time_zone",
    )
    load_kw: tuple[float, ...] | None = Field(default=None, description="The mean load at each step")
    solar_kw: tuple[float, ...] | None = Field(
        default=None, description="Solar and other renewable power at each step, beside load_kw"
    )
    series_step_hours: float | None = Field(
        default=None, description="The step for which a file was read; the series fits no other"
    )
    daily_kw: tuple[float, ...] | None = Field(
        default=None,
        min_length=1,
        description="Mean residual demand at evenly spaced times of day, from midnight",
    )
    start_hour: float = Field(default=0.0, ge=0, lt=24, description="The time of day at the first step")
    scale_kw: float | None = Field(
        default=None,
        gt=0,
        description="The demand that is observed as 1; by default it follows the demand's size",
    )

    @field_validator("file", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [cls._path_as_text(each) for each in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @model_validator(mode="after")
    def _series_agree(self) -> Self:
        loads, solars = len(self.load_kw or ()), len(self.solar_kw or ())
        if self.solar_kw is not None and loads != solars:
            raise ValueError(f"load_kw has {loads} values and solar_kw has {solars}")
        return self

    def with_series(self, steps: int, step_hours: float) -> Self:
        """These settings with any file read into `load_kw` and `solar_kw`, checked against the horizon."""
        if self.file is None:
            if self.series_step_hours not in (None, step_hours):
                raise InputError(
                    f"demand.load_kw was read for steps of {self.series_step_hours:g} h, "
                    f"not {step_hours:g} h: give demand.file again"
                )
            if self.load_kw is not None:
                _require_length("demand.load_kw", len(self.load_kw), steps, step_hours)
            return self
        try:
            readings = data.read_readings(self.file, self.read).resampled(step_hours)
        except InputError as error:
            raise InputError(as_keys(str(error), "demand.read")) from None
        readings.require_demand()
        name = self.file if isinstance(self.file, str) else listed(self.file)
        _require_length(name, readings.load_kw.size, steps, step_hours)
        if self.start_hour not in (0, readings.start_hour):
            raise InputError(
                f"demand.start_hour is {self.start_hour:g}, but {name} begins at {readings.start_hour:g}"
            )
        load_kw, renewable_kw = readings.load_kw[:steps], (readings.solar_kw + readings.wind_kw)[:steps]
        if (gaps := np.flatnonzero(np.isnan(load_kw + renewable_kw))).size:
            raise InputError(
                f"{name} has a gap too long to fill at hour {gaps[0] * step_hours:g}, "
                f"within the horizon of {steps * step_hours:g} h"
            )
        series = {"load_kw": tuple(load_kw.tolist()), "solar_kw": tuple(renewable_kw.tolist())}
        timing = {"series_step_hours": step_hours, "start_hour": float(readings.start_hour)}
        return self.model_copy(update=series | timing | {"file": None, "read": ReadOptions()})

    def hours(self, steps: int, step_hours: float) -> np.ndarray:
        """The hours since the first midnight at each step, and at the close."""
        return self.start_hour + step_hours * np.arange(steps + 1)

    def series_kw(self, steps: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Load and solar power at each step and at the close, if they are given."""
        if self.load_kw is None:
            return None
        rows = np.minimum(np.arange(steps + 1), steps - 1)
        load_kw = np.array(self.load_kw)[rows]
        return load_kw, np.zeros_like(load_kw) if self.solar_kw is None else np.array(self.solar_kw)[rows]

    def site_kw(self, steps: int, step_hours: float) -> np.ndarray | None:
        """The site's mean residual demand at each step and at the close, if it has one."""
        if (series := self.series_kw(steps)) is not None:
            return series[0] - series[1]
        if self.daily_kw is None:
            return None
        times = np.linspace(0, 24, len(self.daily_kw), endpoint=False)
        return np.interp(self.hours(steps, step_hours), times, self.daily_kw, period=24)


def _require_length(source: str, length: int, steps: int, step_hours: float) -> None:
    if length < steps:
        raise InputError(
            f"{source} covers {length} steps ({length * step_hours:g} h), "
            f"but the horizon is {steps} steps ({steps * step_hours:g} h)"
        )
