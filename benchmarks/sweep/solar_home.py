"""Random ordinary settings of the solar home: tariffs of every shape, and Gaussian or learnt demand."""

import numpy as np

from benchmarks.sweep.checks import Case, log_uniform


def draw(rng: np.random.Generator, small: bool) -> Case:
    hours = float(rng.choice([0.25, 0.5, 0.5, 1.0]))
    steps = int(rng.integers(12, 32) if small else rng.integers(24, 145))
    price = log_uniform(rng, 0.05, 50)
    settings = {
        "steps": steps,
        "step_hours": hours,
        "battery.capacity_kwh": log_uniform(rng, 1, 12 if small else 60),
        "battery.min_soc": float(rng.choice([0, 0, 0.2])),
        "battery.max_charge_kw": _or_no_limit(rng, 0.5, 8),
        "battery.max_discharge_kw": _or_no_limit(rng, 0.5, 8),
        "battery.charge_efficiency": float(rng.choice([0.8, 0.95, 1.0])),
        "battery.discharge_efficiency": float(rng.choice([0.9, 0.95, 1.0])),
        "grid.max_import_kw": _or_no_limit(rng, 0.8, 10),
        "grid.max_export_kw": 0.0 if rng.random() < 0.3 else _or_no_limit(rng, 0.5, 8),
        "grid.import_price_per_kwh": (price * rng.uniform(0.3, 1.5, rng.choice([1, 4, 24]))).tolist(),
        # Sometimes export pays more than import costs.
        "grid.export_price_per_kwh": price * float(rng.choice([0, 0.1, 0.25, 0.6])),
        "demand.start_hour": float(rng.integers(24)),
        "demand.panels_kw": float(rng.choice([0, 2, 4, 10])),
        "demand.volatility": 0.0 if rng.random() < 0.2 else log_uniform(rng, 0.02, 1.5),
        "demand.reversion": log_uniform(rng, 0.03, 1),
    }
    if rng.random() < 0.3:  # A spot market, whose prices are now and then negative.
        spot = price * (0.5 + 0.4 * np.sin(np.arange(steps) * hours / 2) + rng.normal(0, 0.15, steps))
        settings["grid.import_price_series"] = (spot + 0.1 * price).tolist()
        settings["grid.export_price_series"] = spot.tolist()
    if rng.random() < 0.3:
        settings["demand.learnt"] = _skewed_chain(rng, round(24 / hours))
    rivals = ("tuned-rule", "mpc", "self-consumption")
    return Case(
        "Microgrid-SolarHome-v0", settings, _finer, rivals[small:], hindsight_episodes=8, least_scale=price
    )


def _or_no_limit(rng: np.random.Generator, low_kw: float, high_kw: float) -> float | None:
    return None if rng.random() < 0.3 else log_uniform(rng, low_kw, high_kw)


def _skewed_chain(rng: np.random.Generator, slots: int) -> dict:
    levels = np.sort(rng.exponential(size=8)) - 1
    return {
        "mean_kw": [0.4 + np.cos(2 * np.pi * np.arange(slots) / slots)],
        "spread_kw": [rng.uniform(0.1, 1, slots)],
        "levels": levels,
        "weights": rng.integers(0, 4, (3, 8, 8)) + 20 * np.eye(8, dtype=int),
    }


def _finer(oracle):
    return {"charge_nodes": 3 * (oracle.solution.details["charge_nodes"] - 1) + 2}
