"""Oracles and rules for the diesel microgrid."""

from baselines.diesel.deterministic import Forecast, RollingHorizon
from baselines.diesel.direct import Direct
from baselines.diesel.dp import DynamicProgramme
from baselines.diesel.hindsight import DieselHindsight
from baselines.diesel.milp import Milp
from baselines.diesel.regression import RegressGrid, RegressLater, RegressNow
from baselines.diesel.rules import CycleCharging, LoadFollowing, Myopic
from baselines.diesel.tuned_rule import DieselTunedRule

METHODS = (
    DynamicProgramme,
    Milp,
    Direct,
    RegressGrid,
    RegressNow,
    RegressLater,
    Forecast,
    RollingHorizon,
    Myopic,
    LoadFollowing,
    CycleCharging,
    DieselTunedRule,
    DieselHindsight,
)
