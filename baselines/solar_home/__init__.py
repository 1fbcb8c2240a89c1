"""Oracles and rules for the solar home."""

from baselines.solar_home.dp import DynamicProgramme
from baselines.solar_home.hindsight import PerfectForesight
from baselines.solar_home.mpc import ModelPredictiveControl
from baselines.solar_home.rules import SelfConsumption, TunedThresholds

METHODS = (DynamicProgramme, ModelPredictiveControl, SelfConsumption, TunedThresholds, PerfectForesight)

__all__ = ["METHODS"]
