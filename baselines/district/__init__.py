"""Oracles and rules for the district."""

from baselines.district.dadp import PriceDecomposition
from baselines.district.deterministic import DistrictHindsight, RollingHorizon
from baselines.district.fvi import FittedValueIteration
from baselines.district.padp import ResourceDecomposition
from baselines.district.rules import Thermostat, TunedThermostat
from baselines.district.sddp import DualDynamicProgramme

METHODS = (
    FittedValueIteration,
    PriceDecomposition,
    ResourceDecomposition,
    DualDynamicProgramme,
    RollingHorizon,
    Thermostat,
    TunedThermostat,
    DistrictHindsight,
)
