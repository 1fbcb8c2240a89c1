"""`sddp`: stochastic dual dynamic programming on the whole district (section 3.2.2 of Carpentier et al.)."""

import functools
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.core.oracle import Solution
from baselines.core.progress import task
from baselines.district.acting import DistrictOracle
from baselines.district.programme import step_programme
from baselines.district.quantisation import quantise
from baselines.district.stage import Stage
from baselines.numerics.estimates import ci95
from mg_env import Pool, Section
from mg_env.district import DistrictModel
from mg_env.scenarios import uniform

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_LEARNING_RATE = 0.15  # Of the control variate.


class SddpOptions(Section):
    samples: int = Field(default=20, ge=1)  # The most points that stand for a step's demands.
    max_cuts: int = Field(default=100, ge=1)
    tolerance: float = Field(default=0.01, ge=0)
    check_every: int = Field(default=10, ge=1)
    check_episodes: int = Field(default=100, ge=2)
    warm_up: int = Field(default=300, ge=0)  # The most passes at the mean demands.
    iterations: int = Field(default=10_000, ge=1)
    time_limit_s: float = Field(default=60.0, gt=0)
    line_tangents: int = Field(default=12, ge=2)


class _OutOfTimeError(Exception):
    pass


def _new_stages(model: DistrictModel, options: SddpOptions) -> list[Stage]:
    programme = step_programme(model)
    return [Stage(model, programme, step, options.line_tangents) for step in range(model.steps)]


class _Training:
    """Forward and backward passes on the quantised problem."""

    def __init__(self, model: DistrictModel, options: SddpOptions) -> None:
        self.began = time.monotonic()
        self.model, self.options = model, options
        self.stages = _new_stages(model, options)
        self.episodes = 0

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.began

    def resample(self, samples: int) -> None:
        self.noise = []
        for weights, demand_kw in zip(*self.model.atoms, strict=True):
            self._watch_clock()
            self.noise.append(quantise(weights, demand_kw, samples))
        # How much more than the mean each point has cost in recent backward passes: a control variate.
        self.surprises = [np.zeros(chances.size) for chances, _ in self.noise]

    def warm_up(self) -> Iterator[float]:
        """Passes at the mean demands, whose cuts are cheap and hold for any finer quantisation too."""
        self.resample(1)
        for _ in range(self.options.warm_up):
            path, cost = self.forward()
            bound = self.backward(path)
            yield bound
            if (
                cost - bound <= self.options.tolerance * bound
                or self.elapsed_s > self.options.time_limit_s / 2
            ):
                return

    def forward(self) -> tuple[list[np.ndarray], float]:
        """A new episode: the levels before each step, and its cost less a term of mean zero."""
        seed = np.uint64(Pool.SOLVER + self.episodes)
        self.episodes += 1
        path, cost = [self.model.stores["initial_kwh"]], 0.0
        for step, (stage, (chances, points_kw)) in enumerate(zip(self.stages, self.noise, strict=True)):
            self._watch_clock()
            drawn = np.searchsorted(chances.cumsum()[:-1], uniform(seed, step))
            outcome = stage.solve(path[-1], points_kw[drawn])
            cost += outcome.value - outcome.ahead - self.surprises[step][drawn]
            path.append(outcome.levels_kwh)
        return path, cost

    def backward(self, path: list[np.ndarray]) -> float:
        """Add a cut at each of the levels. Returns the lower bound."""
        for step in range(self.model.steps - 1, -1, -1):
            self._watch_clock()
            chances, points_kw = self.noise[step]
            outcomes = [self.stages[step].solve(path[step], point_kw) for point_kw in points_kw]
            values = np.array([outcome.value for outcome in outcomes])
            value = float(chances @ values)
            self.surprises[step] += _LEARNING_RATE * (values - value - self.surprises[step])
            if step:
                slopes = chances @ [outcome.slopes for outcome in outcomes]
                self.stages[step - 1].add_cut(path[step], value, slopes, self.options.max_cuts)
        return value

    def _watch_clock(self) -> None:
        if self.elapsed_s > self.options.time_limit_s:
            raise _OutOfTimeError


class DualDynamicProgramme(DistrictOracle[SddpOptions]):
    """Cuts on the cost-to-go of all stocks at once, for demands quantised so that they stay lower bounds.

    It stops when the top of the 95% interval for its cost on the quantised problem is within `tolerance`
    of its lower bound.
    """

    method = "sddp"
    options_type = SddpOptions

    @classmethod
    def compute(cls, model: DistrictModel, options: SddpOptions) -> Solution:
        training = _Training(model, options)
        bound = 0.0  # No cost is negative.
        warm_passes, stopped, note = 0, "iteration limit", ""
        history: list[tuple[int, float]] = []
        checks: list[tuple[int, float]] = []
        with task("Solving sddp", options.time_limit_s) as update:
            try:
                for warm_bound in training.warm_up():
                    bound, warm_passes = max(bound, warm_bound), warm_passes + 1
                    update(training.elapsed_s, f"lower bound {bound:.4f}")
                training.resample(options.samples)
                for iteration in range(1, options.iterations + 1):
                    bound = max(bound, training.backward(training.forward()[0]))
                    history.append((iteration, bound))
                    update(training.elapsed_s, f"lower bound {bound:.4f}{note}")
                    if iteration % options.check_every == 0:
                        costs = np.array([training.forward()[1] for _ in range(options.check_episodes)])
                        top = costs.mean() + (ci95(costs) or 0.0)
                        checks.append((iteration, top))
                        note = f", quantised cost below {top:.4f}"
                        if top - bound <= options.tolerance * bound + 1e-9:
                            stopped = "converged"
                            break
            except _OutOfTimeError:
                stopped = "time limit"
            except KeyboardInterrupt:
                stopped = "interrupted"
        kept = [stage.cuts[stage.active] for stage in training.stages]
        arrays = {
            "cuts": np.concatenate(kept),
            "cut_steps": np.repeat(np.arange(model.steps), list(map(len, kept))),
            "history": np.reshape(history, (-1, 2)),
            "checks": np.reshape(checks, (-1, 2)),
        }
        details = {"warm_up": warm_passes, "iterations": len(history), "stopped": stopped}
        return Solution(arrays, lower_bound=bound, details=details)

    @functools.cached_property
    def _stages(self) -> list[Stage]:
        stages, arrays = _new_stages(self.model, self.options), self.solution.arrays
        for step, stage in enumerate(stages):
            stage.cuts = arrays["cuts"][arrays["cut_steps"] == step]
            stage.activate(list(range(len(stage.cuts))))
        return stages

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in vars(self).items() if key != "_stages"
        }  # HiGHS cannot be copied.

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        rows = zip(steps, levels_kwh, demand_kw, strict=True)
        powers_kw = [self._stages[step].solve(levels, demands).powers_kw for step, levels, demands in rows]
        return np.reshape(powers_kw, levels_kwh.shape)

    def figures(self) -> dict[str, "Figure"]:
        from baselines.district import drawing

        arrays = self.solution.arrays
        curves = {
            "lower bound": arrays["history"],
            "cost on the quantised problem (95% top)": arrays["checks"],
        }
        return {"convergence": drawing.convergence(self.model, self.method, curves)}
