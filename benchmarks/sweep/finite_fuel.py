"""Random ordinary settings of the finite-fuel microgrid."""

import numpy as np

from benchmarks.sweep.checks import Case, log_uniform


def draw(rng: np.random.Generator, small: bool) -> Case:
    lossless = rng.random() < 0.3
    settings = {
        "steps": int(rng.integers(8, 16) if small else rng.integers(16, 73)),
        "step_hours": float(rng.choice([0.5, 1.0, 1.0, 2.0])),
        "battery.capacity_kwh": log_uniform(rng, 1, 10 if small else 100),
        "battery.efficiency": 1.0 if lossless else float(rng.choice([0.7, 0.8])),
        "battery.efficiency_gain": 0.0 if lossless else 1.32,
        "tank.capacity_l": log_uniform(rng, 1, 10 if small else 100),
        "discount_rate": float(rng.choice([0, 0, 0.005, 0.03])),
        "discomfort_cost": log_uniform(rng, 0.3, 10),
        "fuel.price_per_l": log_uniform(rng, 0.5, 3),
        "terminal_cost": log_uniform(rng, 0.2, 2) * (rng.random() < 0.8),
        "demand.volatility": 0.0 if rng.random() < 0.2 else log_uniform(rng, 0.2 if small else 0.02, 1),
        "demand.reversion": log_uniform(rng, 0.05, 1),
        "demand.mean_kw": float(rng.choice([0.2, 0.5, 1.0])),
        "demand.amplitude_kw": float(rng.choice([0.0, 1.0, 1.0, 1.7])),
    }
    # Resale can cancel the rest of the cost, and a share of nothing means nothing.
    discount = np.exp(-settings["discount_rate"] * settings["step_hours"] * settings["steps"])
    least_scale = max(0.5, float(0.25 * 1.25 * discount * settings["tank.capacity_l"]))
    rivals = ("tuned-rule", "fuel-reserve", "battery-first")
    return Case("Microgrid-FiniteFuel-v0", settings, _finer, rivals[small:], least_scale=least_scale)


def _finer(oracle):
    details = oracle.solution.details
    if not oracle.model.demand.shock_kw:
        return {"charge_nodes": 1500, "fuel_nodes": 700}
    options = {key: (details[key] - 1) * 3 // 2 + 2 for key in ("charge_nodes", "fuel_nodes")}
    return options | {"nodes_per_shock": 1.25 * details["nodes_per_shock"]}
