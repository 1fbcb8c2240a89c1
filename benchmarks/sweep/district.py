"""Ordinary districts: short horizons and mostly few houses, so that a case takes about ten seconds."""

from typing import Any

import numpy as np

from benchmarks.sweep.checks import Case, log_uniform

_HOUSES = (2, 2, 2, 3, 3, 3, 4, 5, 6, 8, 12)


def draw(rng: np.random.Generator, small: bool) -> Case:
    nodes = int(rng.choice(_HOUSES[:6] if small else _HOUSES))
    step_hours = float(rng.choice([0.25, 0.5, 1, 1, 2]))
    steps = int(rng.integers(6, 10) if small else rng.integers(10, 13 + 24 // nodes))
    battery_kwh, tank_kwh = log_uniform(rng, 0.5, 50), log_uniform(rng, 1, 20)
    least_kwh, day_price = float(rng.choice([0, 0.1, 0.2])) * battery_kwh, log_uniform(rng, 0.05, 0.6)
    unserved_cost = day_price * log_uniform(rng, 2, 20)
    settings: dict[str, Any] = {
        "nodes": nodes,
        "steps": steps,
        "step_hours": step_hours,
        "start_hour": float(rng.integers(24)),
        "battery": {
            "capacity_kwh": battery_kwh,
            "min_kwh": least_kwh,
            "initial_kwh": least_kwh + float(rng.choice([0, 0, 0.1, 0.3])) * (battery_kwh - least_kwh),
            "power_kw": battery_kwh * log_uniform(rng, 0.1, 1),
            "retention": float(rng.choice([1, 0.999, 0.997, 0.99])),
            "charge_efficiency": float(rng.choice([1, 0.95, 0.85])),
            "discharge_efficiency": float(rng.choice([1, 0.95, 0.85])),
        },
        "tank": {
            "capacity_kwh": tank_kwh,
            "initial_kwh": float(rng.choice([0.3, 0.5, 0.7])) * tank_kwh,
            "target_kwh": float(rng.choice([0.5, 0.7])) * tank_kwh,
            "power_kw": log_uniform(rng, 1, 6),
            "retention": float(rng.choice([1, 0.9994, 0.99])),
            "heater_efficiency": float(rng.choice([1, 0.97, 0.9, 2.5])),  # The last is a heat pump's.
            "unserved_cost": unserved_cost,
            "terminal_cost": float(rng.choice([1, 1, 0.5])) * unserved_cost,
        },
        "solar": {"peak_kw": log_uniform(rng, 0.1, 10)},
        "lines": {"cost": day_price * log_uniform(rng, 0.005, 0.5), "max_kw": log_uniform(rng, 1, 20)},
        "tariff": {"day_price": day_price, "night_price": float(rng.choice([1, 0.8, 0.5, 0.3])) * day_price},
        "demand": {"volatility": float(rng.choice([0, 0.1, 0.5, 1, 1, 1]))},
    }
    return Case(
        "Microgrid-District-v0",
        settings,
        finer=lambda oracle: {"knots": 129, "samples": 1024 if small else 2048, "rounds": 1},
        rivals=("dadp", "rule") if small else ("dadp", "padp", "mpc", "rule", "tuned-rule"),
        episodes=400,
    )
