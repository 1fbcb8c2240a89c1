"""Random ordinary settings of the islanded grid and the village."""

import numpy as np

from benchmarks.sweep.checks import Case, log_uniform


def draw(rng: np.random.Generator, small: bool) -> Case:
    village, continuous = rng.random() < 0.5, rng.random() < 0.25
    hours = float(rng.choice([0.25, 0.25, 0.5, 1.0]))
    size_kwh, power_kw, start_cost, noise = (123, 13.2, 1000, 1) if village else (10, 6, 5, 2)
    volatility = 0.0 if rng.random() < 0.2 else noise * log_uniform(rng, 0.3 if small else 0.02, 2)
    settings = {
        "steps": int(rng.integers(12, 32) if small else rng.integers(24, 49 if hours == 1 else 129)),
        "step_hours": hours,
        "battery.capacity_kwh": size_kwh * log_uniform(rng, 0.1, 2 if small else 10),
        "battery.max_charge_kw": power_kw * log_uniform(rng, 0.4, 2.5),
        "battery.charge_efficiency": float(rng.choice([0.8, 0.9, 0.95, 1.0])),
        "battery.discharge_efficiency": float(rng.choice([0.9, 0.95, 1.0, 1.0])),
        "generator.start_cost": start_cost * log_uniform(rng, 0.1, 5) * (rng.random() < 0.9),
        "fuel.price_per_l": (500 if village else 1) * log_uniform(rng, 0.3, 3),
        "curtailment_cost": (200 if village else 0.5) * log_uniform(rng, 0.1, 2) * (rng.random() < 0.25),
        "terminal_cost": (1000 if village else 2) * log_uniform(rng, 0.1, 2) * (rng.random() < 0.6),
        "demand.volatility": volatility,
        "demand.reversion": log_uniform(rng, 0.1, 1),
    }
    if village:
        settings["demand.profile"] = str(rng.choice(["summer", "winter"]))
    else:
        settings["demand.mean_kw"] = float(rng.choice([0, 1, 2, 2.7, 4]))
        settings["demand.amplitude_kw"] = float(rng.choice([0, 2.5, 6]))
    env_id = f"Microgrid-{'Village' if village else 'Islanded'}{'Continuous' * continuous}-v0"
    rivals = ("tuned-rule", "cycle-charging", "forecast", "rmc-grid")
    return Case(env_id, settings, _finer, rivals[small:], least_scale=settings["generator.start_cost"])


def _finer(oracle):
    details = oracle.solution.details
    options = {"charge_nodes": 3 * (details["charge_nodes"] - 1) + 2, "outputs": details["outputs"] * 3 // 2}
    if oracle.model.demand.shock_kw:
        options["nodes_per_shock"] = 1.5 * details["nodes_per_shock"]
    return options
