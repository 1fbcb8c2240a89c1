"""Solving a model over a range of settings, and the study that does only that."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import Field

from baselines.core.registry import find_method, solve_in_full
from baselines.core.resources import thread_map
from baselines.evaluation.report import Report
from baselines.evaluation.scoring import score
from baselines.numerics.estimates import ci95
from baselines.studies.result import Row, Study, line_figure
from mg_env import Model, Section

_MOST_VALUES = 1000


class Values(Section):
    values: tuple[float, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=_MOST_VALUES,
        description="The values to try; by default, multiples of the site's own",
    )

    def or_multiples(self, own: float, factors: Sequence[float]) -> list[float]:
        return sorted(set(self.values or (float(f"{own * factor:.4g}") for factor in factors)))


def vary(model: Model, changes: Sequence[Mapping[str, Any]], measure: Callable[[Any], Row]) -> list[Row]:
    """`measure` of each variant, in parallel. Every variant is checked before any is solved."""
    return thread_map(measure, [model.with_settings(one) for one in changes], "Studying")


def report_of(model: Model, method: str | None, episodes: int) -> Report:
    """All variants meet the same scenarios, so differences between them are sharper than their intervals."""
    return score(solve_in_full(model, method), model, episodes, compare=False)


def cost_columns(report: Report, name: str = "cost") -> Row:
    return {name: report.mean_cost, f"{name}_ci95": report.ci95}


def saving_columns(ours: Report, theirs: Report) -> Row:
    """What the first saves, in percent of the second's cost."""
    percent = 100 * (theirs.costs - ours.costs) / (abs(theirs.mean_cost) or 1.0)
    return {"saving_percent": float(percent.mean()), "saving_percent_ci95": ci95(percent)}


class SweepOptions(Section):
    key: str = Field(description="The dotted key of the setting to vary")
    values: tuple[Any, ...] = Field(min_length=1, max_length=_MOST_VALUES, description="The values to try")
    methods: tuple[str, ...] = Field(default=(), description="The methods to score; by default, the oracle")


def sweep(model: Model, episodes: int, options: SweepOptions) -> Study:
    """Any methods' costs across any setting."""
    methods = [find_method(model, name).method for name in options.methods or [None]]

    def measure(variant: Model) -> Row:
        reports = [report_of(variant, method, episodes) for method in methods]
        costs = {
            key: value for report in reports for key, value in cost_columns(report, report.policy).items()
        }
        return costs | {f"{methods[0]}: {key}": value for key, value in reports[0].metrics.items()}

    measured = vary(model, [{options.key: value} for value in options.values], measure)
    rows = [{options.key: value} | row for value, row in zip(options.values, measured, strict=True)]
    return Study(
        "sweep", rows, {"sweep": line_figure(rows, options.key, {f"Cost ({model.currency})": methods})}
    )
