"""The quasi-Newton search over prices or resources that the two decompositions share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from baselines.core.progress import task

# Takes a point and a smoothing. Returns the value to minimise, and its gradient.
Objective = Callable[[np.ndarray, float], tuple[float, np.ndarray]]

_SEARCH_OPTIONS = {"ftol": 1e-9, "gtol": 1e-9, "maxls": 100}  # Near a kink, a line search needs many tries.
_OUT_OF_ITERATIONS = 1  # A status of L-BFGS-B.


@dataclass
class Search:
    """Keeps the point with the best bound. `sign` is 1 for an upper bound and -1 for a lower one."""

    name: str
    sign: int
    point: np.ndarray
    bound: float
    iterations: int = 0
    stopped: str = "converged"
    failure: str = ""  # SciPy's message, if the search failed.
    history: list[tuple[int, float]] = field(default_factory=list)

    def run(
        self,
        objective: Objective,
        bound_at: Callable[[np.ndarray, float], float],
        smoothings: Sequence[float],
        iterations: int,
        check_every: int,
        limits: optimize.Bounds | None = None,
    ) -> None:
        """Run L-BFGS-B with each smoothing in turn, each run starting where the last ended. Ctrl-C stops it.

        `bound_at` takes a point and the objective's value there, and returns the bound at that point.
        """
        self.history.append((0, self.bound))
        latest, shape = self.point, self.point.shape
        last_iterate: optimize.OptimizeResult | None = None

        def flat_objective(point: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
            value, gradient = objective(point.reshape(shape), smoothing)
            return value, gradient.ravel()

        def check(result: optimize.OptimizeResult) -> None:
            point = result.x.reshape(shape).copy()
            bound = bound_at(point, float(result.fun))
            if self.sign * bound < self.sign * self.bound:
                self.point, self.bound = point, bound
            self.history.append((self.iterations, self.bound))

        def after_iteration(intermediate_result: optimize.OptimizeResult) -> None:
            nonlocal last_iterate
            self.iterations += 1
            last_iterate = optimize.OptimizeResult(
                x=intermediate_result.x.copy(), fun=intermediate_result.fun
            )
            # The bound moves fastest at first, so powers of two are checked as well.
            if self.iterations % check_every == 0 or self.iterations.bit_count() == 1:
                check(intermediate_result)
            update(self.iterations, f"{'upper' if self.sign > 0 else 'lower'} bound {self.bound:.4f}")

        with task(f"Solving {self.name}", iterations) as update:
            try:
                for stage, smoothing in enumerate(smoothings):
                    allowed = (iterations - self.iterations) // (len(smoothings) - stage)
                    if not allowed:
                        continue
                    result = optimize.minimize(
                        flat_objective, latest.ravel(), (smoothing,), "L-BFGS-B", jac=True, bounds=limits,
                        callback=after_iteration, options={"maxiter": allowed, **_SEARCH_OPTIONS},
                    )  # fmt: skip
                    check(result)
                    latest = result.x
                    if result.success:
                        self.stopped = "converged"
                    elif result.status == _OUT_OF_ITERATIONS:
                        self.stopped = "iteration limit"
                    else:
                        self.stopped, self.failure = "failed", str(result.message).strip(": ")
            except KeyboardInterrupt:
                self.stopped = "interrupted"
                if last_iterate is not None:
                    check(last_iterate)

    @property
    def warnings(self) -> list[str]:
        if self.stopped != "failed":
            return []
        return [
            f"{self.name} did not converge: L-BFGS-B failed after {self.iterations} iterations "
            f"({self.failure}). Its bound holds, but may be loose."
        ]

    @property
    def details(self) -> dict[str, Any]:
        return {"iterations": self.iterations, "stopped": self.stopped}
