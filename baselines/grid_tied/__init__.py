"""Oracles, rules and Pareto fronts for the grid-tied microgrid.

A *point* is a policy's mean objectives per episode, in the order of `COLUMNS`: revenue in the model's
currency, emissions in kg, unserved (shed) energy in kWh, and the share of reliable hours.

Equation and section numbers refer to Gupta et al.'s paper on evolutionary multi-objective direct policy
search (EMODPS) for microgrids.
"""

from baselines.grid_tied.comparators import Conservative, Expected, PerfectInformation
from baselines.grid_tied.dp import DynamicProgramme
from baselines.grid_tied.emodps import POLICY_TYPES, PolicySearch, check_pick
from baselines.grid_tied.objectives import COLUMNS
from baselines.grid_tied.reference import ReferenceFront, reference_front
from baselines.grid_tied.rule import Rule
from baselines.grid_tied.study import FrontStudy, load_front, search_front, study_front
from baselines.grid_tied.tuned_rule import TunedThresholds

METHODS = (DynamicProgramme, PolicySearch, Expected, Conservative, Rule, TunedThresholds, PerfectInformation)

__all__ = [
    "COLUMNS",
    "METHODS",
    "POLICY_TYPES",
    "FrontStudy",
    "PolicySearch",
    "ReferenceFront",
    "check_pick",
    "load_front",
    "reference_front",
    "search_front",
    "study_front",
]
