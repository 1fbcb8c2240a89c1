"""`hindsight`: the best plan for each true path of demand."""

import functools

import numpy as np

from baselines.core.oracle import Hindsight, Plans
from baselines.finite_fuel.bellman import Problem, cost_scale
from baselines.finite_fuel.continuation import GridOptions
from baselines.finite_fuel.path_bound import proven_bound
from baselines.finite_fuel.search import best_plan
from baselines.numerics.known_paths import plan_each_path
from mg_env.finite_fuel import FiniteFuelModel


class FiniteFuelHindsight(Hindsight[FiniteFuelModel, GridOptions]):
    """Knows the demand at the opening of every step. The noise within a step stays unknown."""

    options_type = GridOptions

    def plan(self, weather: np.ndarray) -> Plans:
        model, options = self.model, self.options
        return plan_each_path(
            weather,
            lambda path_kw: best_plan(self.method, model, path_kw, options),
            lambda cost: options.tolerance * cost_scale(Problem.of(model), cost),
            functools.partial(proven_bound, model),
        )
