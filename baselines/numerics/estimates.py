"""Numbers that come from samples, each with its uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

_CELLS_TO_SPAN = 4
_FEWEST_EFFECTIVE_SAMPLES = 3  # Below it, Student's quantile grows without bound.


def ci95(samples: np.ndarray) -> float | None:
    """The half-width of Student's 95% interval for the mean. One sample has none."""
    if samples.size < 2:
        return None
    return float(stdtrit(samples.size - 1, 0.975) * samples.std(ddof=1) / np.sqrt(samples.size))


def serial_ci95(samples: np.ndarray) -> float | None:
    """The same for samples in order of time, where neighbours may be alike. It is never the narrower.

    With a lag-one autocorrelation r, n samples count as n (1 - r) / (1 + r) independent ones, as in an
    AR(1) process. The estimate of r is corrected for its bias of -(1 + 3r) / n (Kendall, 1954).
    """
    count, deviations = samples.size, samples - samples.mean()
    if count < 4 or not (squares := float(deviations @ deviations)):
        return ci95(samples)
    measured = float(deviations[1:] @ deviations[:-1]) / squares
    correlation = min(max((count * measured + 1) / (count - 3), 0.0), 1.0)
    effective = max(count * (1 - correlation) / (1 + correlation), _FEWEST_EFFECTIVE_SAMPLES)
    variance = squares / count * effective / (effective - 1)
    return float(stdtrit(effective - 1, 0.975) * np.sqrt(variance / effective))


def spans_cells(paths_kw: np.ndarray, step_hours: float, cell_kwh: float) -> bool:
    """Whether demand paths differ enough for the change between two grids to measure their error.

    Paths that keep within a cell or two of each other share one error, and the grids may agree by chance.
    """
    return bool(step_hours * np.ptp(paths_kw.cumsum(axis=1), axis=0).max() > _CELLS_TO_SPAN * cell_kwh)


class BoundWithheld(Exception):
    """No lower bound can be guaranteed on these settings. The message says why."""


@dataclass(frozen=True)
class LowerBound:
    """A sample estimate of a lower bound on the optimal cost per episode, in the model's currency.

    Attributes:
        mean: The sample mean.
        ci95: The half-width of its 95% confidence interval.
        allowance: A margin for the error of the grid on which each sample was solved.
        samples: The number of samples. A proven bound has at most one.
    """

    mean: float
    ci95: float
    allowance: float
    samples: int

    @classmethod
    def from_refinement(cls, fine: np.ndarray, coarse: np.ndarray) -> "LowerBound":
        """Return the bound from the same samples on two grids.

        The allowance is the change between the two, which covers an error of first or higher order.

        Args:
            fine: Each sample's value on the fine grid.
            coarse: Its value on a grid twice as coarse.
        """
        return cls(float(fine.mean()), ci95(fine) or 0.0, abs(float((fine - coarse).mean())), fine.size)

    @property
    def value(self) -> float:
        """The low end of the interval, less the allowance."""
        return self.mean - self.ci95 - self.allowance
