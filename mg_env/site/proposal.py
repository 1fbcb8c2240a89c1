"""A plant sized to a fitted site, written as a commented TOML file."""

import json
import os
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from mg_env.chain import LearntDemand
from mg_env.data import Readings, ReadOptions
from mg_env.public_data import is_public_name
from mg_env.settings import SITE_FORMAT_VERSION
from mg_env.site.describing import is_household
from mg_env.site.estimation import DemandFit, rounded
from mg_env.site.record import READER_VERSION, train_rows

_HORIZON_HOURS = 168
# Round figures for a small diesel set. The file asks its reader to replace them.
_IDLE_L_PER_RATED_KWH, _L_PER_KWH, _PRICE_PER_L = 0.08, 0.25, 1.5


def site_toml(
    files: list[Path],
    read_options: ReadOptions,
    readings: Readings,
    fitted_rows: int,
    demand: DemandFit,
    learnt: LearntDemand | None,
    path: Path,
) -> str:
    """The text to save at `path`, for a demand fitted to the first rows of the readings in `files`."""
    residual_kw = _without_lone_peaks(readings.residual_kw[:fitted_rows])
    rating_kw, battery_kwh, home_kwh = proposed_sizes(readings, fitted_rows)
    island, home = _as_toml(island_guesses(rating_kw, battery_kwh)), _as_toml(home_guesses(home_kwh))
    deficits_kw = _deficits_kw(residual_kw)
    limited_kw = rounded(np.quantile(deficits_kw, 0.8), 2)
    weekly_kwh = _HORIZON_HOURS * deficits_kw.sum() / np.isfinite(residual_kw).sum()
    full_load_cost = _full_load_cost(rating_kw)
    stepped, exact = demand.settings("diesel"), demand.settings("finite_fuel")
    profile = ", ".join(map(repr, stepped["daily_kw"]))
    options = read_options.model_dump(exclude_defaults=True)
    reader_lines = "".join(f"read.{key} = {_toml(value)}\n" for key, value in options.items())
    first_file, *more_files = (_relative(file, path.parent) for file in files)
    more_files_line = f"more_files = {_toml(more_files)}\n" if more_files else ""
    declined_line, learnt_table = "", ""
    if learnt is not None:
        declined_line = 'demand.learnt = "none"  # this model has only Gaussian noise\n'
        learnt_table = (
            f"\n# Learnt noise, which replaces the profile and the Gaussian above.\n{learnt.to_toml()}"
        )
    size_kwh = home_kwh if is_household(readings, fitted_rows) else battery_kwh
    return f"""\
# A site for mg-env's diesel, finite-fuel and solar-home environments: pass it as --config.
# The demand is fitted. The plant and the prices are a first guess: replace them with your own.
format_version = {SITE_FORMAT_VERSION}
suggested_env = "{suggested_env(readings, fitted_rows)}"  # by the size of the load

step_hours = {demand.step_hours!r}
steps = {round(_HORIZON_HOURS / demand.step_hours)}  # a week
currency = "€"

[demand]
# Mean load less renewable power, at even times from midnight.
daily_kw = [
{textwrap.fill(profile, 100, initial_indent="    ", subsequent_indent="    ")}
]
reversion = {stepped["reversion"]!r}  # per hour
volatility = {stepped["volatility"]!r}  # kW per √hour

[battery]
capacity_kwh = {battery_kwh!r}  # four hours of the typical imbalance; see `mg-env design`
initial_soc = {island["battery.initial_soc"]}

# Only the diesel environments read these tables.
[models.diesel]
terminal_cost = {rounded(full_load_cost / rating_kw, 2)!r}  # per kWh that the battery ends below its start
unserved_cost = 100.0  # per kWh

[models.diesel.battery]
min_soc = {island["battery.min_soc"]}
max_charge_kw = {island["battery.max_charge_kw"]}
max_discharge_kw = {island["battery.max_discharge_kw"]}
charge_efficiency = {island["battery.charge_efficiency"]}
discharge_efficiency = {island["battery.discharge_efficiency"]}
taper_soc = 1.0  # no taper

[models.diesel.generator]
max_kw = {rating_kw!r}  # a quarter above the peak, or less if that stands alone
min_kw = {island["generator.min_kw"]}
start_cost = {island["generator.start_cost"]}  # a quarter of an hour at full load
initially_on = false

[models.diesel.fuel]
price_per_l = {island["fuel.price_per_l"]}
curve = "polynomial"
coefficients = {island["fuel.coefficients"]}  # litres an hour: when running, and per kW

# Only the finite-fuel environments read this table.
[models.finite_fuel]
# The same noise, for a model that steps it exactly.
demand.reversion = {exact["reversion"]!r}
demand.volatility = {exact["volatility"]!r}
{declined_line}limited_kw = {limited_kw!r}  # four deficits in five are smaller
discomfort_cost = {rounded(3 / limited_kw, 2)!r}  # per hour and squared kW unserved
tank.capacity_l = {rounded(0.35 * weekly_kwh, 2)!r}  # for part of a week's deficit
fuel.idle_l_per_hour = {rounded(0.35 * limited_kw, 2)!r}

# Only the solar home reads these tables.
[models.solar_home.battery]
capacity_kwh = {home_kwh!r}  # what a typical day can move from surplus to deficit, if it has both
max_charge_kw = {home["battery.max_charge_kw"]}
max_discharge_kw = {home["battery.max_discharge_kw"]}
charge_efficiency = {home["battery.charge_efficiency"]}
discharge_efficiency = {home["battery.discharge_efficiency"]}

[models.solar_home.grid]
import_price_per_kwh = {home["grid.import_price_per_kwh"]}  # for even parts of the day, from midnight
export_price_per_kwh = {home["grid.export_price_per_kwh"]}
max_import_kw = {home["grid.max_import_kw"]}
max_export_kw = {home["grid.max_export_kw"]}

# Only `mg-env design` reads this table. Its report lists every key that is left to our guess. For example:
# [design]
# discount_rate = 0.08
# sizes.battery_kwh = [0, {size_kwh / 2:g}, {size_kwh:g}, {2 * size_kwh:g}]  # the sizes on sale
# battery.price_per_kwh = 450

# The readings that backtests and splits replay. The fit saw only those before test_from_hour.
[data]
file = {_toml(first_file)}
{more_files_line}reader_version = {READER_VERSION}
validation_from_hour = {train_rows(fitted_rows) * demand.step_hours!r}  # counted from the first reading
test_from_hour = {fitted_rows * demand.step_hours!r}
{reader_lines}{learnt_table}"""


def proposed_sizes(readings: Readings, fitted_rows: int) -> tuple[float, float, float]:
    """For the first rows: a generator's rating in kW, its battery in kWh, and a home's battery in kWh."""
    residual_kw = _without_lone_peaks(readings.residual_kw[:fitted_rows])
    battery_kwh = rounded(4 * float(np.nanmean(np.abs(residual_kw))), 2)
    home_kwh = rounded(_daily_shift_kwh(residual_kw, readings.step_hours) or battery_kwh, 2)
    return rounded(1.25 * _deficits_kw(residual_kw).max(), 2), battery_kwh, home_kwh


def island_guesses(rating_kw: float, battery_kwh: float) -> dict[str, Any]:
    """The diesel settings that are proposed for a generator and a battery of these sizes, by dotted key."""
    return {
        **_battery_guesses(battery_kwh),
        "battery.min_soc": 0.1,
        "generator.min_kw": rounded(rating_kw / 10, 2),
        "generator.start_cost": rounded(_full_load_cost(rating_kw) / 4, 2),
        "fuel.price_per_l": _PRICE_PER_L,
        "fuel.coefficients": [rounded(_IDLE_L_PER_RATED_KWH * rating_kw, 3), _L_PER_KWH],
    }


def home_guesses(battery_kwh: float) -> dict[str, Any]:
    """The solar home's settings that are proposed for a battery of this size, by dotted key."""
    return {
        **_battery_guesses(battery_kwh),
        "grid.import_price_per_kwh": [0.1, 0.2, 0.2, 0.2],
        "grid.export_price_per_kwh": 0.05,
        "grid.max_import_kw": "none",
        "grid.max_export_kw": "none",
    }


def _battery_guesses(battery_kwh: float) -> dict[str, Any]:
    return {
        "battery.initial_soc": 0.5,
        "battery.max_charge_kw": battery_kwh / 2,
        "battery.max_discharge_kw": battery_kwh / 2,
        "battery.charge_efficiency": 0.95,
        "battery.discharge_efficiency": 0.95,
    }


def _full_load_cost(rating_kw: float) -> float:
    """Of an hour's fuel."""
    return _PRICE_PER_L * (_IDLE_L_PER_RATED_KWH * rating_kw + _L_PER_KWH * rating_kw)


def _deficits_kw(residual_kw: np.ndarray) -> np.ndarray:
    """The readings above zero, or else the typical surplus in their place."""
    is_deficit = residual_kw > 0
    return residual_kw[is_deficit] if is_deficit.any() else np.nanmean(np.abs(residual_kw), keepdims=True)


def _as_toml(settings: dict[str, Any]) -> dict[str, str]:
    return {key: _toml(value) for key, value in settings.items()}


def suggested_env(readings: Readings, fitted_rows: int) -> str:
    """The solar home for a household, and the islanded grid for any larger site."""
    return "Microgrid-SolarHome-v0" if is_household(readings, fitted_rows) else "Microgrid-Islanded-v0"


def _daily_shift_kwh(residual_kw: np.ndarray, step_hours: float) -> float:
    """The median over days of the lesser of surplus and deficit, or 0 where that is a trifle."""
    per_day = round(24 / step_hours)
    days_kw = np.nan_to_num(residual_kw[: residual_kw.size // per_day * per_day]).reshape(-1, per_day)
    deficit_kwh, surplus_kwh = (step_hours * side.clip(min=0).sum(axis=1) for side in (days_kw, -days_kw))
    shift_kwh = float(np.median(np.minimum(deficit_kwh, surplus_kwh)))
    return shift_kwh if shift_kwh > 0.1 * deficit_kwh.mean() else 0.0


def _without_lone_peaks(residual_kw: np.ndarray) -> np.ndarray:
    """The readings, cut to a quarter beyond the third highest and lowest, so that no size rests on one."""
    ordered_kw = np.sort(residual_kw[np.isfinite(residual_kw)])
    lowest_kw, highest_kw = min(ordered_kw[2], 0), max(ordered_kw[-3], 0)
    return residual_kw.clip(1.25 * lowest_kw, 1.25 * highest_kw) if lowest_kw or highest_kw else residual_kw


def _toml(value: Any) -> str:
    # JSON's strings, numbers, booleans and lists are TOML's too, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(file: Path, folder: Path) -> str:
    if is_public_name(file):
        return file.name
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return file.resolve().as_posix()
