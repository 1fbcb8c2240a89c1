"""Regression Monte Carlo: Algorithms 1 to 3 of Alasseur et al.

Each variant regresses sampled values on basis functions, from the last step back. The fitted
continuation value is tabulated finely, so that the minimisation and the policy are those of `dp`.
`bellman` defines the cost-to-go V and the continuation value C.
"""

from typing import Literal, TypeVar

import numpy as np
from pydantic import Field
from scipy.stats import qmc

from baselines.core.oracle import Solution
from baselines.core.progress import track
from baselines.core.resources import require_memory
from baselines.diesel import bellman, continuation
from baselines.diesel.acting import TableOracle
from baselines.diesel.bases import Local, Polynomial
from baselines.diesel.continuation import GridOptions
from baselines.numerics.demand_grid import affordable_nodes_per_shock
from mg_env import Pool
from mg_env.demand import drift_kw
from mg_env.diesel import DieselModel
from mg_env.scenarios import consecutive_seeds

_BASIS = "The functions to regress on: piecewise-linear hats, or polynomials"


class RegressionOptions(GridOptions):
    basis: Literal["local", "polynomial"] = Field(default="local", description=_BASIS)
    degree: int = Field(default=4, ge=0, le=12, description="The total degree of the polynomial basis")
    demand_knots: int = Field(default=9, ge=2, le=100, description="The local basis's knots in demand")
    seed: int = Field(default=0, ge=0, lt=2**20, description="Chooses the samples that are regressed")
    stationary: bool = Field(default=False, description="Use one step's policy throughout, or one day's")


class GridRegressionOptions(RegressionOptions):
    paths: int = Field(default=1000, ge=10, le=2**28, description="Sampled paths of demand")


class SurfaceOptions(RegressionOptions):
    charge_knots: int = Field(default=11, ge=2, le=100, description="The local basis's knots in charge")
    paths: int = Field(default=8192, ge=10, le=2**28, description="Samples of demand and charge at each step")


class RegressNowOptions(SurfaceOptions):
    # The next shock is noise in this regression, and the local basis has enough freedom to fit it.
    basis: Literal["local", "polynomial"] = Field(default="polynomial", description=_BASIS)


Options = TypeVar("Options", bound=RegressionOptions)


class _Regression:
    """The backward loop of Algorithm 1. A variant supplies `fit`."""

    spreads = 3.0  # Demand is scaled so that this many standard deviations reach ±1, and clipped there.

    def __init__(
        self, model: DieselModel, options: GridRegressionOptions | SurfaceOptions, charges: int
    ) -> None:
        self.model, self.options, self.charges = model, options, options.charge_nodes or charges
        self.local = options.basis == "local"
        self.demand_basis = Local(options.demand_knots) if self.local else Polynomial(options.degree + 1)
        nodes_per_shock = 2 * affordable_nodes_per_shock(model.demand, 4, 160)
        self.fits = continuation.empty_continuation(model, self.charges, nodes_per_shock)
        self.centres_kw = continuation.forecast_kw(model)
        self.reaches_kw = self.spreads * model.demand.spread_kw

    def fit(self, step: int) -> np.ndarray:
        """The continuation value of `step` on the table's nodes, from the values of `step + 1`."""
        raise NotImplementedError

    def solve(self) -> Solution:
        model, fits = self.model, self.fits
        fits.store(model.steps - 1, bellman.terminal_values(model.plant, self.charges))
        for step in track(range(model.steps - 2, -1, -1), "Regressing"):
            fits.store(step, self.fit(step))
        value = continuation.opening_value(model, self.options.outputs, fits)
        return Solution(fits._asdict(), value=None if self.options.stationary else value)

    def sample_paths(self, columns: int) -> np.ndarray:
        """Demand by step and path, from scenarios that no policy is scored on."""
        paths = self.options.paths if self.model.demand.shock_kw else 1
        require_memory(8 * paths * (2 * self.model.steps + 4 * columns), f"regressing on {paths:,} paths")
        return self.model.weather(consecutive_seeds(Pool.SOLVER + self.options.seed * 2**28, paths)).T.copy()

    def scaled(self, step: int, demands_kw: np.ndarray) -> np.ndarray:
        return (demands_kw - self.centres_kw[step]) / (self.reaches_kw[step] or np.inf)

    def demand_features(self, step: int, demands_kw: np.ndarray) -> np.ndarray:
        return self.demand_basis.at(self.scaled(step, demands_kw).clip(-1, 1))


class _OnChargeGrid(_Regression):
    def __init__(self, model: DieselModel, options: GridRegressionOptions) -> None:
        super().__init__(model, options, continuation.default_charge_nodes(model) // 4 + 1)
        self.paths_kw = self.sample_paths(self.charges)

    def fit(self, step: int) -> np.ndarray:
        plant, fits, later = self.model.plant, self.fits, step + 1
        # In order of demand, the processor predicts the branches of one path's backup from the last one's.
        paths_kw = self.paths_kw[step : step + 2, self.paths_kw[later].argsort()]
        values = continuation.values_on_grid(
            plant, self.options.outputs, fits, later, paths_kw[1].copy(), self.charges
        )
        features = self.demand_features(step, paths_kw[0])
        # On orthonormal functions, the one large product can stay in the values' single precision.
        whitening = _whitening(features)
        basis = whitening.T @ features.T
        scores = basis.astype(np.float32) @ values.reshape(len(values), -1)
        coefficients = whitening @ (scores + fits.offsets[later] * basis.sum(axis=1, keepdims=True))
        fitted = self.demand_features(step, fits.demand_nodes(step)) @ coefficients
        return fitted.reshape(-1, 2, self.charges)


class _OnSurface(_Regression):
    """What the two-dimensional regressions share: products of a demand and a charge function."""

    def __init__(self, model: DieselModel, options: SurfaceOptions) -> None:
        super().__init__(model, options, continuation.default_charge_nodes(model))
        charge_basis = Local(options.charge_knots) if self.local else Polynomial(options.degree + 1)
        pairs = np.indices((self.demand_basis.size, charge_basis.size)).reshape(2, -1)
        self.pairs = pairs if self.local else pairs[:, pairs.sum(axis=0) <= options.degree]
        require_memory(32 * options.paths * self.pairs.shape[1], f"regressing on {options.paths:,} points")
        # The paper's training measures are uniform; a Halton sequence covers them most evenly.
        self.uniforms = qmc.Halton(2, scramble=False).random(options.paths)
        plant = model.plant
        self.charges_kwh = plant.min_kwh + self.uniforms[:, 0] * (plant.max_kwh - plant.min_kwh)
        self.sample_features = charge_basis.at(2 * self.uniforms[:, 0] - 1)[:, self.pairs[1]]
        self.node_features = charge_basis.at(np.linspace(-1, 1, self.charges))[:, self.pairs[1]]

    def design(self, demand_features: np.ndarray) -> np.ndarray:
        return demand_features[:, self.pairs[0]] * self.sample_features

    def values(self, step: int, demands_kw: np.ndarray) -> np.ndarray:
        states = np.column_stack([demands_kw, self.charges_kwh, np.zeros_like(demands_kw)])
        steps = np.full(len(states), step)
        return continuation.look_ahead(
            self.model.plant, self.options.outputs, self.fits, steps, states, np.empty(0)
        )[1]

    def tabulate(self, demand_features: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return (demand_features[:, None, self.pairs[0]] * coefficients.T) @ self.node_features.T


class _Now(_OnSurface):
    def __init__(self, model: DieselModel, options: SurfaceOptions) -> None:
        super().__init__(model, options)
        self.paths_kw = np.broadcast_to(self.sample_paths(self.pairs.shape[1]), (model.steps, options.paths))

    def fit(self, step: int) -> np.ndarray:
        design = self.design(self.demand_features(step, self.paths_kw[step]))
        whitening, values = _whitening(design), self.values(step + 1, self.paths_kw[step + 1])
        coefficients = whitening @ (whitening.T @ (design.T @ values))
        return self.tabulate(self.demand_features(step, self.fits.demand_nodes(step)), coefficients)


class _Later(_OnSurface):
    def __init__(self, model: DieselModel, options: SurfaceOptions) -> None:
        super().__init__(model, options)
        shift = np.array(0.618033988749895 * options.seed)  # A rotation keeps the points even.
        self.points = 2 * ((self.uniforms[:, 1] + shift) % 1) - 1
        # The points are the same at every step, so one factorisation serves them all.
        self.projection = np.linalg.pinv(self.design(self.demand_basis.at(self.points)))

    def fit(self, step: int) -> np.ndarray:
        demand, later = self.model.demand, step + 1
        # Past the cap the value is flat, which folds the cap into the function that is fitted.
        demands_kw = np.minimum(self.centres_kw[later] + self.reaches_kw[later] * self.points, demand.cap_kw)
        coefficients = self.projection @ self.values(later, demands_kw)
        means = self.scaled(later, drift_kw(demand, step) + demand.persistence * self.fits.demand_nodes(step))
        if not demand.shock_kw:
            return self.tabulate(self.demand_basis.at(means), coefficients)
        top = min(1.0, float(self.scaled(later, np.array(demand.cap_kw))))
        expected = self.demand_basis.expected(means, demand.shock_kw / self.reaches_kw[later], top)
        return self.tabulate(expected, coefficients)


def _whitening(design: np.ndarray) -> np.ndarray:
    """The W that makes X·W orthonormal, for a design X. W·Wᵀ·Xᵀ·y is the least-squares fit of least norm."""
    sizes, axes = np.linalg.eigh(design.T @ design)
    kept = sizes > 1e-11 * sizes[-1]
    return axes[:, kept] / np.sqrt(sizes[kept])


class RegressionOracle(TableOracle[Options]):
    """The paper's stationary policy (§5) acts as in mid-horizon, where neither end has much effect."""

    @classmethod
    def unsuitable(cls, model: DieselModel) -> str | None:
        if model.chain:
            return "it regresses on Gaussian demand; use dp, whose expectation over learnt demand is exact"
        return None

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        if self.options.stationary:
            model = self.model
            cycle = round(24 / model.step_hours) if np.ptp(model.demand.forecast_kw) else 1
            period = min(max(cycle, 1), model.steps)
            first = (model.steps - period) // 2
            steps = first + (steps - first) % period
        return super().decide(steps, states, needed_kw)


class RegressGrid(RegressionOracle[GridRegressionOptions]):
    """Regression Monte Carlo by grid discretisation (Algorithm 2): a regression at each node of charge."""

    method = "rmc-grid"
    options_type = GridRegressionOptions

    @classmethod
    def compute(cls, model: DieselModel, options: GridRegressionOptions) -> Solution:
        return _OnChargeGrid(model, options).solve()


class RegressNow(RegressionOracle[SurfaceOptions]):
    """Regression Monte Carlo, regress-now (Algorithm 3): on this step's demand and the next charge."""

    method = "rmc-now"
    options_type = RegressNowOptions

    @classmethod
    def compute(cls, model: DieselModel, options: SurfaceOptions) -> Solution:
        return _Now(model, options).solve()


class RegressLater(RegressionOracle[SurfaceOptions]):
    """Regression Monte Carlo, regress-later (Algorithm 3): on the next step's demand and charge."""

    method = "rmc-later"
    options_type = SurfaceOptions

    @classmethod
    def compute(cls, model: DieselModel, options: SurfaceOptions) -> Solution:
        return _Later(model, options).solve()
