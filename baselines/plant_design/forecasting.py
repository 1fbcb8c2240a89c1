"""Markov chains of a plant's residual demand, each learnt from every other week of the record."""

import functools
from dataclasses import replace

import numpy as np

from baselines.plant_design.profiles import Profiles
from mg_env import InputError
from mg_env.chain import DemandChain
from mg_env.site.learning import learn_day

FOLDS = 2  # A week's fold is its number modulo this.

_KEPT_CHAINS = 256


class Forecaster:
    """Learns the chains of one record, and keeps the latest, since they follow solar and wind sizes alone."""

    def __init__(self, profiles: Profiles) -> None:
        self._profiles = profiles
        self.chain = functools.lru_cache(_KEPT_CHAINS)(self._learn)

    def _learn(self, solar_kw: float, wind_kw: float, fold: int) -> DemandChain:
        """One day from midnight, of the chain for the weeks of `fold`. It has seen none of those weeks."""
        readings = self._profiles.readings
        hidden = self._profiles.week_of_row % FOLDS == fold
        demand_kw = readings.load_kw - solar_kw * readings.solar_kw - wind_kw * readings.wind_kw
        none = np.zeros_like(demand_kw)
        others = replace(readings, load_kw=np.where(hidden, np.nan, demand_kw), solar_kw=none, wind_kw=none)
        try:
            return learn_day(others)
        except InputError as error:
            raise InputError(
                f"dp plays each week by what it learns from the alternate weeks, and there {error}. "
                "Give more readings, or choose a rule as the method"
            ) from None
