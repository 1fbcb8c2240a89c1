"""The answers: each model's oracles and rules, and scoring against them."""

from baselines.backtesting import backtest
from baselines.datasets import make_dataset
from baselines.estimates import LowerBound
from baselines.explaining import Explanation, explain
from baselines.oracle import Explainer, Hindsight, Oracle, Plans, Solution
from baselines.progress import show_progress
from baselines.registry import methods, register_methods, solve
from baselines.report import Report
from baselines.scoring import Scorer, score
from baselines.simulation import rollout
from baselines.storage import load
from baselines.studies import Study, study

__all__ = [
    "Explainer",
    "Explanation",
    "Hindsight",
    "LowerBound",
    "Oracle",
    "Plans",
    "Report",
    "Scorer",
    "Solution",
    "Study",
    "backtest",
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
