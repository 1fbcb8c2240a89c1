"""Plays a plant through the whole record, in order, under a rule, dynamic programming or hindsight."""

import math
from typing import NamedTuple

import numpy as np

from baselines.plant_design import economics
from baselines.plant_design.economics import Costs, Operation
from baselines.plant_design.forecasting import FOLDS
from baselines.plant_design.policies import causal_policy, hindsight_policy
from baselines.plant_design.problem import Problem
from baselines.plant_design.profiles import HOURS_A_YEAR
from baselines.plant_design.settings import Sizes
from baselines.plant_design.system import COLUMNS, STORED


class Evaluation(NamedTuple):
    """A plant's year under one dispatch method, and what it costs."""

    sizes: Sizes
    method: str
    year: Operation
    costs: dict[str, Costs]
    npc: float
    lcoe: float  # Infinite if nothing is served.
    unserved_share: float
    meets_limit: bool


def evaluate(problem: Problem, sizes: Sizes, method: str) -> Evaluation:
    """Play the record and price the result."""
    profiles, trajectory = problem.profiles, play(problem, sizes, method)
    year = Operation(*(profiles.yearly_hours @ trajectory)[: len(Operation._fields)].tolist())
    # A short record is repeated to fill a year, and only the first time may its opening charge be a gift.
    if (repeats := HOURS_A_YEAR / (len(trajectory) * profiles.step_hours) - 1) > 0:
        plant = problem.plant(sizes)
        refilled_kwh = repeats * max(0.0, plant.opening_state[0] - trajectory[-1, STORED])
        litres, money = (float(refilled_kwh * one) for one in plant.refill)
        year = year._replace(fuel_l=year.fuel_l + litres, supply_cost=year.supply_cost + money)
    return priced(problem, sizes, method, year)


def priced(problem: Problem, sizes: Sizes, method: str, year: Operation) -> Evaluation:
    """The costs of a year that has been played."""
    costs, load_kwh = economics.present_costs(problem.design, sizes, year), problem.profiles.yearly_load_kwh
    npc, unserved_share = float(sum(map(sum, costs.values()))), min(year.unserved_kwh / load_kwh, 1.0)
    lcoe = math.inf
    if unserved_share < 1 - 1e-9:
        lcoe = npc / economics.annuity_factor(problem.design) / (load_kwh - year.unserved_kwh)
    meets_limit = unserved_share <= problem.design.max_unserved_share
    return Evaluation(sizes, method, year, costs, npc, lcoe, unserved_share, meets_limit)


def play(problem: Problem, sizes: Sizes, method: str) -> np.ndarray:
    """The trajectory: a row for each step. The state carries over from week to week, and over gaps."""
    profiles, plant = problem.profiles, problem.plant(sizes)
    state, trajectory = np.array(plant.opening_state), np.empty((profiles.rows.size, COLUMNS))
    if method in plant.rules:
        plant.play_rule(method, profiles.rows, profiles.demand_kw(sizes), state, trajectory)
        return trajectory
    if method == "hindsight":
        policies = [hindsight_policy(problem, sizes)] * FOLDS
    else:
        policies = [causal_policy(problem, sizes, fold) for fold in range(FOLDS)]
    for week, steps in profiles.weeks.items():
        policies[week % FOLDS](steps, state, trajectory[steps])
    return trajectory
