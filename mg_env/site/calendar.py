"""Whether readings show a season and a weekend, judged by predicting each week from the days before it.

Days are counted from the first reading's, so no date is needed: a weekend is any one day, or two in a row,
that differ from the rest of the week.
"""

from dataclasses import dataclass

import numpy as np

FEWEST_DAYS_AT_A_TIME = 3  # On which each time of day must have been measured.

_YEAR_DAYS = 365.25
_SEASON_WIDTHS_DAYS = (10.0, 20.0, 40.0)
_WEEKENDS = tuple((day, (day + 1) % 7)[:length] for length in (1, 2) for day in range(7))
_FIRST_PREDICTED_DAY = 14
_FEWEST_WEEKS, _MOST_WEEKS = 4, 52
_STANDARD_ERRORS = 2.0  # By which a richer calendar must predict better.
# Days of other seasons still count a little, so that a policy knows what to do when demand leaves its season.
_LEAST_WEIGHT = 0.005


@dataclass(frozen=True)
class Calendar:
    """Which days are alike: those near each other in the year, and those of one kind."""

    season_days: float | None = None  # A day this far away in the year counts 1/e as much.
    weekend: tuple[int, ...] = ()  # Days of the week; the first reading's is 0.

    def kinds(self, days: np.ndarray) -> np.ndarray:
        """1 for a day of the weekend, and 0 for the others."""
        return np.isin(days % 7, self.weekend).astype(np.int64)

    def weights(self, days: np.ndarray, for_day: int) -> np.ndarray:
        """How much each day counts in a model of `for_day`. The nearest counts 1."""
        if self.season_days is None:
            return np.ones(days.size)
        apart = np.abs((days - for_day + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
        return np.exp((apart.min() - apart) / self.season_days).clip(min=_LEAST_WEIGHT)

    def means(self, table: np.ndarray, for_day: int) -> np.ndarray:
        """The weighted mean by kind of day and time, of a table by day and time. NaN is left out."""
        days, known = np.arange(len(table)), np.isfinite(table)
        weights = self.weights(days, for_day) * (
            self.kinds(days) == np.arange(1 + bool(self.weekend))[:, None]
        )
        with np.errstate(invalid="ignore"):
            return (weights @ np.where(known, table, 0)) / (weights @ known)


def supported_calendar(table_kw: np.ndarray) -> Calendar:
    """The season, and then the weekend, that clearly help to predict a table of demand by day and time."""
    seasonal = _best(table_kw, Calendar(), [Calendar(width) for width in _SEASON_WIDTHS_DAYS])
    known, days = np.isfinite(table_kw), np.arange(len(table_kw))
    weekly = [Calendar(seasonal.season_days, weekend) for weekend in _WEEKENDS]
    measured = [
        one
        for one in weekly
        if min(known[one.kinds(days) == kind].sum(axis=0).min() for kind in (0, 1)) >= FEWEST_DAYS_AT_A_TIME
    ]
    return _best(table_kw, seasonal, measured)


def _best(table_kw: np.ndarray, plain: Calendar, richer: list[Calendar]) -> Calendar:
    errors = np.array([_weekly_errors(table_kw, one) for one in (plain, *richer)])
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    if not richer or errors.shape[1] < _FEWEST_WEEKS:
        return plain
    gains = errors[0] - errors[1:]
    best = int(gains.mean(axis=1).argmax())
    standard_error = gains[best].std(ddof=1) / np.sqrt(errors.shape[1])
    rounding = 1e-12 * np.nanmax(table_kw**2)
    return richer[best] if gains[best].mean() > _STANDARD_ERRORS * standard_error + rounding else plain


def _weekly_errors(table_kw: np.ndarray, calendar: Calendar) -> list[float]:
    """The mean squared error in each of the last weeks, or NaN where there is nothing to compare."""
    errors = []
    for first in range(len(table_kw) - 7, _FIRST_PREDICTED_DAY - 1, -7)[:_MOST_WEEKS]:
        week = np.arange(first, first + 7)
        misses_kw = table_kw[week] - calendar.means(table_kw[:first], first)[calendar.kinds(week)]
        misses_kw = misses_kw[np.isfinite(misses_kw)]
        errors.append(float(np.mean(misses_kw**2)) if misses_kw.size else np.nan)
    return errors
