"""From a site file to a design problem."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from baselines.plant_design import guesses
from baselines.plant_design.forecasting import Forecaster
from baselines.plant_design.home import Home
from baselines.plant_design.island import Island
from baselines.plant_design.problem import Problem, Span
from baselines.plant_design.profiles import Profiles, guessed_rating_kw, make_profiles
from baselines.plant_design.settings import PARTS, DesignSettings, Sizes
from baselines.plant_design.system import Plant
from mg_env import InputError, Section
from mg_env.data import Readings
from mg_env.data.findings import as_keys
from mg_env.diesel import DieselSettings
from mg_env.registry import settings_for
from mg_env.settings import flatten, merge, read_config
from mg_env.site.describing import is_household
from mg_env.site.fitting import default_step_hours
from mg_env.site.proposal import island_guesses
from mg_env.site.record import READER_VERSION, SiteData
from mg_env.solar_home import SolarHomeSettings

_PLANTS: dict[str, type[Plant]] = {"diesel": Island, "solar_home": Home}
_KINDS = {"diesel": "an island, with no grid", "solar_home": "a home behind a meter, under a tariff"}
# Default ranges end at so many peak loads, days of the mean load, and times the yearly load in output.
_PEAKS, _BATTERY_DAYS, _YEARLY_LOADS = 1.25, 5.0, 6.0
_TRIFLE = 0.002  # Of such a range.
_HOW_TO_GIVE = {
    "solar": "give readings with a column of solar output, or one per installed kW",
    "wind": "name a column of wind speed in data.read.wind_speed, or give one of a turbine's output",
}


class _DesignTable(Section):
    """With it, an error names a key in full."""

    design: DesignSettings


def load_problem(config: str | os.PathLike[str], changes: Mapping[str, Any]) -> Problem:
    """Read a site file, with `changes` laid over it. Raises `InputError` for whatever is wrong in either."""
    if not Path(config).is_file() and Path(config).exists():
        raise InputError(f"{config} must be a site file, and is a folder or a pipe")
    file, changes = read_config(config), merge(changes)
    stated = _table("design", file, changes)
    design = _DesignTable.from_layers({"design": stated}).design
    data = _site_data(config, _table("data", file, changes))
    readings = data.readings(Path(config).parent)
    readings.require_demand()
    model_name = design.model or _model_name(file, changes, readings)
    if model_name == "solar_home":
        design = DesignSettings.from_layers(guesses.HOME_COSTS, stated)

    changed = {key: value for key, value in changes.items() if key not in ("design", "data")}
    in_file = settings_for(model_name, config)
    site = _model_settings(model_name, merge(in_file, changed), default_step_hours(readings))
    proposed = guesses.left_as_proposed(
        site, in_file, readings.resampled(site.step_hours), data.test_from_hour
    )
    readings, installed_kw = _with_solar_per_kw(readings, data, Path(config).parent)
    ratings_kw = _ratings_kw(readings, design, installed_kw)
    profiles = make_profiles(readings, design, ratings_kw, site.step_hours)
    spans = _spans(design, profiles, stated, has_generator=model_name == "diesel")

    parts = [part for part, span in zip(PARTS, spans.values(), strict=True) if span.high]
    inputs = [
        *guesses.cost_inputs(design, parts, readings.wind_speed_m_per_s is not None),
        *(guesses.rating_input(part, rating_kw) for part, rating_kw in ratings_kw.items() if part in parts),
        *guesses.plant_inputs(site, parts),
    ]
    own_keys = {*flatten(stated, "design."), *flatten(in_file).keys() - proposed, *flatten(changed)}
    own_keys |= {"design.solar.measured_kw"} if installed_kw else set()
    plant_type = _PLANTS[model_name]
    return Problem(
        name=design.name or Path(config).stem,
        design=design,
        plant_type=plant_type,
        site=site,
        prices=plant_type.tariff(site, profiles.readings.hour_of_day),
        profiles=profiles,
        forecaster=Forecaster(profiles),
        spans=spans,
        inputs={one.key: one.value for one in inputs},
        guesses=tuple(
            one for one in inputs if one.key not in own_keys and not _is_confirmed(one.key, design)
        ),
        notes=(
            f"The site is taken as {_KINDS[model_name]}; design.model chooses.",
            *(
                f"There is no {name} profile. To size {name}, {_HOW_TO_GIVE[name]}."
                for name in profiles.missing_sources
            ),
            *(as_keys(note, "data.read") for note in profiles.readings.notes),
        ),
    )


def _table(name: str, file: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    layers = [layer.get(name, {}) for layer in (file, changes)]
    if not all(isinstance(layer, dict) for layer in layers):
        raise InputError(f"{name} is a table and takes keys, as in [{name}]")
    return merge(*layers)


def _site_data(config: str | os.PathLike[str], table: Mapping[str, Any]) -> SiteData:
    if not table:
        raise InputError(f"{config} has no [data] table to say which readings to design for: see mg-env fit")
    # A design plays all the readings. A table with no test part was written by hand, for today's reader.
    by_hand = {"test_from_hour": 0.0, "reader_version": READER_VERSION}
    try:
        return SiteData.from_layers({} if "test_from_hour" in table else by_hand, table)
    except InputError as error:
        raise InputError(f"[data] in {config}: {error}") from None


def _model_name(file: Mapping[str, Any], changes: Mapping[str, Any], readings: Readings) -> str:
    """What the file suggests; or else the one plant that it describes; or else what suits the load's size."""
    if "suggested_env" in file:
        return "solar_home" if file["suggested_env"] == Home.env_id else "diesel"
    tables = {*file, *changes, *(file["models"] if isinstance(file.get("models"), dict) else ())}
    has_generator, has_grid = tables & {"diesel", "generator", "fuel"}, tables & {"solar_home", "grid"}
    if bool(has_generator) != bool(has_grid):
        return "solar_home" if has_grid else "diesel"
    return "solar_home" if is_household(readings, readings.load_kw.size) else "diesel"


def _model_settings(model_name: str, stated: dict[str, Any], step_hours: float) -> Any:
    """The model's settings, without its demand: a design takes that from the readings."""
    base: dict[str, Any] = {"step_hours": step_hours}
    stated = {**stated, "steps": 1, "demand": {"volatility": 0.0, "reversion": 0.01}}
    if model_name == "solar_home":
        return SolarHomeSettings.from_layers(base, stated)
    flat, defaults = flatten(stated), DieselSettings()
    pattern = (
        flat.get("generator.max_kw", defaults.generator.max_kw),
        flat.get("battery.capacity_kwh", defaults.battery.capacity_kwh),
    )
    if all(type(size) in (int, float) for size in pattern) and pattern[0] > 0 <= pattern[1]:
        base |= island_guesses(*pattern)
        if flat.get("fuel.curve") == "power":
            del base["fuel.coefficients"]
        if isinstance(initial_soc := flat.get("battery.initial_soc"), int | float):
            base["battery.min_soc"] = min(base["battery.min_soc"], initial_soc)
    return DieselSettings.from_layers(base, stated, {"actions": "continuous"})


def _is_confirmed(key: str, design: DesignSettings) -> bool:
    return any(key == one or key.startswith(f"{one}.") for one in design.confirmed)


def _with_solar_per_kw(readings: Readings, data: SiteData, folder: Path) -> tuple[Readings, float | None]:
    """The readings with any solar output per installed kW that was left out, and the kW that it is for."""
    is_left_out = any("Set `installed_solar_kw` to use it" in note for note in readings.notes)
    if not is_left_out or readings.solar_kw.any():
        return readings, data.read.installed_solar_kw
    read = data.read.model_copy(update={"installed_solar_kw": 1.0, "behind_meter": False})
    with_solar = data.model_copy(update={"read": read}).readings(folder)
    # Those panels are not there, so the load stays as it was read.
    return replace(readings, solar_kw=with_solar.solar_kw, notes=with_solar.notes), 1.0


def _ratings_kw(readings: Readings, design: DesignSettings, installed_kw: float | None) -> dict[str, float]:
    """The rating behind each measured output that is to be used, as it is stated or else guessed."""
    stated_kw = {"solar": design.solar.measured_kw or installed_kw}
    if readings.wind_speed_m_per_s is None:
        stated_kw["wind"] = design.wind.measured_kw
    return {
        name: rating_kw or guessed_rating_kw(name, output_kw)
        for name, rating_kw in stated_kw.items()
        if ((output_kw := getattr(readings, f"{name}_kw")) > 0).any()
    }


def _spans(
    design: DesignSettings, profiles: Profiles, stated: Mapping[str, Any], has_generator: bool
) -> dict[str, Span]:
    """The sizes to choose from. A part that the site cannot have is pinned at zero, or refused."""
    load_kwh = profiles.yearly_load_kwh
    widest = {
        "generator": _PEAKS * profiles.load_kw.max() * has_generator,
        "battery": _BATTERY_DAYS * load_kwh / 365,
    }
    for name, per_kw in (("solar", profiles.solar_per_kw), ("wind", profiles.wind_per_kw)):
        yearly_kwh = profiles.yearly_hours @ per_kw
        widest[name] = _YEARLY_LOADS * load_kwh / yearly_kwh if yearly_kwh > 0 else 0.0
    spans = {}
    for key, part in zip(Sizes._fields, PARTS, strict=True):
        choice, default_high = getattr(design.sizes, key), float(f"{widest[part]:.2g}")
        if choice is None:
            spans[key], is_wanted = (
                Span(0.0, default_high, (), _TRIFLE * default_high),
                bool(stated.get(part)),
            )
        elif choice.values:
            values = tuple(np.unique(choice.values).tolist())
            spans[key], is_wanted = Span(values[0], values[-1], values), values[-1] > 0
        else:
            high = max(default_high, 2 * choice.min) if choice.max is None else choice.max
            spans[key], is_wanted = (
                Span(choice.min, high, (), _TRIFLE * min(high, default_high)),
                choice.max != 0,
            )
        if is_wanted and not widest[part]:
            if part != "generator":
                raise InputError(
                    f"{part} is to be sized, but the readings have no {part} profile: {_HOW_TO_GIVE[part]}; "
                    f"or pin {key} at 0"
                )
            if choice is not None:
                raise InputError(f'a home has no {key}: for an island, set design.model="diesel"')
    return spans
