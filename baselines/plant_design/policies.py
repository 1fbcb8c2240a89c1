"""The policies that plan: dynamic programming on a learnt chain, and the same recursion with hindsight.

Both solve the Bellman equation with the model's costs, plus the upkeep and wear that dispatch causes. What
they are fitted on is the `weeks` of a `_Fitting`: the chain, the price of wear and that of unserved energy.
"""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from baselines.plant_design import economics
from baselines.plant_design.economics import Operation, Wear
from baselines.plant_design.forecasting import FOLDS
from baselines.plant_design.problem import Problem
from baselines.plant_design.profiles import HOURS_A_YEAR
from baselines.plant_design.settings import Sizes
from baselines.plant_design.system import COLUMNS, Guide, Outlook
from mg_env.chain import DemandChain, slot_of
from mg_env.limits import require_memory

_NODES, _HINDSIGHT_NODES = 33, 129  # Of stored energy.
_HINDSIGHT_REFINEMENTS = 4  # Of the price of wear.
_COST = attrgetter("cost")
_FEWEST_DAYS_AHEAD, _MOST_DAYS_AHEAD = 2, 7
_SAMPLED_WEEKS = 4  # Where each week needs a solve of its own, wear is priced on one in so many.

# Plays the steps of any one week from a state, which it moves on, and fills their rows of a trajectory.
Policy = Callable[[slice, np.ndarray, np.ndarray], None]
Guides = Callable[[slice], Guide]


def causal_policy(problem: Problem, sizes: Sizes, fold: int) -> Policy:
    """The optimal policy for a chain, to play the weeks of `fold`. Nothing in it is fitted on those weeks.

    Its continuation values follow the time of day and look days ahead, so a week's end is like any midnight.
    """
    profiles, chain = problem.profiles, problem.forecaster.chain(sizes.solar_kw, sizes.wind_kw, fold)
    others = [steps for week, steps in profiles.weeks.items() if week % FOLDS != fold]
    fitting, slots = _Fitting(problem, sizes, others), chain.table_of_step.size
    slot_of_row = slot_of(profiles.readings.hour_of_day, slots)
    slot = slot_of_row[profiles.rows]
    positions, ahead = chain.positions(slot, fitting.demand_kw), _days_ahead(chain, sizes) * slots

    def solved(rows: np.ndarray, kept: int, wear: Wear) -> np.ndarray:
        at = slot_of_row[rows]
        demands_kw = chain.mean_kw[at, None] + chain.spread_kw[at, None] * chain.levels
        outlook = Outlook(rows, demands_kw, chain.tables, chain.table_of_step[at])
        return fitting.plant.solve(outlook, wear, kept, _NODES)

    def one_day_for_all(wear: Wear) -> Guides:
        day = np.unique(slot_of_row, return_index=True)[1]  # A row for each time of day.
        table = solved(np.resize(day, slots + ahead), slots, wear)
        return lambda steps: Guide(table, slot[steps], positions[steps], wear)

    def week_by_week(wear: Wear) -> Guides:
        def guide(steps: slice) -> Guide:
            own, last_row = profiles.rows[steps], slot_of_row.size - 1
            rows = np.arange(own[0], own[-1] + 1 + ahead)
            # Beyond the record, its last day's prices repeat.
            rows = np.where(rows > last_row, last_row - (last_row - rows) % slots, rows)
            return Guide(solved(rows, own[-1] + 1 - own[0], wear), own - own[0], positions[steps], wear)

        return guide

    if fitting.plant.repeats_daily:
        return fitting.paying_for_wear(one_day_for_all)
    return fitting.paying_for_wear(week_by_week, stride=_SAMPLED_WEEKS)


def _days_ahead(chain: DemandChain, sizes: Sizes) -> int:
    """Far enough for the battery to be emptied and filled."""
    daily_kwh = 24 * float(np.hypot(chain.mean_kw, chain.spread_kw).mean())
    return int(np.clip(math.ceil(2 * sizes.battery_kwh / daily_kwh), _FEWEST_DAYS_AHEAD, _MOST_DAYS_AHEAD))


def hindsight_policy(problem: Problem, sizes: Sizes) -> Policy:
    """The same recursion along the true path. It sees the future, but on a grid, so it proves no bound."""
    profiles, steps = problem.profiles, np.arange(problem.profiles.rows.size)
    require_memory(80.0 * steps.size * _HINDSIGHT_NODES, "hindsight's tables", "raise step_hours")
    fitting = _Fitting(problem, sizes, list(profiles.weeks.values()))
    outlook = Outlook(profiles.rows, fitting.demand_kw[:, None].copy(), np.ones((1, 1, 1)), 0 * steps)

    def along_the_path(wear: Wear) -> Guides:
        table = fitting.plant.solve(outlook, wear, steps.size, _HINDSIGHT_NODES)
        return lambda week: Guide(table, steps[week], np.zeros(week.stop - week.start), wear)

    return fitting.paying_for_wear(along_the_path, _HINDSIGHT_REFINEMENTS)


class _Trial(NamedTuple):
    cost: float  # In a year, with the wear that shortens lives.
    policy: Policy
    prices: np.ndarray  # Of wear, as the policy sees them.
    excess: np.ndarray  # The yearly use beyond that which is free.


class _Fitting:
    """Sets the prices that a policy sees, from some `weeks` of the record alone."""

    def __init__(self, problem: Problem, sizes: Sizes, weeks: list[slice]) -> None:
        self._problem, self._sizes, self._weeks = problem, sizes, weeks
        self.demand_kw = problem.profiles.demand_kw(sizes)
        demand_kw, load_kw = (
            np.concatenate([series[steps] for steps in weeks]).clip(min=0)
            for series in (self.demand_kw, problem.profiles.load_kw)
        )
        # On the duration curve, the hours that hold the allowed share of the load above their lowest demand.
        descending_kw, hours = np.sort(demand_kw)[::-1], HOURS_A_YEAR / demand_kw.size
        above_kw = descending_kw.cumsum() - descending_kw * np.arange(1, demand_kw.size + 1)
        short_steps = np.count_nonzero(above_kw <= problem.design.max_unserved_share * load_kw.sum())
        deficit_steps = np.count_nonzero(demand_kw)  # A battery covers about half of them.
        self.plant = problem.plant(sizes).minding_shortage(hours * short_steps, hours * deficit_steps / 2)

    def paying_for_wear(
        self, solve: Callable[[Wear], Guides], refinements: int = 1, stride: int = 1
    ) -> Policy:
        """The policy that pays for the wear that it causes, as judged on every `stride`th of the weeks.

        Use costs nothing while age is what ends a part's life, and its full price beyond. For a part that is
        used less than that at the full price, and more at none, false position seeks the price at which the
        two lives meet. Of the policies that this tries, the cheapest on those weeks wins.
        """
        design, weeks, rows = self._problem.design, self._weeks[::stride], self._problem.profiles.rows
        full, free = (
            np.array(economics.wear_prices(design, self._sizes)),
            economics.free_use(design, self._sizes),
        )

        def tried(prices: np.ndarray) -> _Trial:
            guides = solve(Wear(*prices))

            def policy(steps: slice, state: np.ndarray, trajectory: np.ndarray) -> None:
                self.plant.play_guide(guides(steps), rows[steps], self.demand_kw[steps], state, trajectory)

            year = self._year_like(policy, weeks)
            excess = np.array([year.generator_hours, year.throughput_kwh]) - free
            return _Trial(self.plant.running_cost(year) + full @ excess.clip(min=0), policy, prices, excess)

        best = dear = tried(full)
        if not (ages_first := (dear.excess < 0) & (full > 0)).any():
            return best.policy
        cheap = tried(np.where(ages_first, 0.0, full))
        best, between = min(best, cheap, key=_COST), ages_first & (cheap.excess > 0)
        low, high = (np.array([one.prices, one.excess]) for one in (cheap, dear))
        for _ in range(refinements if between.any() else 0):
            shares = np.divide(low[1], low[1] - high[1], out=np.zeros(2), where=between)
            trial = tried(low[0] + shares * (high[0] - low[0]))
            best = min(best, trial, key=_COST)
            for end, moves in ((low, between & (trial.excess > 0)), (high, between & (trial.excess <= 0))):
                end[:, moves] = trial.prices[moves], trial.excess[moves]
        return best.policy

    def _year_like(self, policy: Policy, weeks: list[slice]) -> Operation:
        """What the policy would do in a year that is like these weeks."""
        state, trajectories = np.array(self.plant.opening_state), []
        for steps in weeks:
            trajectories.append(np.empty((steps.stop - steps.start, COLUMNS)))
            policy(steps, state, trajectories[-1])
        return Operation(*HOURS_A_YEAR * np.concatenate(trajectories).mean(axis=0)[: len(Operation._fields)])
