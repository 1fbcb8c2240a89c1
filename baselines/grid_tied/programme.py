"""The optimal setpoints for known weather, as a linear or mixed-integer programme on HiGHS.

A linear programme may shed load while the battery holds energy, or curtail while it has room. The plant
cannot. Each plan is therefore replayed through the physics. Where it costs more there, binary variables
forbid both.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from mg_env.grid_tied import GridTiedModel, physics
from mg_env.grid_tied.model import net_load_kw
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import EXCHANGE, GENERATOR, SOLAR, WIND
from mg_env.jit import kernel

_TOLERANCE = 1e-6  # Relative, on a plan's cost.
_MOST_NODES = 2000


class Plan(NamedTuple):
    setpoints_kw: np.ndarray  # (steps, 2)
    cost: float  # Of the setpoints, played through the physics.
    gap: float  # How far `cost` may lie above the minimum.


class Planner:
    """Plans one day after another, each from the last one's basis."""

    def __init__(self, model: GridTiedModel, most_seconds: float = np.inf) -> None:
        self.model, self._most_seconds = model, most_seconds  # For each search with binaries.
        self._linear = _Programme(model, model.forecast_kw, exact=False)

    def plan(self, weather_kw: np.ndarray) -> Plan:
        model, plant, net_kw = self.model, self.model.plant, net_load_kw(weather_kw)
        setpoints_kw, bound = self._linear.solve(net_kw)
        if setpoints_kw is None:
            raise RuntimeError("HiGHS did not solve the day's linear programme")
        cost = _replayed_cost(plant, model.prices, net_kw, setpoints_kw)
        if cost - bound > _TOLERANCE * max(abs(bound), self._linear.cost_scale):
            exact = _Programme(model, net_kw, exact=True)
            exact.highs.setOptionValue("time_limit", self._most_seconds)
            other_kw, other_bound = exact.solve(net_kw)
            bound = max(bound, other_bound)
            if (
                other_kw is not None
                and (other := _replayed_cost(plant, model.prices, net_kw, other_kw)) < cost
            ):
                setpoints_kw, cost = other_kw, other
        # The plant forgives a shortfall as small as rounding, which a policy could exploit.
        bound -= plant.rounding_kw * self._linear.marginal_costs().clip(min=0).sum()
        renewables = physics.renewable_spending(plant, weather_kw[:, WIND].sum(), weather_kw[:, SOLAR].sum())
        return Plan(
            setpoints_kw, float(cost + plant.revenue_weight * renewables), float(max(cost - bound, 0.0))
        )


class _Programme:
    """Each named variable and each constraint below stands for one at every step."""

    def __init__(self, model: GridTiedModel, net_kw: np.ndarray, exact: bool) -> None:
        plant, self.steps, self.exact = model.plant, model.steps, exact
        money, emissions = plant.revenue_weight, plant.emissions_weight
        variables = {  # Least, most and cost.
            "output": (
                plant.min_kw,
                plant.max_kw,
                money * plant.generator_cost + emissions * plant.generator_kg,
            ),
            "buy": (0, plant.max_import_kw, money * model.prices + emissions * plant.grid_kg),
            "sell": (0, plant.max_export_kw, -money * model.prices),
            "charge": (0, plant.max_charge_kw, money * plant.wear_cost),
            "discharge": (0, plant.max_discharge_kw, money * plant.wear_cost),
            "stored": (plant.min_kwh, plant.max_kwh, 0),
            "shed": (0, np.inf, plant.unserved_weight),
            "curtail": (0, np.inf, 0),
        }
        change, first = sparse.eye(self.steps) - sparse.eye(self.steps, k=-1), np.eye(1, self.steps)[0]
        initial_kwh, initial_kw = first * plant.initial_kwh, first * plant.initial_kw
        balance = {"output": 1, "buy": 1, "sell": -1, "discharge": 1, "charge": -1, "shed": 1, "curtail": -1}
        constraints = [  # Least, terms and most.
            (net_kw, balance, net_kw),
            (initial_kwh, {"stored": change, "charge": -1, "discharge": 1}, initial_kwh),
            (initial_kw - plant.ramp_down_kw, {"output": change}, initial_kw + plant.ramp_up_kw),
        ]
        binaries = ("empty", "draining", "full", "filling") if exact else ()
        variables |= dict.fromkeys(binaries, (0, 1, 0))
        if exact:
            constraints += _battery_goes_first(plant, net_kw)

        lp = highspy.HighsLp()
        matrix = sparse.bmat(
            [[self._block(terms.get(name, 0)) for name in variables] for _, terms, _ in constraints], "csc"
        )
        matrix.eliminate_zeros()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        lp.col_lower_, lp.col_upper_, costs = map(self._stacked, zip(*variables.values(), strict=True))
        lows, _, highs = zip(*constraints, strict=True)
        lp.row_lower_, lp.row_upper_ = self._stacked(lows), self._stacked(highs)
        # HiGHS's tolerances are absolute, and the weights can have any scale.
        self.cost_scale = float(np.median(np.abs(costs[costs != 0]))) if costs.any() else 1.0
        lp.col_cost_ = costs / self.cost_scale
        if exact:
            kinds = [highspy.HighsVarType(int(name in binaries)) for name in variables]
            lp.integrality_ = [kind for kind in kinds for _ in range(self.steps)]
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", _TOLERANCE)
        self.highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        self.highs.passModel(lp)

    def solve(self, net_kw: np.ndarray) -> tuple[np.ndarray | None, float]:
        """The best setpoints that were found, if any, and a lower bound on their cost."""
        highs = self.highs
        for step, net in enumerate(net_kw.tolist()):
            highs.changeRowBounds(step, net, net)
        highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if not (solution.value_valid if self.exact else optimal):
            return None, -np.inf
        output_kw, buy_kw, sell_kw = np.reshape(solution.col_value, (-1, self.steps))[:3]
        bound = info.mip_dual_bound if self.exact else info.objective_function_value
        return np.column_stack([output_kw, buy_kw - sell_kw]), self.cost_scale * bound

    def marginal_costs(self) -> np.ndarray:
        """Return the cost of one more kWh of load at each step, in the last solution."""
        return self.cost_scale * np.array(self.highs.getSolution().row_dual[: self.steps])

    def _block(self, term: object) -> sparse.spmatrix:
        return term if sparse.issparse(term) else sparse.diags(self._stacked((term,)))

    def _stacked(self, parts: tuple) -> np.ndarray:
        return np.concatenate([np.full(self.steps, part, float) for part in parts])


def _battery_goes_first(plant: Plant, net_kw: np.ndarray) -> list[tuple]:
    """Load is shed only if the battery ends empty or drains at full power; likewise for curtailing."""
    most_shed_kw = (net_kw - plant.min_kw + plant.max_export_kw).clip(min=0)
    most_curtailed_kw = (plant.max_kw + plant.max_import_kw - net_kw).clip(min=0)
    usable_kwh, in_kw, out_kw = plant.max_kwh - plant.min_kwh, plant.max_charge_kw, plant.max_discharge_kw
    return [
        (-np.inf, {"shed": 1, "empty": -most_shed_kw, "draining": -most_shed_kw}, 0),
        (-np.inf, {"stored": 1, "empty": usable_kwh}, plant.max_kwh),
        (0, {"discharge": 1, "draining": -out_kw}, np.inf),
        (-np.inf, {"charge": 1, "empty": in_kw, "draining": in_kw}, in_kw),
        (-np.inf, {"curtail": 1, "full": -most_curtailed_kw, "filling": -most_curtailed_kw}, 0),
        (plant.min_kwh, {"stored": 1, "full": -usable_kwh}, np.inf),
        (0, {"charge": 1, "filling": -in_kw}, np.inf),
        (-np.inf, {"discharge": 1, "full": out_kw, "filling": out_kw}, out_kw),
    ]


@kernel
def _replayed_cost(plant: Plant, prices: np.ndarray, net_kw: np.ndarray, setpoints_kw: np.ndarray) -> float:
    cost, battery_kwh = 0.0, plant.initial_kwh
    for step in range(net_kw.size):
        generator_kw, exchange_kw = setpoints_kw[step, GENERATOR], setpoints_kw[step, EXCHANGE]
        balance = physics.settle(plant, battery_kwh, net_kw[step] - generator_kw - exchange_kw)
        cost += physics.setpoint_cost(plant, prices[step], generator_kw, exchange_kw)
        cost += physics.balance_cost(plant, balance)
        battery_kwh = balance.battery_kwh
    return cost
