"""The inputs that a user has not given: our values for them, and the list of those that a design rests on."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from baselines.plant_design.settings import GENERIC_CURVE_KEYS, DesignSettings
from mg_env import Section
from mg_env.data import Readings
from mg_env.settings import flatten
from mg_env.site.proposal import home_guesses, island_guesses, proposed_sizes

# The defaults of `DesignSettings` are an island's. A home buys less, at higher prices.
HOME_COSTS = {
    "battery": {"price_per_kwh": 500.0, "upkeep_per_kwh_year": 0.0, "life_cycles": 6000.0},
    "solar": {"price_per_kw": 1400.0},
}

_BATTERY_KEYS = (
    "initial_soc",
    "min_soc",
    "max_charge_kw",
    "max_discharge_kw",
    "charge_efficiency",
    "discharge_efficiency",
)
_GRID_KEYS = ("import_price_per_kwh", "export_price_per_kwh", "max_import_kw", "max_export_kw")


class Guess(NamedTuple):
    """An input whose value is ours. `key` is as `--set` takes it."""

    key: str
    value: Any
    meaning: str


def plant_inputs(site: Any, parts: Collection[str]) -> list[Guess]:
    """The model's settings that matter to a plant with these parts."""
    keys = [f"battery.{key}" for key in _BATTERY_KEYS if "battery" in parts]
    if "generator" in parts:
        curve = ("scale", "exponent") if site.fuel.curve == "power" else ("coefficients",)
        keys += [
            "generator.min_kw",
            "generator.start_cost",
            *(f"fuel.{key}" for key in ("price_per_l", *curve)),
        ]
    if hasattr(site, "grid"):
        priced_by_step = [
            key for key in _GRID_KEYS[:2] if getattr(site.grid, key.replace("per_kwh", "series"))
        ]
        keys += [f"grid.{key}" for key in _GRID_KEYS if key not in priced_by_step]
    inputs = [_described(site, key) for key in keys]
    return [one._replace(meaning=one.meaning + _pattern(site, one)) for one in inputs]


def _pattern(site: Any, one: Guess) -> str:
    """The size for which a value holds, if it is scaled with the size."""
    if one.key.startswith(("generator.", "fuel.")) and one.key != "fuel.price_per_l":
        return f", for a generator of {site.generator.max_kw:g} kW"
    if one.key.startswith("battery.max_") and one.value is not None:
        return f", for a battery of {site.battery.capacity_kwh:g} kWh"
    return ""


def cost_inputs(design: DesignSettings, parts: Collection[str], has_speed: bool) -> list[Guess]:
    """The keys of the [design] table that matter to a plant with these parts, but for measured ratings."""
    unused = ["fixed_power", "measured_kw", "power_curve", "speed_factor", *GENERIC_CURVE_KEYS]
    keys = ["years", "discount_rate", "max_unserved_share"]
    keys += [f"{part}.{key}" for part in parts for key in dict(getattr(design, part)) if key not in unused]
    if has_speed and "wind" in parts:
        curve = GENERIC_CURVE_KEYS if design.wind.power_curve is None else ("power_curve",)
        keys += [f"wind.{key}" for key in ("speed_factor", *curve)]
    return [_described(design, key)._replace(key=f"design.{key}") for key in keys]


def rating_input(source: str, rating_kw: float) -> Guess:
    meaning = f"The rating behind the measured {source} output, as its highest readings suggest"
    return Guess(f"design.{source}.measured_kw", rating_kw, meaning)


def _described(settings: Section, key: str) -> Guess:
    *tables, name = key.split(".")
    for table in tables:
        settings = getattr(settings, table)
    return Guess(key, getattr(settings, name), type(settings).model_fields[name].description or "")


def left_as_proposed(
    site: Any, in_file: Mapping[str, Any], readings: Readings, fitted_hours: float
) -> set[str]:
    """The keys of a site file that still hold what `mg-env fit` wrote, for its own sizes or the file's."""
    flat = flatten(in_file)
    if not any(key == "demand.daily_kw" or key.startswith("demand.learnt.") for key in flat):
        return set()  # It has no fitted demand, so it was written by hand.
    fitted_rows, capacity_kwh = round(fitted_hours / readings.step_hours), site.battery.capacity_kwh
    sizes = []
    if np.isfinite(readings.residual_kw[:fitted_rows]).sum() * readings.step_hours >= 48:
        sizes.append(proposed_sizes(readings, fitted_rows))
    if hasattr(site, "grid"):
        proposals = [home_guesses(capacity_kwh), *(home_guesses(one[2]) for one in sizes)]
    else:
        proposals = [island_guesses(*one[:2]) for one in ((site.generator.max_kw, capacity_kwh), *sizes)]
    return {key for proposal in proposals for key, value in proposal.items() if flat.get(key) == value}
