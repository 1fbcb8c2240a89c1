"""The answers: each model's oracles and rules, and scoring against them."""

import sys
from typing import TYPE_CHECKING

from baselines.former_imports import FormerImports
from mg_env.lazy import lazy_exports

if TYPE_CHECKING:
    from baselines.core.oracle import AccuracyWarning, Explainer, Hindsight, Oracle, Plans, Solution
    from baselines.core.progress import show_progress
    from baselines.core.registry import methods, register_methods, solve
    from baselines.core.storage import load
    from baselines.evaluation.backtest_figure import backtest_figure
    from baselines.evaluation.backtesting import backtest
    from baselines.evaluation.datasets import make_dataset
    from baselines.evaluation.explaining import Decision, Explanation, explain
    from baselines.evaluation.report import Report
    from baselines.evaluation.scoring import Scorer, score
    from baselines.evaluation.simulation import rollout
    from baselines.evaluation.tuning import Parameter, TunedRule
    from baselines.numerics.estimates import BoundWithheld, LowerBound
    from baselines.plant_design import Design, design
    from baselines.studies import Study, study
else:
    __getattr__, __dir__ = lazy_exports(__name__)

sys.meta_path.append(FormerImports())

__all__ = [
    "AccuracyWarning",
    "BoundWithheld",
    "Decision",
    "Design",
    "Explainer",
    "Explanation",
    "Hindsight",
    "LowerBound",
    "Oracle",
    "Parameter",
    "Plans",
    "Report",
    "Scorer",
    "Solution",
    "Study",
    "TunedRule",
    "backtest",
    "backtest_figure",
    "design",
    "explain",
    "load",
    "make_dataset",
    "methods",
    "register_methods",
    "rollout",
    "score",
    "show_progress",
    "solve",
    "study",
]
