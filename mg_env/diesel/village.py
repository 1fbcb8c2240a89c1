"""The village of Heymann et al.: its parts, and synthetic days shaped after its measurements."""

from typing import Any, NamedTuple

import numpy as np

VILLAGE: dict[str, Any] = {
    "steps": 192,
    "actions": "candidates",
    "currency": "CLP",
    "unserved_cost": 250.0,
    "terminal_cost": 1000.0,
    "battery": {
        "capacity_kwh": 123.0,
        "initial_soc": 0.7,
        "min_soc": 0.2,
        "max_charge_kw": 13.2,
        "max_discharge_kw": 40.0,
        "charge_efficiency": 0.85,
        "taper_soc": 0.9,
    },
    "generator": {"min_kw": 5.0, "max_kw": 120.0, "start_cost": 1000.0, "initially_on": True},
    "fuel": {"curve": "power", "price_per_l": 500.0},
    "demand": {"profile": "summer", "volatility": 0.0},
}

_BASE_LOAD_KW, _PEAK_LOAD_KW, _DAILY_LOAD_KWH = 7.5, 14.0, 213.0
_PEAK_SOLAR_KW, _SOLAR_NOON = 19.0, 13.5


class _Season(NamedTuple):
    evening_hour: float
    daily_solar_kwh: float


_SEASONS = {"summer": _Season(22.75, 133.0), "winter": _Season(21.5, 146.0)}


def season_kw(name: str, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Load, a bell on a flat base, and solar power, half a cosine: each as wide as its energy needs."""
    season = _SEASONS[name]
    rise_kw = _PEAK_LOAD_KW - _BASE_LOAD_KW
    bell_hours = (_DAILY_LOAD_KWH - 24 * _BASE_LOAD_KW) / (rise_kw * np.sqrt(2 * np.pi))
    load_kw = _BASE_LOAD_KW + rise_kw * np.exp(
        -0.5 * (_hours_from(season.evening_hour, hours) / bell_hours) ** 2
    )
    daylight_hours = np.pi / 2 * season.daily_solar_kwh / _PEAK_SOLAR_KW
    phase = _hours_from(_SOLAR_NOON, hours) / daylight_hours
    return load_kw, np.where(np.abs(phase) < 0.5, _PEAK_SOLAR_KW * np.cos(np.pi * phase), 0.0)


def _hours_from(hour_of_day: float, hours: np.ndarray) -> np.ndarray:
    return (hours - hour_of_day + 12) % 24 - 12
