"""`dadp`: dual approximate dynamic programming, or price decomposition (sections 2.2.1 and 2.3.1).

Let F be the houses' exports, Q the lines' flows, and A the network's incidence matrix. The balance AQ + F = 0
(equation 8b) is relaxed with a deterministic price p for each house and step (equation 12). The problem then
splits into one price subproblem for each house and one for the lines (equation 13).

For any p, their values sum to a lower bound on the optimum (equation 18). Its gradient in p is the expected
imbalance E[AQ + F] (equation 20c), and L-BFGS-B maximises it.
"""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field
from scipy import optimize

from baselines.core.oracle import Solution
from baselines.core.resources import require_memory, spread
from baselines.district import cuts, price_subproblem
from baselines.district.acting import NodalOracle
from baselines.district.coordination import Search
from baselines.district.deterministic import days_to_see_every_atom, penalised_bounds
from baselines.numerics.estimates import LowerBound, ci95
from mg_env import Pool
from mg_env.district import DistrictModel
from mg_env.district.demand import ELECTRICITY
from mg_env.district.network import incidence
from mg_env.scenarios import consecutive_seeds
from mg_env.settings import RenamedSection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# As multiples of the highest tariff, per kW.
_SMOOTHINGS = (3e-2, 3e-3, 3e-4)


class DadpOptions(RenamedSection):
    iterations: int = Field(default=300, ge=0, description="The most L-BFGS-B iterations on the prices")
    charge_nodes: int = Field(
        default=57, ge=2, description="Grid nodes across each store's energy, for the search and the policy"
    )
    cuts: int = Field(default=400, ge=2, description="Cuts for each store and step, for the lower bound")
    bound_episodes: int = Field(
        default=64, ge=2, le=100_000, description="Episodes behind the lower bound by information relaxation"
    )


class PriceProblem:
    """The district with its balance relaxed by prices of shape (steps, houses), from 0 to the tariff."""

    def __init__(self, model: DistrictModel, options: DadpOptions) -> None:
        self.model, self.options = model, options
        self.draws = price_subproblem.distinct_draws(model.atoms, model.stores)
        self.mean_kw = model.atoms.mean_kw[..., ELECTRICITY]
        self.incidence = incidence(model.network)
        self.tables = np.empty((model.stores.size, model.steps, options.charge_nodes))

    def smoothed(self, prices: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
        """The smoothed value and its gradient, each house's expected imbalance. Fills in `tables`."""
        model, stores = self.model, self.model.stores
        costs, powers_kw = np.empty(stores.size), np.empty((stores.size, model.steps))

        def solve(chosen: np.ndarray) -> None:
            price_subproblem.solve_stores(
                stores, chosen, *self.draws, prices, smoothing, self.tables, costs, powers_kw
            )

        spread(solve, stores.size, least=8)
        values, excess_kw = self._demand_and_lines(prices)
        np.add.at(excess_kw.T, stores["house"], powers_kw)
        return values.sum() + costs.sum(), model.step_hours * excess_kw

    def lower_bound(self, prices: np.ndarray) -> float:
        """The left side of equation 18, or a little less."""
        stores, costs = self.model.stores, np.empty(self.model.stores.size)
        spread(
            lambda chosen: cuts.bound_stores(stores, chosen, *self.draws, prices, self.options.cuts, costs),
            stores.size,
            least=2,
        )
        return float(self._demand_and_lines(prices)[0].sum() + costs.sum())

    def nodal_cuts(self, prices: np.ndarray, count: int) -> np.ndarray:
        """Lines below each store's cost-to-go after each step: (steps, stores, count, intercept and slope).

        The sum over the stores of each one's highest line is a lower bound on the district's cost-to-go.
        """
        lines = []
        for store, draws_kw, weights in zip(self.model.stores, *self.draws, strict=True):
            tangents = cuts.store_tangents(store, draws_kw, weights, prices, self.options.cuts)
            lines.append(cuts.few_tangents(store, tangents[1:], count))
        by_step = self._demand_and_lines(prices)[0]
        lines[0][..., 0] += (by_step.sum() - by_step.cumsum())[:, None]
        return np.stack(lines, axis=1)

    def _demand_and_lines(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step's cost without the stores, and each house's imbalance."""
        network = self.model.network
        flows_kw = (-(prices @ self.incidence) / (2 * network.line_cost)).clip(
            -network.max_kw, network.max_kw
        )
        excess_kw = self.mean_kw + flows_kw @ self.incidence.T
        hourly = (prices * excess_kw).sum(axis=1) + network.line_cost * (flows_kw**2).sum(axis=1)
        return self.model.step_hours * hourly, excess_kw


class PriceDecomposition(NodalOracle[DadpOptions]):
    """Dual approximate dynamic programming (DADP): price decomposition, with a lower bound."""

    method = "dadp"
    options_type = DadpOptions
    figure_names = ("convergence", "prices")

    @classmethod
    def compute(cls, model: DistrictModel, options: DadpOptions) -> Solution:
        require_memory(
            8 * model.steps * (4 * model.nodes * options.charge_nodes + 4 * options.cuts), "dadp's tables"
        )
        problem = PriceProblem(model, options)
        unit = model.tariff.max() or 1.0  # The search works in prices of this size.
        highest = np.repeat(model.tariff[:, None] / unit, model.nodes, axis=1)

        def objective(point: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
            value, gradient = problem.smoothed(unit * point, unit * smoothing)
            return -value / unit, -gradient

        search = Search(cls.method, -1, highest, problem.lower_bound(unit * highest))
        search.run(
            objective,
            lambda point, _: problem.lower_bound(unit * point),
            _SMOOTHINGS,
            options.iterations,
            check_every=32,
            limits=optimize.Bounds(0, highest.ravel()),
        )
        prices = unit * search.point
        problem.smoothed(prices, unit * _SMOOTHINGS[-1])
        separable = np.zeros((model.steps, model.nodes, 2, options.charge_nodes))
        separable[:, model.stores["house"], 1 - model.stores["is_tank"]] = problem.tables.transpose(1, 0, 2)
        return Solution(
            {"prices": prices, "separable": separable, "history": np.array(search.history)},
            lower_bound=search.bound,
            details={**search.details, "price_bound": search.bound},
            warnings=search.warnings,
            converged=not search.warnings,
        )

    def estimate_bound(self) -> LowerBound | None:
        """Bound the optimum by information relaxation, with a penalty from the nodal value functions."""
        if self.options.bound_episodes < days_to_see_every_atom(self.model):
            return None
        weather = self.model.weather(consecutive_seeds(Pool.BOUND, self.options.bound_episodes))
        bounds = penalised_bounds(self.model, weather, self.solution.arrays["prices"], self.options.cuts)
        return LowerBound(float(bounds.mean()), ci95(bounds) or 0.0, 0.0, bounds.size)

    def figures(self) -> dict[str, "Figure"]:
        from baselines.district import drawing

        arrays = self.solution.arrays
        return {
            "convergence": drawing.convergence(self.model, self.method, {"lower bound": arrays["history"]}),
            "prices": drawing.prices(self.model, arrays["prices"]),
        }
