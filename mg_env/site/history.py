"""Settings that name readings to learn demand from."""

import math
import os
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator

from mg_env import data
from mg_env.chain import LearntDemand
from mg_env.data import Readings, ReadOptions
from mg_env.data.findings import as_keys
from mg_env.errors import InputError
from mg_env.settings import Section
from mg_env.site.learning import learn_demand

_LEARNT_KEYS = {"learnt", "learn_from"}
_GAUSSIAN_KEYS = {
    "volatility", "reversion", "daily_kw", "load_kw", "file", "profile",
    "mean_kw", "amplitude_kw", "initial_kw", "panels_kw",
}  # fmt: skip


class LearntOrGaussian(Section):
    """Settings whose `demand` has either kind of noise. The last layer that sets either decides.

    So `--set demand.volatility=0` has its effect even on a site file with learnt noise.
    """

    @classmethod
    def from_layers(cls, *layers: Mapping[str, Any]) -> Self:
        decided: list[Mapping[str, Any]] = []
        for layer in layers:
            keys = _demand_keys(layer)
            if keys & _GAUSSIAN_KEYS and not keys & _LEARNT_KEYS:
                decided.append({"demand": dict.fromkeys(_LEARNT_KEYS)})
            decided.append(layer)
        return super().from_layers(*decided)


def _demand_keys(layer: Mapping[str, Any]) -> set[str]:
    demand = layer.get("demand")
    nested = dict(demand) if isinstance(demand, Mapping | Section) else {}
    dotted = [str(key).removeprefix("demand.") for key in layer if str(key).startswith("demand.")]
    return {str(key).partition(".")[0] for key in (*nested, *dotted)}


class History(Section):
    """The table `demand.learn_from`."""

    file: str = Field(description="The file of readings")
    until_hour: float | None = Field(
        default=None, gt=0, description="Learn from this many of the first hours; by default, from all"
    )
    read: ReadOptions = Field(
        default=ReadOptions(), description="The reader's options, such as unit or time_zone"
    )

    @field_validator("file", mode="before")
    @classmethod
    def _as_text(cls, file: Any) -> Any:
        return os.fspath(file) if isinstance(file, os.PathLike) else file

    def learn(self, step_hours: float, start_hour: float = 0.0) -> LearntDemand:
        """The demand of episodes that begin at the first `start_hour` after the history.

        Raises `InputError` if the history is unusable.
        """
        try:
            readings = data.read_readings(self.file, self.read).resampled(step_hours)
        except InputError as error:
            raise InputError(as_keys(str(error), "demand.learn_from.read")) from None
        rows = readings.load_kw.size
        if self.until_hour is not None:
            rows = math.floor(self.until_hour / step_hours + 1e-6)
        if rows > readings.load_kw.size:
            raise InputError(
                f"demand.learn_from.until_hour is {self.until_hour:g}, "
                f"but {self.file} has {readings.load_kw.size * step_hours:g} h"
            )
        try:
            return learn_demand(readings, rows, next_start_row(readings, rows, start_hour))
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None


def next_start_row(readings: Readings, rows: int, start_hour: float) -> int:
    """The first row after `rows` at that hour of the day, found without a look at later rows."""
    following_hour = readings.hour_of_day[max(rows, 1) - 1] + readings.step_hours
    return rows + math.ceil((start_hour - following_hour + 1e-6) % 24 / readings.step_hours - 1e-3)
