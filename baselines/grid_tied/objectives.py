"""The objectives of a policy (equations 1 to 3), as a point: their means over episodes."""

from typing import Any

import numpy as np

from baselines.core.oracle import Oracle
from baselines.core.registry import solve
from baselines.evaluation.simulation import Scenarios, simulate
from baselines.grid_tied.dp import DynamicProgramme
from mg_env import InputError, make_model
from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.stepping import LOAD

COLUMNS = ("revenue", "emissions_kg", "shed_kwh", "reliability")
"""A point's columns: revenue, kg emitted and kWh unserved per episode, and the share of reliable hours."""

REVENUE, EMISSIONS, UNSERVED, RELIABILITY = range(4)
SENSES = np.array([-1.0, 1.0, 1.0, -1.0])  # Times these, less is better in every column.


def grid_tied_model(env: Any) -> GridTiedModel:
    model = make_model(env)
    if not isinstance(model, GridTiedModel):
        raise InputError(f"{model.env_id} has one objective: a front needs Microgrid-GridTied-v0")
    return model


def as_costs(points: np.ndarray) -> np.ndarray:
    """The three objectives with revenue negated, so that `as_costs(points) @ weights` is the mean cost."""
    return points[..., :3] * SENSES[:3]


def measure(policy: Any, model: GridTiedModel, scenarios: Scenarios) -> np.ndarray:
    """A policy's mean `COLUMNS`, played through the environment. It may be made for other weights."""
    if isinstance(policy, str):
        policy = solve(model, policy)
    if isinstance(policy, Oracle) and isinstance(policy.model, GridTiedModel):
        model = model.with_weights(policy.model.weights)
    metrics = simulate(policy, model, scenarios).metrics
    return np.array([metrics[column].mean() for column in COLUMNS])


def unserved_limit_kwh(model: GridTiedModel) -> float:
    """Return the most unserved energy of interest: all non-critical load, plus what no policy avoids."""
    unavoidable_kwh = DynamicProgramme.coarse(model.with_weights((0, 0, 1))).value or 0.0
    return unavoidable_kwh + float(scales(model)[UNSERVED])


def scales(model: GridTiedModel) -> np.ndarray:
    """Roughly how far each of `COLUMNS` varies between sensible policies. None is zero."""
    plant = model.plant
    trade_kw = (plant.max_import_kw + plant.max_export_kw) / 2
    sizes = np.array(
        [
            trade_kw * np.abs(model.prices).sum(),
            trade_kw * model.steps * max(plant.generator_kg, plant.grid_kg),
            (1 - plant.critical_share) * model.mean_kw[:, LOAD].sum(),
            1.0,
        ]
    )
    return np.where(sizes > 0, sizes, 1.0)
