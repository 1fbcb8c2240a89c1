"""`hindsight`: the best plan for each true path of demand."""

import numpy as np

from baselines.core.oracle import Hindsight, Plans
from baselines.diesel import bellman
from baselines.diesel.continuation import RefinedGridOptions, default_charge_nodes
from baselines.diesel.path_bound import proven_bound
from baselines.diesel.search import best_plan
from baselines.numerics.known_paths import plan_each_path
from mg_env.diesel import DieselModel

_GUIDE_NODES = 321


class DieselHindsight(Hindsight[DieselModel, RefinedGridOptions]):
    """A search over exact states on each true path of demand, refined until it meets the tolerance."""

    options_type = RefinedGridOptions

    def plan(self, weather: np.ndarray) -> Plans:
        model, options = self.model, self.options
        # Without noise there is one path, which gets the very plan that dp makes.
        charges = options.charge_nodes or (
            _GUIDE_NODES if model.demand.shock_kw else default_charge_nodes(model)
        )
        plans = plan_each_path(
            weather,
            lambda path_kw: best_plan(self.method, model, path_kw, charges, options),
            lambda cost: options.tolerance * max(cost, bellman.jump_cost(model.plant)),
            lambda path_kw, cost, wanted_gap: proven_bound(model, path_kw, cost, wanted_gap),
        )
        if not model.discrete:
            plans.actions = plans.actions[..., None]
        return plans
