"""Oracles and rules for the district.

Equation and section numbers refer to Carpentier, Chancelier, De Lara and Pacaud, "Upper and Lower Bounds for
Large Scale Multistage Stochastic Optimization Problems: Application to Microgrid Management". These terms are
used throughout:

- A *store* is a hot-water tank or a battery, and its *level* is its stored energy in kWh.
- A *draw* is a step's demand for hot water, and an *atom* is one possible value of a house's demands.
- A *nodal* problem is that of one house, which is a node of the network.
- A store's *worth* is the marginal value of its energy: minus the slope of the cost-to-go, per kWh.
"""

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
