"""The three strategies of Gupta et al., section 4.1: each plans a whole day for one path of the weather."""

from typing import ClassVar

import numpy as np

from baselines.core.oracle import Hindsight, Plans, Solution
from baselines.core.resources import thread_map
from baselines.grid_tied.accuracy import least_scale
from baselines.grid_tied.acting import GridTiedOracle
from baselines.grid_tied.programme import Plan, Planner
from baselines.numerics.refinement import Accuracy, missed_tolerance
from mg_env import Section
from mg_env.grid_tied import GridTiedModel

_DAYS_TOGETHER = 50


class Expected(GridTiedOracle[Section]):
    """Plans for the mean weather, and keeps to that plan whatever happens."""

    method = "expected"
    kind = "policy"
    deviations: ClassVar[tuple[int, int, int]] = (0, 0, 0)  # Of load, wind and sun, in half-ranges.

    @classmethod
    def compute(cls, model: GridTiedModel, options: Section) -> Solution:
        plan = Planner(model).plan(model.mean_kw + model.spread_kw * cls.deviations)
        return Solution({"orders_kw": plan.setpoints_kw}, details={"planned_cost": plan.cost})

    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        return self.solution.arrays["orders_kw"][steps]


class Conservative(Expected):
    """Plans for the highest load and the least wind and sun, and keeps to that plan."""

    method = "conservative"
    deviations = (1, -1, -1)


class PerfectInformation(Hindsight[GridTiedModel, Section]):
    """Plans each day knowing its load, wind and sun."""

    def plan(self, weather: np.ndarray) -> Plans:
        def plan_days(first: int) -> list[Plan]:
            return list(map(Planner(self.model).plan, weather[first : first + _DAYS_TOGETHER]))

        groups = thread_map(plan_days, range(0, len(weather), _DAYS_TOGETHER), "Planning with hindsight")
        setpoints_kw, costs, gaps = map(
            np.array, zip(*(plan for group in groups for plan in group), strict=True)
        )
        plans = Plans(self.model.actions_for(setpoints_kw), costs, gaps)
        scales = np.maximum(np.abs(costs), least_scale(self.model))
        error, tolerance = (gaps / np.where(scales > 0, scales, np.inf)).max(), Accuracy().tolerance
        if error > tolerance:
            limit = "its limit on branch-and-bound nodes; its lower bound still holds"
            plans.warnings.append(missed_tolerance(self.method, error, tolerance, limit))
        return plans
