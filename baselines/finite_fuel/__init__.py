"""Oracles and rules for the finite-fuel microgrid."""

from baselines.finite_fuel.dp import DynamicProgramme
from baselines.finite_fuel.hindsight import FiniteFuelHindsight
from baselines.finite_fuel.rules import BatteryFirst, FuelReserve, GeneratorFirst
from baselines.finite_fuel.tuned_rule import FiniteFuelTunedRule

METHODS = (
    DynamicProgramme,
    BatteryFirst,
    GeneratorFirst,
    FuelReserve,
    FiniteFuelTunedRule,
    FiniteFuelHindsight,
)
