"""Numbers that come from samples, each with its uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit


def ci95(samples: np.ndarray) -> float | None:
    """The half-width of Student's 95% interval for the mean. One sample has none."""
    if samples.size < 2:
        return None
    return float(stdtrit(samples.size - 1, 0.975) * samples.std(ddof=1) / np.sqrt(samples.size))


@dataclass(frozen=True)
class LowerBound:
    """A sample estimate of a lower bound on the optimum."""

    mean: float
    ci95: float
    allowance: float  # For the error of the grid on which each sample was solved.
    samples: int

    @classmethod
    def from_refinement(cls, fine: np.ndarray, coarse: np.ndarray) -> "LowerBound":
        """From the same samples on a grid and on one twice as coarse.

        The allowance is the change between the two, which covers an error of first or higher order.
        """
        return cls(float(fine.mean()), ci95(fine) or 0.0, abs(float((fine - coarse).mean())), fine.size)

    @property
    def value(self) -> float:
        """The low end of the interval, less the allowance."""
        return self.mean - self.ci95 - self.allowance
