"""A site's measured power on an even time grid."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mg_env.errors import InputError

Floats = NDArray[np.float64]

MAX_ROWS = 16_000_000  # thirty years of minutes


@dataclass(frozen=True, eq=False)
class Readings:
    """A site's mean power over each step. A gap that was too long to fill is NaN.

    Attributes:
        step_hours: The length of a step.
        start_hour: The local time of day of the first row.
        load_kw: The load. Where that is not known, it is the residual demand, such as import less export.
        solar_kw: The solar power.
        wind_kw: The wind power.
        hour_of_day: The local time of day at each row. It jumps where the clocks change.
        rows: The number of data rows in the files, which gaps and resampling do not change.
        filled: Which rows lie in a gap that was filled.
        notes: How each column was read or ignored, which readings were implausible, and which gaps were
            filled.
        has_demand: False for files of solar or wind output alone, whose `load_kw` is zero.
        wind_speed_m_per_s: The column that the option `wind_speed` names, if any.
        start_date: The local date of the first row, as in "2024-03-31", or "03-31" if the files give no year.
    """

    step_hours: float
    start_hour: float
    load_kw: Floats
    solar_kw: Floats
    wind_kw: Floats
    hour_of_day: Floats
    rows: int
    filled: NDArray[np.bool_]
    notes: tuple[str, ...]
    has_demand: bool = True
    wind_speed_m_per_s: Floats | None = None
    start_date: str | None = None

    @property
    def residual_kw(self) -> Floats:
        """The residual demand at each step: the load minus solar and wind power."""
        return self.load_kw - self.solar_kw - self.wind_kw

    def require_demand(self) -> None:
        """Check that the readings include a load.

        Raises:
            InputError: If the files hold only solar or wind output.
        """
        if not self.has_demand:
            raise InputError("the readings hold solar or wind output and no load: give the load's file too")

    def resampled(self, step_hours: float) -> "Readings":
        """Return the same energy at another step. Rows at the end that do not fill a longer step are dropped.

        Args:
            step_hours: The new step.

        Raises:
            InputError: Unless one step is a whole multiple of the other.
        """
        shorter, longer = sorted((step_hours, self.step_hours))
        ratio = longer / shorter if step_hours > 0 and math.isfinite(step_hours) else 0.0
        count = round(ratio)
        problem = f"cannot turn readings every {self.step_hours:g} h into steps of {step_hours:g} h"
        if count < 1 or not math.isclose(ratio, count, rel_tol=1e-4):
            raise InputError(f"{problem}: one must be a whole multiple of the other")
        if count == 1:
            return self
        if step_hours > self.step_hours:
            if count > len(self.load_kw):
                raise InputError(f"{problem}: there are only {len(self.load_kw)} of them")
            return self._averaged(count, step_hours)
        if count * len(self.load_kw) > MAX_ROWS:
            raise InputError(f"{problem}: that makes more than {MAX_ROWS:,} rows")
        return self._held(count, step_hours)

    def _averaged(self, count: int, step_hours: float) -> "Readings":
        spare = len(self.load_kw) % count
        kept = len(self.load_kw) - spare
        speeds = self.wind_speed_m_per_s
        note = f"Averaged from steps of {self.step_hours:g} h to {step_hours:g} h"
        return replace(
            self,
            step_hours=step_hours,
            load_kw=self.load_kw[:kept].reshape(-1, count).mean(axis=1),
            solar_kw=self.solar_kw[:kept].reshape(-1, count).mean(axis=1),
            wind_kw=self.wind_kw[:kept].reshape(-1, count).mean(axis=1),
            wind_speed_m_per_s=None if speeds is None else speeds[:kept].reshape(-1, count).mean(axis=1),
            hour_of_day=self.hour_of_day[:kept:count].copy(),
            filled=np.asarray(self.filled[:kept].reshape(-1, count).any(axis=1)),
            notes=(*self.notes, note + (f"; dropped {spare} row(s) left at the end." if spare else ".")),
        )

    def _held(self, count: int, step_hours: float) -> "Readings":
        speeds = self.wind_speed_m_per_s
        return replace(
            self,
            step_hours=step_hours,
            load_kw=self.load_kw.repeat(count),
            solar_kw=self.solar_kw.repeat(count),
            wind_kw=self.wind_kw.repeat(count),
            wind_speed_m_per_s=None if speeds is None else speeds.repeat(count),
            hour_of_day=(self.hour_of_day[:, None] + step_hours * np.arange(count)).ravel() % 24,
            filled=self.filled.repeat(count),
            notes=(*self.notes, f"Held each reading for {count} steps of {step_hours:g} h."),
        )
