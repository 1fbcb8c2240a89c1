"""Random settings of the grid-tied microgrid."""

from typing import Any

import numpy as np

import baselines
from baselines.grid_tied.accuracy import least_scale
from baselines.grid_tied.bellman import supply_span_kw
from baselines.grid_tied.bound_tightening import tightened_plant
from benchmarks.sweep.checks import Case, log_uniform
from mg_env import make_model
from mg_env.grid_tied import GridTiedModel, GridTiedSettings

ID = "Microgrid-GridTied-v0"
_FINER_SECONDS = 2.0


def draw(rng: np.random.Generator, small: bool) -> Case:
    """The site's size spans two orders of magnitude, and so does its battery's beside it.

    The battery is lossless, so its wear cost stands for losses.
    """
    size, usual = log_uniform(rng, 0.1, 10), GridTiedSettings()

    def sized(low: float, high: float, absent: float = 0.0) -> float:
        return 0.0 if rng.random() < absent else log_uniform(rng, size * low, size * high)

    noise = 0.0 if rng.random() < 0.2 else log_uniform(rng, 0.005, 0.4)
    settings: dict[str, Any] = {}
    for source, low, high in (("load", 0.7, 1.2), ("wind", 0.2, 3), ("solar", 0.2, 6)):
        mean_kw = sized(low, high, 0.15 * (source != "load")) * np.array(getattr(usual, source).mean_kw)
        variation = min(1.0, round(noise * log_uniform(rng, 0.5, 2), 4))
        settings[source] = {"mean_kw": mean_kw.round(2).tolist(), "variation": variation}

    max_kw, ramp_kw, capacity_kwh = sized(150, 400), sized(10, 300), sized(20, 2000, 0.05)
    least_kw, power_kw = round(rng.uniform(0, 0.5) * max_kw, 1), log_uniform(rng, 0.1, 1) * capacity_kwh
    min_soc, max_soc = rng.choice([0, 0.1, 0.2]).item(), rng.choice([0.8, 0.9, 1]).item()
    prices = np.roll(usual.grid.price_per_kwh, rng.integers(24)) - rng.choice([0, 0, 0, 0.025])
    price_factor = log_uniform(rng, 0.5, 8)
    settings |= {
        "steps": rng.choice([4, 6, 8] if small else [6, 12, 24, 24, 24, 48, 72]).item(),
        "weights": [1, rng.choice([0, log_uniform(rng, 0.01, 0.3)]).item(), log_uniform(rng, 0.1, 30)],
        "battery": {
            "capacity_kwh": capacity_kwh,
            "min_soc": min_soc,
            "max_soc": max_soc,
            "initial_soc": round(rng.uniform(min_soc, max_soc), 2),
            "max_charge_kw": round(power_kw * rng.choice([0.5, 1]).item(), 2),
            "max_discharge_kw": round(power_kw, 2),
            "cost_per_kwh": rng.choice([0, log_uniform(rng, 0.001, 0.03)], p=[0.2, 0.8]).item(),
        },
        "generator": {
            "min_kw": least_kw,
            "max_kw": max_kw,
            "initial_kw": round(rng.uniform(max(least_kw, 0.4 * max_kw), 0.9 * max_kw), 1),
            "ramp_up_kw": ramp_kw,
            "ramp_down_kw": ramp_kw * rng.choice([1, 2]).item(),
            "cost_per_kwh": log_uniform(rng, 0.002, 0.2),
        },
        "grid": {
            "max_import_kw": sized(10, 500, 0.1),
            "max_export_kw": sized(10, 500, 0.15),
            "price_per_kwh": (price_factor * prices).round(4).tolist(),
        },
    }
    model = make_model(ID, **settings)
    assert isinstance(model, GridTiedModel)

    def finer(oracle: baselines.Oracle) -> dict[str, Any]:
        """Up to three times the nodes on each axis, and fewer for a slow solve. Few nodes are shared."""
        found = oracle.solution.details
        factor = np.clip(
            (_FINER_SECONDS / (oracle.solution.solve_seconds or 1)) ** 0.3, 1.3, 1.6 if small else 3
        )
        supply_cells = supply_span_kw(tightened_plant(model)) / found["spacing_kw"]
        return {
            "charge_nodes": int(factor * found["charge_nodes"]),
            "supply_nodes": int(factor * supply_cells) + 2,
            "noise_nodes": min(int(1.5 * found["noise_nodes"]), 1000),
            "tolerance": 0.1,  # Its own error need not be estimated.
        }

    rivals = ("tuned-rule", "rule", "expected", "conservative")
    return Case(ID, settings, finer, rivals[small:], 500, 4 if small else 10, least_scale(model))
