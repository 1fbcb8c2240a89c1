"""Cuts a site's readings into windows that an environment can play."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mg_env.errors import InputError, unknown_name
from mg_env.limits import require_memory
from mg_env.model import Model
from mg_env.settings import merge, read_config
from mg_env.site.record import Record, read_record
from mg_env.splits import SPLIT_NAMES, Split

_REMEDIES = {
    "train": "raise data.validation_from_hour",
    "validation": "lower data.validation_from_hour",
    "test": "fit with a larger test_share",
}


def open_split(
    model: Model, config: str | os.PathLike[str] | None, name: str, changes: Mapping[str, Any] | None = None
) -> Split:
    """Cut one part of a site's readings into measured episodes.

    Windows begin at the model's hour of the day, and hold no unfilled gap. No two splits share a reading.

    Args:
        model: It gives the length and the step of a window.
        config: A site file with a [data] table.
        name: "train", "validation" or "test".
        changes: Settings that were laid over the site file's, so that they too are checked for a fit that
            saw the test part.

    Returns:
        The windows, which an environment takes as its `split`.

    Raises:
        InputError: If the model replays no demand, the part has no whole window, or `demand.learn_from`
            reaches into the test part.
    """
    if not isinstance(name, str) or name not in SPLIT_NAMES:
        raise unknown_name("split", name, SPLIT_NAMES)
    if config is None:
        raise InputError(f"the {name} split needs a site file as config, to say which readings to play")
    record = record_for(model, config)
    if name == "test":
        _require_unseen(record, model, changes or {})
    rows = record.rows(name)
    split = cut_windows(record, model, name, rows)
    if not split.distinct:
        held = "held out" if name == "test" else f"in its {name} part"
        raise InputError(
            f"{record.data.file} has {len(rows) * model.step_hours:g} h {held}, "
            f"with no unbroken {model.steps * model.step_hours:g} h from hour {model.start_hour:g} of a day: "
            f"lower steps, or {_REMEDIES[name]}"
        )
    return split


def held_out_windows(model: Model, config: str | os.PathLike[str]) -> np.ndarray:
    """Return the residual demand of the test split in kW, with shape (windows, steps).

    Args:
        model: It gives the length and the step of a window.
        config: A site file with a [data] table.

    Raises:
        InputError: As `open_split` does.
    """
    return open_split(model, config, "test").weather


def record_for(model: Model, config: str | os.PathLike[str]) -> Record:
    """A site's readings at the model's step. Raises `InputError` if the model cannot replay them."""
    if model.weather_key != "demand_kw" or model.weather_shape != (model.steps,):
        raise InputError(
            f"{model.env_id} does not replay one residual demand, so it cannot be backtested or take a split"
        )
    return read_record(config, model.step_hours)


def cut_windows(record: Record, model: Model, name: str, rows: range) -> Split:
    """The whole windows within these rows, which may be none."""
    residual_kw, steps = record.readings.residual_kw, model.steps
    late_hours = (record.readings.hour_of_day - model.start_hour + 1e-6) % 24
    starts = np.flatnonzero(late_hours < model.step_hours)
    starts = starts[(starts >= rows.start) & (starts + steps <= rows.stop)]
    gaps_before = np.append(0, np.cumsum(~np.isfinite(residual_kw)))
    starts = starts[gaps_before[starts + steps] == gaps_before[starts]]
    apart: list[int] = []
    for row in starts.tolist():
        if not apart or row >= apart[-1] + steps:
            apart.append(row)
    # Overlapping windows show a learner each day at every place in an episode.
    firsts = np.array([*apart, *(np.setdiff1d(starts, apart) if name == "train" else ())], np.int64)
    require_memory(24 * firsts.size * steps, f"{firsts.size:,} windows of {steps:,} steps", "lower steps")
    weather = residual_kw[firsts[:, None] + np.arange(steps)]
    hours = firsts * model.step_hours
    return Split(name, record.config, weather, hours, len(apart), model.step_hours, model.start_hour)


def _require_unseen(record: Record, model: Model, changes: Mapping[str, Any]) -> None:
    site = read_config(record.config)
    demand = merge(site, site.get("models", {}).get(model.name, {}), changes).get("demand")
    history = demand.get("learn_from") if isinstance(demand, dict) else None
    if not isinstance(history, dict):
        return
    if os.path.realpath(str(history.get("file"))) == os.path.realpath(record.data.file):
        until_hour, test_from_hour = history.get("until_hour"), record.data.test_from_hour
        if not isinstance(until_hour, int | float) or until_hour > test_from_hour + 1e-6:
            raise InputError(
                "demand.learn_from learns from the test part, so a score there would be too favourable: "
                f"set demand.learn_from.until_hour to at most {test_from_hour:g}"
            )
