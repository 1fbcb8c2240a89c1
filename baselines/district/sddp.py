"""`sddp`: stochastic dual dynamic programming on the whole district (section 3.2.2).

The cost-to-go V[t] is convex in the stores' levels x, so it lies above its tangent planes, called cuts. A
forward pass simulates the current policy to find trial levels x̂. A backward pass solves each step's linear
programme at x̂ for every scenario of demand, and adds the cut

    V[t](x) ≥ E[value] + E[duals] · (x - x̂)

The joint demands have too many atoms to enumerate, so `reduction` replaces them with a few scenarios.
"""

import functools
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from baselines.core.oracle import Solution
from baselines.core.progress import task
from baselines.district.acting import DistrictOracle
from baselines.district.dadp import DadpOptions, PriceDecomposition, PriceProblem
from baselines.district.programme import step_programme
from baselines.district.reduction import is_exact, reduced
from baselines.district.stage import Stage
from baselines.numerics.estimates import ci95
from mg_env import Pool
from mg_env.district import DistrictModel
from mg_env.scenarios import uniform
from mg_env.settings import RenamedSection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_LEARNING_RATE = 0.15  # Of the control variate.
_NODAL_LINES = 16  # For each store and step.
_FIRST_NODAL_SHARE = 0.5
_FADING_ITERATIONS = 15  # Times the square of the number of stores: by then the nodal share has gone.


class SddpOptions(RenamedSection):
    samples: int = Field(
        default=20,
        ge=1,
        le=10_000,
        description="Strata into which each house's demand is divided at each step",
    )
    max_cuts: int = Field(default=100, ge=1, description="The most cuts that a stage keeps")
    tolerance: float = Field(default=0.01, ge=0, description="The relative gap at which it has converged")
    check_every: int = Field(default=10, ge=1, description="Iterations between checks of the gap")
    check_episodes: int = Field(
        default=100, ge=2, le=100_000, description="Episodes simulated for each check of the gap"
    )
    warm_up: int = Field(
        default=0, ge=0, description="The most passes at the mean demand, before the stochastic ones"
    )
    iterations: int = Field(default=10_000, ge=1, description="The most forward and backward passes")
    time_limit_seconds: float = Field(default=60.0, gt=0, description="The time after which it stops")
    line_tangents: int = Field(
        default=12, ge=2, le=1000, description="Tangents that approximate a line's quadratic cost"
    )


class _OutOfTimeError(Exception):
    pass


def _new_stages(model: DistrictModel, options: SddpOptions, nodal_cuts: np.ndarray | None) -> list[Stage]:
    programme, each_step = step_programme(model), [None] * model.steps if nodal_cuts is None else nodal_cuts
    return [Stage(model, programme, step, options.line_tangents, own) for step, own in enumerate(each_step)]


class _Training:
    """Forward and backward passes on the reduced problem."""

    def __init__(self, model: DistrictModel, options: SddpOptions) -> None:
        self.began = time.monotonic()
        self.model, self.options = model, options
        self.prices = PriceDecomposition.compute(model, DadpOptions())
        problem = PriceProblem(model, DadpOptions())
        self.nodal_cuts = problem.nodal_cuts(self.prices.arrays["prices"], _NODAL_LINES)
        self.stages = _new_stages(model, options, self.nodal_cuts)
        self.episodes = self.passes = 0

    @property
    def elapsed_seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def nodal_share(self) -> float:
        """The weight of the nodal value functions in the policy. It falls to zero as cuts are added.

        A few cuts cannot resolve a tank's reserve, and the nodal value functions can.
        """
        return _FIRST_NODAL_SHARE * max(
            1 - self.passes / (_FADING_ITERATIONS * self.model.stores.size**2), 0.0
        )

    def use(self, noise: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
        self.noise = list(noise)
        # How much more than the mean each scenario has cost in recent backward passes: a control variate.
        self.surprises = [np.zeros(probabilities.size) for probabilities, _ in self.noise]

    def warm_up(self) -> Iterator[float]:
        """Passes at the mean demands, whose cuts are cheap and hold for the true demands too."""
        self.use((np.ones(1), mean_kw[None]) for mean_kw in self.model.atoms.mean_kw)
        for _ in range(self.options.warm_up):
            path, cost = self.forward()
            bound = self.backward(path)
            yield bound
            if (
                cost - bound <= self.options.tolerance * bound
                or self.elapsed_seconds > self.options.time_limit_seconds / 2
            ):
                return

    def forward(self) -> tuple[list[np.ndarray], float]:
        """Simulate an episode. Return the levels before each step, and its cost less a control variate."""
        seed = np.uint64(Pool.SOLVER + self.episodes)
        self.episodes += 1
        path, cost = [self.model.stores["initial_kwh"]], 0.0
        for step, (stage, (probabilities, points_kw)) in enumerate(zip(self.stages, self.noise, strict=True)):
            self._watch_clock()
            drawn = np.searchsorted(probabilities.cumsum()[:-1], uniform(seed, step))
            stage.blend(self.nodal_share)
            outcome = stage.solve(path[-1], points_kw[drawn])
            cost += outcome.value - outcome.continuation_value - self.surprises[step][drawn]
            path.append(outcome.levels_kwh)
        return path, cost

    def backward(self, path: list[np.ndarray]) -> float:
        """Add a cut at each of the levels. Returns the lower bound on the reduced problem."""
        for step in range(self.model.steps - 1, -1, -1):
            self._watch_clock()
            stage, (probabilities, points_kw) = self.stages[step], self.noise[step]
            stage.blend(0.0)
            outcomes = [stage.solve(path[step], point_kw) for point_kw in points_kw]
            values = np.array([outcome.value for outcome in outcomes])
            value = float(probabilities @ values)
            self.surprises[step] += _LEARNING_RATE * (values - value - self.surprises[step])
            if step:
                slopes = probabilities @ [outcome.slopes for outcome in outcomes]
                self.stages[step - 1].add_cut(path[step], value, slopes, self.options.max_cuts)
        return value

    def _watch_clock(self) -> None:
        if self.elapsed_seconds > self.options.time_limit_seconds:
            raise _OutOfTimeError


class DualDynamicProgramme(DistrictOracle[SddpOptions]):
    """Stochastic dual dynamic programming (SDDP): cuts on the cost-to-go of all stores together.

    The cuts lie above the sum of `dadp`'s nodal lower bounds.

    It has converged when the top of the 95% interval for its cost on the reduced problem is within
    `tolerance` of its bound on that problem. That bound holds for the district only if no demands had to be
    reduced. Otherwise `lower_bound` is that of the prices.
    """

    method = "sddp"
    options_type = SddpOptions
    figure_names = ("convergence",)

    def __init__(self, model: DistrictModel, options: SddpOptions, solution: Solution) -> None:
        if solution.converged and (stopped := solution.details.get("stopped", "converged")) != "converged":
            solution.converged = False  # A file of version 1 says so only in its details.
            solution.warnings.append(_warning(stopped, options.tolerance, None))
        super().__init__(model, options, solution)

    @classmethod
    def compute(cls, model: DistrictModel, options: SddpOptions) -> Solution:
        training = _Training(model, options)
        proven = bound = max(training.prices.details["price_bound"], 0.0)  # No cost is negative.
        warm_passes, stopped, note, gap = 0, "iteration limit", "", None
        history: list[tuple[int, float]] = []
        checks: list[tuple[int, float]] = []
        costs: list[float] = []
        with task("Solving sddp", options.time_limit_seconds) as update:
            try:
                if training.prices.interrupted:
                    raise KeyboardInterrupt
                for warm_bound in training.warm_up():
                    proven = bound = max(bound, warm_bound)
                    warm_passes += 1
                    update(training.elapsed_seconds, f"lower bound {bound:.4f}")
                training.use(reduced(model, step, options.samples) for step in range(model.steps))
                for iteration in range(1, options.iterations + 1):
                    bound, training.passes = max(bound, training.backward(training.forward()[0])), iteration
                    history.append((iteration, bound))
                    update(training.elapsed_seconds, f"on the reduced problem: lower bound {bound:.4f}{note}")
                    if iteration % options.check_every == 0:
                        costs += [training.forward()[1] for _ in range(options.check_episodes)]
                        # The policy changes slowly, so the later half of all checks narrows the interval.
                        recent = np.array(costs[-max(options.check_episodes, len(costs) // 2) :])
                        top = recent.mean() + (ci95(recent) or 0.0)
                        checks.append((iteration, top))
                        note, gap = f", cost below {top:.4f}", top / bound - 1 if bound else None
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
            "nodal_cuts": training.nodal_cuts,
            "history": np.reshape(history, (-1, 2)),
            "checks": np.reshape(checks, (-1, 2)),
        }
        details = {"warm_up": warm_passes, "iterations": len(history), "stopped": stopped}
        return Solution(
            arrays,
            lower_bound=bound if is_exact(model, options.samples) else proven,
            details=details | {"reduced_bound": bound, "nodal_share": training.nodal_share},
            warnings=[] if stopped == "converged" else [_warning(stopped, options.tolerance, gap)],
            converged=stopped == "converged",
        )

    @functools.cached_property
    def _stages(self) -> list[Stage]:
        arrays = self.solution.arrays  # A file of version 1 has no nodal cuts.
        stages = _new_stages(self.model, self.options, arrays.get("nodal_cuts"))
        for step, stage in enumerate(stages):
            stage.cuts = arrays["cuts"][arrays["cut_steps"] == step]
            stage.activate(list(range(len(stage.cuts))))
            stage.blend(self.solution.details.get("nodal_share", 0.0))
        return stages

    def __getstate__(self) -> dict[str, Any]:
        # HiGHS cannot be copied.
        return {key: value for key, value in vars(self).items() if key != "_stages"}

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        rows = zip(steps, levels_kwh, demand_kw, strict=True)
        powers_kw = [self._stages[step].solve(levels, demands).powers_kw for step, levels, demands in rows]
        return np.reshape(powers_kw, levels_kwh.shape)

    def figures(self) -> dict[str, "Figure"]:
        from baselines.district import drawing

        arrays = self.solution.arrays
        curves = {
            "lower bound on the reduced problem": arrays["history"],
            "cost on the reduced problem (95% top)": arrays["checks"],
        }
        return {"convergence": drawing.convergence(self.model, self.method, curves)}


def _warning(stopped: str, tolerance: float, gap: float | None) -> str:
    cause = {
        "time limit": "it ran out of time: raise time_limit_seconds",
        "iteration limit": "it ran out of iterations: raise iterations",
    }.get(stopped, "it was interrupted")
    found = "" if gap is None else f" (its last gap was {100 * gap:.2f}%)"
    return f"sddp did not converge to {100 * tolerance:g}%{found}, so it is not an oracle; {cause}."
