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
_THOROUGH_ROUNDS = 3  # Of seeking the price of wear.
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly, whatever their number.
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

    return fitting.paying_for_wear(along_the_path, thorough=True)


class _Trial(NamedTuple):
    cost: float  # In a year, with the wear that shortens lives.
    policy: Policy
    guides: Guides
    prices: np.ndarray  # Of wear, as the policy sees them.
    excess: np.ndarray  # The yearly use beyond that which is free.


def _crossing(cheap: _Trial, dear: _Trial, part: int) -> float:
    """How far from one trial to the other a part's excess use would be zero, if it were linear."""
    return float(cheap.excess[part] / (cheap.excess[part] - dear.excess[part]))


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
        self, solve: Callable[[Wear], Guides], stride: int = 1, thorough: bool = False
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

        def tried(prices: np.ndarray, guides: Guides) -> _Trial:
            def policy(steps: slice, state: np.ndarray, trajectory: np.ndarray) -> None:
                self.plant.play_guide(guides(steps), rows[steps], self.demand_kw[steps], state, trajectory)

            year = self._year_like(policy, weeks)
            excess = np.array([year.generator_hours, year.throughput_kwh]) - free
            cost = self.plant.running_cost(year) + full @ excess.clip(min=0)
            return _Trial(cost, policy, guides, prices, excess)

        def at(prices: np.ndarray) -> _Trial:
            return tried(prices, solve(Wear(*prices)))

        dear = at(full)
        if not (ages_first := (dear.excess < 0) & (full > 0)).any():
            return dear.policy
        cheap = at(np.where(ages_first, 0.0, full))
        best = min(dear, cheap, key=_COST)
        if not (between := ages_first & (cheap.excess > 0)).any():
            return best.policy
        part = np.flatnonzero(between)[-1]  # The battery leads, if both parts are at that point.
        for _ in range(_THOROUGH_ROUNDS if thorough else 1):
            trial = at(cheap.prices + _crossing(cheap, dear, part) * between * (dear.prices - cheap.prices))
            best = min(best, trial, key=_COST)
            cheap, dear = (trial, dear) if trial.excess[part] > 0 else (cheap, trial)
        if thorough:
            # Under a tariff, use jumps at the price that ends a daily trade. Only a mix meets it there.
            share = _crossing(cheap, dear, part)
            dear_firsts = {steps.start for index, steps in enumerate(weeks) if index * _GOLDEN % 1 < share}
            mixed = tried(full, lambda steps: (dear if steps.start in dear_firsts else cheap).guides(steps))
            best = min(best, mixed, key=_COST)
        return best.policy

    def _year_like(self, policy: Policy, weeks: list[slice]) -> Operation:
        """What the policy would do in a year that is like these weeks."""
        state, trajectories = np.array(self.plant.opening_state), []
        for steps in weeks:
            trajectories.append(np.empty((steps.stop - steps.start, COLUMNS)))
            policy(steps, state, trajectories[-1])
        return Operation(*HOURS_A_YEAR * np.concatenate(trajectories).mean(axis=0)[: len(Operation._fields)])
