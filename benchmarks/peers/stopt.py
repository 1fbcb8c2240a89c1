"""`rmc-grid` beside StOpt, on the same paths, charge grid and demand cells.

Both fit a line in each cell; ours are joined at the knots and StOpt's are not. Our value lies a little
higher, because `rmc-grid` interpolates its convex fit from a table. `dp` on the same charge grid gives
the value that both estimate, with the sampling error of the paths that they share.

StOpt regresses, and leaves the minimisation over actions to its user, in Python or in C++. So the peer
is timed in two forms: with that step in NumPy, and with our own compiled one in the place of C++.
"""

from collections.abc import Callable
from importlib.metadata import version

import numpy as np
from pystopt import regression

import baselines
from baselines.diesel.backing_up import back_up
from baselines.diesel.regression import GridRegressionOptions
from mg_env import Pool
from mg_env.diesel import DieselModel
from mg_env.diesel.physics import Plant
from mg_env.jit import inline_kernel, kernel
from mg_env.scenarios import consecutive_seeds

from .choices import charge_grid_kwh, least_costs, opening_value
from .timing import Row, by_turns

_OPTIONS = GridRegressionOptions()
_CELLS = _OPTIONS.demand_knots - 1
_SPREADS = 3.0  # The cells cover this many standard deviations each way, as those of `rmc-grid` do.

# From demands by path, and `ahead[path, running, charge node]`, to values of the same shape.
Minimiser = Callable[[Plant, np.ndarray, np.ndarray], np.ndarray]


def in_numpy(plant: Plant, demands_kw: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    return least_costs(plant, demands_kw, charge_grid_kwh(plant, ahead.shape[2]), ahead)


def compiled(plant: Plant, demands_kw: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    return _backed_up(plant, demands_kw, demands_kw.argsort(), ahead)


@kernel
def _backed_up(plant: Plant, demands_kw: np.ndarray, order: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """In single precision and in order of demand, as `rmc-grid` calls it."""
    values = np.empty_like(ahead)
    given, found = np.empty(ahead.shape[1:], np.float32), np.empty(ahead.shape[1:], np.float32)
    for path in order:
        _copy(ahead[path].ravel(), given.ravel())
        back_up(plant, 0, demands_kw[path], 0.0, given, found)
        _copy(found.ravel(), values[path].ravel())
    return values


@inline_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(source.size):
        target[index] = source[index]


def solve(model: DieselModel, charges: int, minimise: Minimiser) -> float:
    """The opening value. The islanded defaults have no terminal cost."""
    paths_kw = model.weather(consecutive_seeds(Pool.SOLVER, _OPTIONS.paths)).T.copy()
    centres_kw, reaches_kw = model.demand.forecast_kw, _SPREADS * model.demand.spread_kw
    regressor = regression.LocalSameSizeLinearRegression([-1.0], [2 / _CELLS], np.array([_CELLS], np.int32))
    ahead = np.zeros((_OPTIONS.paths, 2, charges))
    for step in range(model.steps - 2, -1, -1):
        values = minimise(model.plant, paths_kw[step + 1], ahead)
        scaled = (paths_kw[step] - centres_kw[step]) / (reaches_kw[step] or np.inf)
        regressor.updateSimulations(step == 0, scaled.clip(-1, 1 - 1e-9)[None])  # Cells are open above.
        fitted = regressor.getAllSimulationsMultiple(values.reshape(_OPTIONS.paths, -1).T)
        ahead = np.ascontiguousarray(fitted.T).reshape(values.shape)
    return opening_value(model, ahead[0])


def compare(model: DieselModel, rounds: int) -> list[Row]:
    charges = baselines.solve(model, "rmc-grid").solution.arrays["table"].shape[-1]
    reference = baselines.solve(model, "dp", charge_nodes=charges).value
    timings = by_turns(
        lambda: baselines.solve(model, "rmc-grid").value,
        lambda: solve(model, charges, in_numpy),
        lambda: solve(model, charges, compiled),
        rounds=rounds,
    )
    ours, *theirs = (
        f"value {value:.3f} ({value / reference - 1:+.2%} from dp on these charges) in {seconds:.3f} s"
        for seconds, value in timings
    )
    size = f"{model.steps} steps, {_OPTIONS.paths:,} paths, {charges} charges, {_CELLS} cells"
    rows = [(f"rmc-grid: {size}", ours)]
    for form, text, timed in zip(("in NumPy", "by our kernel"), theirs, timings[1:], strict=True):
        label = f"StOpt {version('pystopt')}, minimising {form}"
        rows.append((label, f"{text}, {timed.seconds / timings[0].seconds:.1f} × our time"))
    return rows
