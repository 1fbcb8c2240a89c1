"""`mpc`: model predictive control on the expected demand, given the demand that is seen.

Each step plans the coming hours as if that forecast were certain, and takes the plan's first action. The
plans depend only on the step, the demand and the stored energy, so all are made beforehand.
"""

import math

import numpy as np
from pydantic import Field

from baselines.core.oracle import Kind, Solution
from baselines.core.progress import track
from baselines.core.resources import require_memory
from baselines.solar_home import bellman
from baselines.solar_home.acting import TablePolicy
from mg_env import Section
from mg_env.jit import kernel
from mg_env.solar_home import SolarHomeModel
from mg_env.solar_home.physics import Plant


class Options(Section):
    horizon_hours: float = Field(
        default=24.0, gt=0, description="How far each plan looks, this step included"
    )
    charge_nodes: int = Field(default=65, ge=2, le=2**20, description="Nodes of stored energy in a plan")


class ModelPredictiveControl(TablePolicy[Options]):
    """Model predictive control on the expected demand, with no terminal value."""

    method = "mpc"
    kind: Kind = "policy"
    options_type = Options

    @classmethod
    def compute(cls, model: SolarHomeModel, options: Options) -> Solution:
        demand, later_steps = (
            model.demand,
            max(0, math.ceil(options.horizon_hours / model.step_hours - 1e-9) - 1),
        )
        shape = (model.steps, demand.levels.size, options.charge_nodes)
        require_memory(8.0 * math.prod(shape), "mpc's table")
        table = np.zeros(shape)
        expected_kw = np.empty((0, demand.levels.size))  # By later step, and by this step's node.
        for step in track(range(model.steps - 2, -1, -1), "Planning"):
            next_kw = np.vstack([demand.nodes_kw(step + 1), expected_kw])[:later_steps]
            expected_kw = next_kw @ demand.transitions(step).T
            table[step] = _planned_costs(
                model.plant, model.prices, step + 1, expected_kw, options.charge_nodes
            )
        return Solution({"continuation": table})


@kernel
def _planned_costs(
    plant: Plant, prices: np.ndarray, first: int, paths_kw: np.ndarray, nodes: int
) -> np.ndarray:
    """The least cost of each column of demands, which begin at step `first`, from each stored energy."""
    values = np.zeros((paths_kw.shape[1], nodes))
    for later in range(len(paths_kw) - 1, -1, -1):
        values = bellman.back_up(plant, prices, first + later, paths_kw[later], values, False)
    return values
