"""Measured episodes, cut from the part of a site's readings that its fit never saw."""

import os
from pathlib import Path

import numpy as np
from pydantic import Field

from mg_env.data import Readings, ReadOptions, read_readings
from mg_env.data.findings import as_keys
from mg_env.data.options import FirstReaderOptions
from mg_env.errors import InputError
from mg_env.model import Model
from mg_env.settings import Section, read_config

READER_VERSION = 2


class SiteData(Section):
    """The [data] table of a site file."""

    file: str
    more_files: tuple[str, ...] = Field(default=(), description="The site's other files of readings.")
    reader_version: int = Field(
        default=1,
        ge=1,
        le=READER_VERSION,
        description="The version of the reader that the fit was made with.",
    )
    test_from_hour: float = Field(ge=0)
    test_until_hour: float | None = Field(
        default=None, gt=0, description="Where the held-out readings end, if before the last."
    )
    read: ReadOptions = ReadOptions()

    def readings(self, folder: Path) -> Readings:
        """The readings as the fit saw them. `folder` is the site file's."""
        options = self.read
        if self.reader_version == 1:
            options = FirstReaderOptions(**options.model_dump(exclude_unset=True))
        try:
            return read_readings([self.file, *(folder / name for name in self.more_files)], options)
        except InputError as error:
            raise InputError(as_keys(str(error), "data.read")) from None


def held_out_windows(model: Model, config: str | os.PathLike[str]) -> np.ndarray:
    """Residual demand by window and step. Windows begin at the model's hour, and skip unfilled gaps."""
    if model.weather_key != "demand_kw" or model.weather_shape != (model.steps,):
        raise InputError(f"{model.env_id} does not replay one residual demand, so it cannot be backtested")
    table = read_config(config).get("data")
    if not isinstance(table, dict):
        raise InputError(f"{config} has no [data] table to say which readings to replay: see mg-env fit")
    try:
        data = SiteData.from_layers(table)
    except InputError as error:
        raise InputError(f"[data] in {config}: {error}") from None
    readings = data.readings(Path(config).parent).resampled(model.step_hours)
    stop = None if data.test_until_hour is None else int(data.test_until_hour / model.step_hours + 1e-6)
    residual_kw = readings.residual_kw[:stop]
    first = free_from = int(np.ceil(data.test_from_hour / model.step_hours - 1e-6))
    late_hours = (readings.hour_of_day - model.start_hour + 1e-6) % 24
    windows = []
    for row in np.flatnonzero(late_hours < model.step_hours).tolist():
        window = residual_kw[row : row + model.steps]
        if row >= free_from and window.size == model.steps and np.isfinite(window).all():
            windows.append(window)
            free_from = row + model.steps
    if not windows:
        raise InputError(
            f"{data.file} has {max(0, residual_kw.size - first) * model.step_hours:g} h held out, "
            f"with no unbroken {model.steps * model.step_hours:g} h from hour {model.start_hour:g} of a day: "
            "lower steps, or fit with a larger test_share"
        )
    return np.array(windows)
