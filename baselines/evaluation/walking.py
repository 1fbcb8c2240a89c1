"""The walk-forward backtest: fit to the past, play what follows, and move on."""

import dataclasses
import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.core.progress import track
from baselines.core.registry import methods
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.report import Report
from baselines.evaluation.scoring import Scorer, comparison, measured_fields
from baselines.evaluation.stacks import model_of
from baselines.numerics.estimates import serial_ci95
from mg_env import InputError, Model, Split
from mg_env.site.record import Record
from mg_env.site.refitting import refitted
from mg_env.site.windows import cut_windows, record_for

WARM_UP_DAYS = REFIT_DAYS = 28.0


def walk(
    env: Any,
    config: str | os.PathLike[str],
    policies: Sequence[Any],
    wrapper: Wrapper | None,
    warm_up_days: float,
    refit_days: float,
) -> list[Report]:
    """A report for each policy. The oracle's name is first; the rules and hindsight are among them."""
    for name, days in (("warm-up", warm_up_days), ("time between fits", refit_days)):
        if not 0 < days < math.inf:
            raise InputError(f"the {name} must be a number of days above 0, not {days}")
    model = model_of(env)
    record = record_for(model, config)
    windows = _windows_after(record, model, warm_up_days)
    # These go first, so that one that cannot be played fails before the long part.
    fixed = Scorer(env, windows.distinct, wrapper=wrapper, split=windows)
    reports = [None if isinstance(one, str) else fixed.score(one, compare=False) for one in policies]

    parts: dict[str, list[Report]] = {one: [] for one in policies if isinstance(one, str)}
    for period in track(list(_periods(windows, refit_days)), "Walking forward"):
        rows = round(period.start_hours[0] / model.step_hours)
        try:
            known = refitted(model, record.readings, rows)
        except InputError as error:
            day = period.start_hours[0] / 24
            raise InputError(f"before day {day:.0f}, {error}: lengthen the warm-up") from None
        scorer = Scorer(known, period.distinct, split=period)
        for method, so_far in parts.items():
            so_far.append(scorer.score(method, compare=False))

    pooled = {method: _pooled(part) for method, part in parts.items()}
    rule_means = [pooled[name].mean_cost for name, one in methods(model).items() if one.kind == "rule"]
    oracle, hindsight = (
        pooled[policies[0]].costs,
        pooled["hindsight"].costs if "hindsight" in pooled else None,
    )
    return [
        dataclasses.replace(
            report,
            **comparison(report.costs, oracle, rule_means, serial_ci95),
            **measured_fields(report.costs, windows, hindsight),
        )
        for report in (
            _cautioned(own, record, windows) if own else pooled[policy]
            for policy, own in zip(policies, reports, strict=True)
        )
    ]


def _windows_after(record: Record, model: Model, warm_up_days: float) -> Split:
    count = record.readings.load_kw.size
    rows = range(min(math.ceil(24 * warm_up_days / model.step_hours - 1e-6), count), count)
    windows = cut_windows(record, model, "walk-forward", rows)
    if not windows.distinct:
        raise InputError(
            f"{record.data.file} has {count * model.step_hours / 24:.3g} days, with no unbroken "
            f"{model.steps * model.step_hours:g} h after {warm_up_days:g} days of warm-up: "
            "shorten the warm-up, or lower steps"
        )
    return windows


def _periods(windows: Split, refit_days: float) -> Iterator[Split]:
    """The windows in runs that share a fit. An hour's grace allows for a change of the clocks."""
    hours, first = windows.start_hours, 0
    while first < hours.size:
        stop = max(first + 1, int(hours.searchsorted(hours[first] + 24 * refit_days - 1 - 1e-6)))
        yield windows.only(slice(first, stop))
        first = stop


def _pooled(parts: list[Report]) -> Report:
    """One method's reports on consecutive periods, as one. What describes a single solve is left out."""
    costs, weights = np.concatenate([part.costs for part in parts]), [part.episodes for part in parts]
    return dataclasses.replace(
        parts[0],
        episodes=costs.size,
        mean_cost=float(costs.mean()),
        ci95=serial_ci95(costs),
        blackouts=sum(part.blackouts for part in parts),
        overrides=sum(part.overrides for part in parts),
        lower_bound=None,
        solve_seconds=sum(part.solve_seconds or 0.0 for part in parts),
        metrics={
            key: float(np.average([part.metrics[key] for part in parts], weights=weights))
            for key in parts[0].metrics
        },
        details={"fits": len(parts)},
        costs=costs,
        estimated_error_percent=None,
        certified_gap_percent=None,
        warnings=list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )


def _cautioned(report: Report, record: Record, windows: Split) -> Report:
    seen = int((windows.start_hours < record.data.test_from_hour).sum())
    warning = (
        f"{report.policy} is not refitted. If it was trained on this site, "
        f"it may have seen the first {seen} of these {windows.distinct} windows."
    )
    return dataclasses.replace(report, warnings=[*report.warnings, warning]) if seen else report
