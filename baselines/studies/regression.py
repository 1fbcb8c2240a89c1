"""The Regression Monte Carlo variants by accuracy and time (§5.1 of Alasseur et al.)."""

from typing import TYPE_CHECKING, Any

from baselines.core.cache import default_solution
from baselines.core.oracle import Oracle
from baselines.core.progress import track
from baselines.core.registry import solve_in_full
from baselines.core.resources import thread_map
from baselines.evaluation.scoring import Scorer
from baselines.studies.result import Row, Study
from mg_env import Section
from mg_env.diesel import DieselModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SURFACES: list[dict[str, Any]] = [
    *({"basis": "polynomial", "degree": degree} for degree in (2, 3, 4, 6)),
    {"basis": "local"},
]
_BUDGETS: dict[str, list[dict[str, Any]]] = {
    "rmc-grid": [
        *({"basis": "polynomial", "degree": 2, "charge_nodes": nodes} for nodes in (6, 11, 41)),
        {"basis": "local"},
    ],
    "rmc-now": _SURFACES,
    "rmc-later": _SURFACES,
}


def regression(model: DieselModel, episodes: int, options: Section) -> Study:
    """Each variant's gap and time, with its control maps and what a stationary form of it loses."""
    from baselines.diesel.drawing import control_maps

    scorer = Scorer(model, episodes)
    scorer.score("dp")  # Plays the oracle and the rules once, before the threads need them.
    rows: list[Row] = []
    best: dict[str, tuple[float, Oracle]] = {}
    # One solve at a time, or their times would measure each other.
    for method, budget in track([(name, one) for name in _BUDGETS for one in _BUDGETS[name]], "Studying"):
        oracle = solve_in_full(model, method, **budget)
        stationary = oracle.options.model_copy(update={"stationary": True})
        policies = [oracle, type(oracle)(model, stationary, oracle.solution)]
        timed, fixed = thread_map(scorer.score, policies, "Scoring")
        rows.append(
            {
                "method": method,
                "options": ", ".join(f"{key}={value}" for key, value in budget.items()),
                "seconds": timed.solve_seconds,
                "regret": timed.regret,
                "regret_ci95": timed.regret_ci95,
                "gap_percent": timed.gap_percent,
                "stationary_gap_percent": fixed.gap_percent,
            }
        )
        if method not in best or timed.mean_cost < best[method][0]:
            best[method] = timed.mean_cost, oracle
    maps = control_maps(
        model, {"dp": default_solution(model)} | {name: oracle for name, (_, oracle) in best.items()}
    )
    return Study("regression", rows, {"regression": _figure(rows, model.currency), "regression-maps": maps})


def _figure(rows: list[Row], currency: str) -> "Figure":
    from mg_env.rendering import LINES, new_figure

    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    for method, colour in zip(_BUDGETS, LINES, strict=False):
        seconds, regrets, half_widths = zip(
            *((row["seconds"], row["regret"], row["regret_ci95"]) for row in rows if row["method"] == method),
            strict=True,
        )
        axes.errorbar(seconds, regrets, half_widths, fmt="o", color=colour, label=method)
    axes.set_xlabel("Solving time (s)")
    axes.set_ylabel(f"Regret against dp ({currency})", parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure
