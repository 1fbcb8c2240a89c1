"""Oracles and rules for the diesel microgrid."""

from baselines.diesel.deterministic import DieselHindsight, Forecast, RollingHorizon
from baselines.diesel.direct import Direct
from baselines.diesel.dp import DynamicProgramme
from baselines.diesel.milp import Milp
from baselines.diesel.regression import RegressGrid, RegressLater, RegressNow
from baselines.diesel.rules import CycleCharging, LoadFollowing, Myopic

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
    DieselHindsight,
)
