"""`padp`: primal approximate dynamic programming, or resource decomposition (sections 2.2.2 and 2.3.2).

Each house's export at each step is fixed in advance at r (equation 16). The lines must be able to carry it,
so r lies in im(A), the image of the network's incidence matrix. The problem then splits into one resource
subproblem for each house and one for the lines (equation 17).

For any such r, their values sum to an upper bound on the optimum (equation 18). L-BFGS-B minimises it, with
the gradient projected onto im(A) as in equation 22c.
"""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from baselines.core.interrupts import stop_if_asked
from baselines.core.oracle import Solution
from baselines.core.resources import require_memory, spread
from baselines.district.acting import NodalOracle
from baselines.district.coordination import Search
from baselines.district.resource_subproblem import solve_house
from mg_env.district import DistrictModel
from mg_env.district.market import empty_bids, settle
from mg_env.district.network import Network
from mg_env.jit import kernel
from mg_env.settings import RenamedSection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SMOOTHINGS = (0.1, 0.015, 0.002)  # As shares of the heaters' median power.
_SHARP_KW = 1e-9
_TANK_ALONE = 2  # How many times finer the grid of a house with no battery is.


class PadpOptions(RenamedSection):
    iterations: int = Field(default=45, ge=0, description="The most L-BFGS-B iterations on the exports")
    charge_nodes: int = Field(
        default=15, ge=2, description="Grid nodes across each store's energy, during the search"
    )
    final_charge_nodes: int = Field(
        default=43,
        ge=2,
        description="Grid nodes across each store's energy, for the upper bound and the policy",
    )


class ResourceProblem:
    """The district with each house's export, of shape (steps, houses), fixed in advance."""

    def __init__(self, model: DistrictModel, charge_nodes: int) -> None:
        self.model = model
        self.members = model.members
        self.separable = np.zeros((model.nodes, model.steps, 1, _TANK_ALONE * (charge_nodes - 1) + 1))
        self.joint = np.zeros((model.stores.size - model.nodes, model.steps, charge_nodes, charge_nodes))

    def project(self, exports_kw: np.ndarray) -> np.ndarray:
        """Project onto im(A), the exports that sum to zero over each group of connected houses."""
        return exports_kw - (exports_kw @ self.members.T / self.members.sum(axis=1)) @ self.members

    def upper_bound(
        self, exports_kw: np.ndarray, smoothing_kw: float, with_gradient: bool = True
    ) -> tuple[float, np.ndarray]:
        """The right side of equation 18, or a little more, and its gradient. Fills in the tables."""
        model, stores = self.model, self.model.stores
        costs, gradient = np.empty(model.nodes), np.zeros((model.nodes, model.steps))
        by_house = np.ascontiguousarray(exports_kw.T)
        batteries_first = np.argsort(model.battery_of < 0, kind="stable")

        def solve(indices: np.ndarray) -> None:
            for house in batteries_first[indices]:
                stop_if_asked()
                battery = model.battery_of[house]
                tables = self.joint[battery - model.nodes] if battery >= 0 else self.separable[house]
                costs[house] = solve_house(
                    stores[house], stores[max(battery, house)], model.atoms, model.tariff, by_house[house],
                    smoothing_kw, tables, gradient[house, : model.steps * with_gradient],
                )  # fmt: skip

        spread(solve, model.nodes, least=2)
        hourly, prices = _transport(model.network, model.tariff, np.ascontiguousarray(exports_kw))
        return float(costs.sum() + model.step_hours * hourly), gradient.T - model.step_hours * prices


@kernel
def _transport(network: Network, tariffs: np.ndarray, exports_kw: np.ndarray) -> tuple[float, np.ndarray]:
    """The edge problem (17b) and its prices. What the lines cannot carry is imported, so it is finite."""
    steps, houses = exports_kw.shape
    bids, prices, received_kw = empty_bids(houses, 1), np.empty((steps, houses)), np.empty(houses)
    cost = 0.0
    for step in range(steps):
        for house in range(houses):
            bids.loads_kw[house, 0] = -exports_kw[step, house]
        cost += settle(network, tariffs[step], bids, prices[step], received_kw)
        for house in range(houses):
            cost += tariffs[step] * max(bids.loads_kw[house, 0] - received_kw[house], 0.0)
    return cost, prices


class ResourceDecomposition(NodalOracle[PadpOptions]):
    """Primal approximate dynamic programming (PADP): resource decomposition, with an upper bound."""

    method = "padp"
    options_type = PadpOptions
    figure_names = ("convergence", "exports")

    @classmethod
    def compute(cls, model: DistrictModel, options: PadpOptions) -> Solution:
        batteries, atoms = model.stores.size - model.nodes, model.atoms.weights.shape[2]
        entries = (
            2 * batteries * options.final_charge_nodes**2 + (batteries + 6 * atoms) * options.charge_nodes**2
        )
        require_memory(8 * model.steps * entries, "padp's tables")
        coarse = ResourceProblem(model, options.charge_nodes)
        unit_kw = float(np.median(model.stores["max_kw"][: model.nodes]))

        def objective(point: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
            value, gradient = coarse.upper_bound(coarse.project(point), unit_kw * smoothing)
            return value, coarse.project(gradient)

        isolation = np.zeros((model.steps, model.nodes))
        search = Search(cls.method, 1, isolation, coarse.upper_bound(isolation, _SHARP_KW, False)[0])
        search.run(objective, lambda _, value: value, _SMOOTHINGS, options.iterations, check_every=1)

        final = (
            coarse if search.stopped == "interrupted" else ResourceProblem(model, options.final_charge_nodes)
        )
        exports_kw = final.project(search.point)
        try:
            bound = final.upper_bound(exports_kw, _SHARP_KW, with_gradient=False)[0]
        except KeyboardInterrupt:
            final, search.stopped = coarse, "interrupted"
            bound = final.upper_bound(exports_kw, _SHARP_KW, with_gradient=False)[0]
        bound = min(bound, search.bound)
        arrays = {
            "exports_kw": exports_kw,
            "separable": np.ascontiguousarray(final.separable.swapaxes(0, 1)),
            "joint": np.ascontiguousarray(final.joint.swapaxes(0, 1)),
            "history": np.array([*search.history, (search.iterations, bound)]),
        }
        return Solution(
            arrays,
            upper_bound=bound,
            details=search.details,
            warnings=search.warnings,
            converged=not search.warnings,
        )

    def figures(self) -> dict[str, "Figure"]:
        from baselines.district import drawing

        arrays = self.solution.arrays
        return {
            "convergence": drawing.convergence(self.model, self.method, {"upper bound": arrays["history"]}),
            "exports": drawing.exports(self.model, arrays["exports_kw"]),
        }
