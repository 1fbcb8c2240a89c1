"""The readings that a site file names, and its division of them into training, validation and test."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from mg_env.data import Readings, ReadOptions, read_readings
from mg_env.data.findings import as_keys
from mg_env.data.options import FirstReaderOptions
from mg_env.errors import InputError
from mg_env.settings import Section, read_config

READER_VERSION = 2
_VALIDATION_SHARE = 0.25  # Of the readings before the test part.


class SiteData(Section):
    """The [data] table of a site file. Hours are counted from the first reading."""

    file: str = Field(description="The file of readings, or the name of public data")
    more_files: tuple[str, ...] = Field(default=(), description="The site's other files of readings")
    reader_version: int = Field(
        default=1, ge=1, le=READER_VERSION, description="The version of the reader that the fit was made with"
    )
    validation_from_hour: float | None = Field(
        default=None,
        ge=0,
        description="Where the validation part begins; by default, at three quarters of test_from_hour",
    )
    test_from_hour: float = Field(ge=0, description="Where the test part begins. No fit sees it.")
    test_until_hour: float | None = Field(
        default=None, gt=0, description="Where the test part ends, if before the last reading"
    )
    read: ReadOptions = Field(
        default=ReadOptions(), description="The reader's options, such as unit or time_zone"
    )

    @model_validator(mode="after")
    def _parts_are_in_order(self) -> Self:
        if self.validation_from_hour is not None:
            self.require_order("validation_from_hour", "test_from_hour")
        if self.test_until_hour is not None:
            self.require_order("test_from_hour", "test_until_hour")
        return self

    def readings(self, folder: Path) -> Readings:
        """The readings as the fit saw them. `folder` is the site file's."""
        options = self.read
        if self.reader_version == 1:
            options = FirstReaderOptions(**options.model_dump(exclude_unset=True))
        try:
            return read_readings([self.file, *(folder / name for name in self.more_files)], options)
        except InputError as error:
            raise InputError(as_keys(str(error), "data.read")) from None


@dataclass(frozen=True, eq=False)
class Record:
    """A site's readings at a model's step."""

    config: Path
    data: SiteData
    readings: Readings

    def rows(self, part: str) -> range:
        """The rows of "train", "validation" or "test". No row is in two of them."""
        data, step_hours, count = self.data, self.readings.step_hours, self.readings.load_kw.size
        validation_hour = data.validation_from_hour
        if validation_hour is None:
            validation_hour = (1 - _VALIDATION_SHARE) * data.test_from_hour
        # A step that spans the start of a part belongs to neither side.
        first_hour, last_hour = {
            "train": (0.0, validation_hour),
            "validation": (validation_hour, data.test_from_hour),
            "test": (data.test_from_hour, data.test_until_hour or count * step_hours),
        }[part]
        first, stop = math.ceil(first_hour / step_hours - 1e-6), math.floor(last_hour / step_hours + 1e-6)
        return range(first, min(stop, count))


def train_rows(fitted_rows: int) -> int:
    """Where the validation part of so many fitted rows begins."""
    return round((1 - _VALIDATION_SHARE) * fitted_rows)


def read_record(config: str | os.PathLike[str], step_hours: float) -> Record:
    """Read the readings that a site file names.

    Args:
        config: A site file with a [data] table.
        step_hours: The step to bring the readings to.

    Raises:
        InputError: If the table is missing or wrong, or the readings cannot be read at that step.
    """
    table = read_config(config).get("data")
    if not isinstance(table, dict):
        raise InputError(f"{config} has no [data] table to say which readings to replay: see mg-env fit")
    try:
        data = SiteData.from_layers(table)
    except InputError as error:
        raise InputError(f"[data] in {config}: {error}") from None
    return Record(Path(config), data, data.readings(Path(config).parent).resampled(step_hours))
