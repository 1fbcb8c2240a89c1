"""A played record in figures: its flows at each step, by month and over a year, and its hardest week."""

import calendar
import datetime

import numpy as np

from baselines.plant_design import system
from baselines.plant_design.dispatch import Evaluation
from baselines.plant_design.economics import lives_years
from baselines.plant_design.problem import Problem
from baselines.plant_design.profiles import HOURS_A_WEEK, HOURS_A_YEAR, Profiles
from baselines.plant_design.settings import PARTS, Sizes
from baselines.studies.result import Row

_LEAP_YEAR = 2000  # Lent to dates that have no year.


def flows_of(problem: Problem, sizes: Sizes, trajectory: np.ndarray) -> dict[str, np.ndarray]:
    """Each step's hour from the first reading, its powers in kW, and the energy stored after it."""
    profiles, supply = problem.profiles, problem.plant_type.supply_name
    flows = {
        "hour": profiles.rows * profiles.step_hours,
        "load_kw": profiles.load_kw,
        "solar_kw": sizes.solar_kw * profiles.solar_per_kw,
        "wind_kw": sizes.wind_kw * profiles.wind_per_kw,
        f"{supply}_kw": trajectory[:, system.SUPPLY],
        "export_kw": trajectory[:, system.EXPORT],
        "curtailed_kw": trajectory[:, system.CURTAILED],
        "unserved_kw": trajectory[:, system.UNSERVED],
        "battery_kw": trajectory[:, system.BATTERY],
        "battery_kwh": trajectory[:, system.STORED],
    }
    return {key: values for key, values in flows.items() if key != "export_kw" or supply == "import"}


def _energies_kwh(flows: dict[str, np.ndarray], hours: np.ndarray) -> Row:
    """The energy of each flow, where each step counts for so many hours. The battery's net intake is lost."""
    energies = {f"{key}h": float(hours @ kw) for key, kw in flows.items() if key.endswith("_kw")}
    energies["battery_loss_kwh"] = 0.0 - energies.pop("battery_kwh")
    return energies


def yearly_figures(problem: Problem, best: Evaluation, flows: dict[str, np.ndarray]) -> Row:
    """Energies, fuel and use in a year."""
    year, capacity_kwh = best.year, best.sizes.battery_kwh
    figures = _energies_kwh(flows, problem.profiles.yearly_hours)
    figures["served_kwh"] = max(0.0, problem.profiles.yearly_load_kwh - year.unserved_kwh)
    figures["battery_cycles"] = year.throughput_kwh / (2 * capacity_kwh) if capacity_kwh else 0.0
    if "generator_kw" in flows:
        figures |= {"fuel_l": year.fuel_l, "starts": year.starts}
    return figures


def cost_rows(problem: Problem, best: Evaluation) -> list[Row]:
    """The present costs of each part by kind, with its life."""
    lives = lives_years(problem.design, best.sizes, best.year)
    return [
        {
            "part": part,
            **costs._asdict(),
            "total": sum(costs),
            "life_years": lives[part] if part in PARTS else None,
        }
        for part, costs in best.costs.items()
    ]


def month_rows(profiles: Profiles, flows: dict[str, np.ndarray]) -> list[Row]:
    """The energies of each month, as measured: one with a gap is not scaled up."""
    hours = profiles.readings.start_hour + flows["hour"]
    if (first_day := _first_day(profiles)) is None:
        months = (flows["hour"] * 12 / HOURS_A_YEAR).astype(int)
    else:
        days = np.datetime64(first_day) + (hours / 24 + 1e-9).astype("timedelta64[D]")
        months = days.astype("datetime64[M]").astype(int)
    rows = []
    for month in np.unique(months).tolist():
        name = f"Month {month + 1}"
        if first_day is not None:
            name = calendar.month_abbr[month % 12 + 1] + f" {1970 + month // 12}" * _has_year(profiles)
        own_hours = profiles.step_hours * (months == month)
        rows.append({"month": name, "hours": float(own_hours.sum()), **_energies_kwh(flows, own_hours)})
    return rows


def hardest_week(problem: Problem, flows: dict[str, np.ndarray]) -> Row:
    """The seven days with the most unserved energy; with none, those that need the most fuel or import."""
    profiles, hours = problem.profiles, flows["hour"]
    since_midnight = (profiles.readings.hour_of_day[profiles.rows] + 1e-6) % 24
    whole = hours + HOURS_A_WEEK <= hours[-1] + profiles.step_hours + 1e-6
    firsts = np.union1d([0], np.flatnonzero((since_midnight < profiles.step_hours) & whole))
    last_week = np.searchsorted(hours, hours[-1] - HOURS_A_WEEK + 1e-6)
    firsts = np.union1d(firsts, [last_week])
    stops = np.searchsorted(hours, hours[firsts] + HOURS_A_WEEK - 1e-6)
    supply = problem.plant_type.supply_name
    unserved_kwh, supply_kwh = (
        np.array(
            [
                profiles.step_hours * flows[key][first:stop].sum()
                for first, stop in zip(firsts, stops, strict=True)
            ]
        )
        for key in ("unserved_kw", f"{supply}_kw")
    )
    hardest = np.lexsort((supply_kwh, np.round(unserved_kwh / (unserved_kwh.max() or 1.0), 9)))[-1]
    first_hour = float(hours[firsts[hardest]])
    day = int((profiles.readings.start_hour + first_hour) / 24 + 1e-9)
    start = f"day {day + 1}"
    if (first_day := _first_day(profiles)) is not None:
        date = first_day + datetime.timedelta(day)
        start = f"{date.day} {calendar.month_name[date.month]}" + f" {date.year}" * _has_year(profiles)
    return {
        "start": start,
        "first_hour": first_hour,
        "unserved_kwh": float(unserved_kwh[hardest]),
        f"{supply}_kwh": float(supply_kwh[hardest]),
    }


def _has_year(profiles: Profiles) -> bool:
    return (profiles.readings.start_date or "").count("-") == 2


def _first_day(profiles: Profiles) -> datetime.date | None:
    if (text := profiles.readings.start_date) is None:
        return None
    if _has_year(profiles):
        return datetime.date.fromisoformat(text)
    is_leap = text == "02-29" or profiles.readings.load_kw.size * profiles.step_hours == HOURS_A_YEAR + 24
    return datetime.date.fromisoformat(f"{_LEAP_YEAR + (not is_leap)}-{text}")
