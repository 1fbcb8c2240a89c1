"""Settings that name readings to learn demand from."""

import math
import os
from typing import Any

from pydantic import Field, field_validator

from mg_env.chain import LearntDemand
from mg_env.data import ReadOptions, read_readings
from mg_env.data.findings import as_keys
from mg_env.errors import InputError
from mg_env.settings import Section
from mg_env.site.learning import learn_demand


class History(Section):
    """The table `demand.learn_from`."""

    file: str = Field(description="The file of readings")
    until_hour: float | None = Field(
        default=None, gt=0, description="Learn from this many of the first hours; by default, from all"
    )
    read: ReadOptions = Field(default=ReadOptions(), description="What the file does not say itself")

    @field_validator("file", mode="before")
    @classmethod
    def _as_text(cls, file: Any) -> Any:
        return os.fspath(file) if isinstance(file, os.PathLike) else file

    def learn(self, step_hours: float) -> LearntDemand:
        """The demand of episodes that begin where the history ends. Raises `InputError` if it is unusable."""
        try:
            readings = read_readings(self.file, self.read).resampled(step_hours)
        except InputError as error:
            raise InputError(as_keys(str(error), "demand.learn_from.read")) from None
        rows = None if self.until_hour is None else math.floor(self.until_hour / step_hours + 1e-6)
        if rows is not None and rows > readings.load_kw.size:
            raise InputError(
                f"demand.learn_from.until_hour is {self.until_hour:g}, "
                f"but {self.file} has {readings.load_kw.size * step_hours:g} h"
            )
        try:
            return learn_demand(readings, rows)
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None
