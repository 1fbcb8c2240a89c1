"""Information relaxation (Brown and Smith, 2014), with a penalty from `fvi`'s continuation values.

A planner sees the whole day, and pays a penalty for using that knowledge. At each step, the penalty is the
expected cost-to-go minus the cost-to-go at the realised demands, linearised in the levels along the policy's
path. The expectation is an unbiased estimate from independent demands. So the penalty has mean zero under any
non-anticipative policy, however poor the fit.

A sample would miss rare draws of hot water, which matter most. At the last step's prices, their effect has an
exact mean, which serves as a control variate.
"""

from typing import NamedTuple

import numpy as np

from baselines.core.progress import track
from baselines.district.acting import safe_actions
from baselines.district.clearing import Market
from baselines.district.continuation import (
    Continuation,
    reachable_worths,
    total_worth,
    worth_at,
    worth_before,
)
from baselines.district.deterministic import bounds_with_slopes
from baselines.district.price_subproblem import distinct_draws
from baselines.district.sampling import sampled_demands
from baselines.evaluation.simulation import Scenarios, play
from mg_env.district import DistrictModel
from mg_env.district.demand import ELECTRICITY, HOT_WATER
from mg_env.jit import kernel
from mg_env.scenarios import POOL_SIZE

_REACH = 0.15  # How far to each side of a level a kink is looked for, as a share of the market's resolution.
_DRAW_POINTS = 8  # For the cost of a draw, as an integral of the tank's worth.


class Penalised(NamedTuple):
    """Days under the policy, and their penalties, which are linear in the levels."""

    costs: np.ndarray  # (days,) with the penalty, which leaves the mean as it is and removes most variance.
    penalties: np.ndarray  # (days,): the penalty on the policy's own path.
    slopes: np.ndarray  # (stores, days, steps), on the levels after each step.
    offsets: np.ndarray  # (days,): the slopes times the policy's own levels.

    def lower_bounds(self, model: DistrictModel, seeds: np.ndarray, strength: float = 1.0) -> np.ndarray:
        """For each day, a lower bound on the planner's cost. Their mean is a lower bound on the optimum.

        That holds for any `strength`, by which the slopes are multiplied.
        """
        bounds = bounds_with_slopes(model, model.weather(seeds), strength * self.slopes)
        return bounds + self.penalties - strength * self.offsets


class _Step(NamedTuple):
    """One step of each day. The first sample is the realised one."""

    draws_kw: np.ndarray  # (stores, distinct draws)
    probabilities: np.ndarray
    levels_kwh: np.ndarray  # (days, stores), before the step.
    last_prices: np.ndarray  # (days, stores)
    last_scarcities: np.ndarray
    demand_kw: np.ndarray  # (days, samples, houses, 2)
    prices: np.ndarray  # (days, samples, stores)
    scarcities: np.ndarray


def penalised(market: Market, values: Continuation, seeds: np.ndarray, samples: int) -> Penalised:
    """Play these scenarios, with `samples` other demands at each step for the expectation."""
    model, stores, days, houses = market.model, market.model.stores, seeds.size, market.model.nodes
    weather, other_seeds = model.weather(seeds), seeds + np.uint64(POOL_SIZE // 2)
    (draws_kw, probabilities), mean_kw = distinct_draws(model.atoms, stores), model.atoms.mean_kw
    levels_kwh = np.tile(stores["initial_kwh"], (days, 1))
    penalties, offsets, slopes = np.zeros(days), np.zeros(days), np.zeros((stores.size, days, model.steps))
    marginals, last_scarcities = np.zeros((2, *levels_kwh.shape))
    last_prices, actions = np.full(levels_kwh.shape, model.tariff[0]), []
    for step in track(range(model.steps), "Computing the information penalty"):
        others_kw = sampled_demands(model, step, other_seeds, samples).reshape(days, samples, houses, 2)
        demand_kw, after = np.concatenate([weather[:, step, None], others_kw], axis=1), values.after(step)
        cleared = market.clear(
            step, after, levels_kwh.repeat(samples + 1, axis=0), demand_kw.reshape(-1, houses, 2)
        )
        powers_kw, reached_kwh, prices, scarcities, costs = (
            part.reshape(days, samples + 1, -1) for part in cleared
        )
        now = _Step(
            draws_kw[:, step].copy(), probabilities[:, step].copy(), levels_kwh, last_prices, last_scarcities,
            demand_kw, prices, scarcities,
        )  # fmt: skip
        excess_kw = (others_kw.mean(axis=1) - mean_kw[step])[..., ELECTRICITY]
        penalties += (
            costs[:, 1:, 0].mean(axis=1) - costs[:, 0, 0] - _excess_draw_costs(stores[:houses], after, now)
        )
        penalties -= model.step_hours * (last_prices[:, :houses] * excess_kw).sum(axis=1)
        surprises = _worth_surprises(
            stores, values.after(max(step - 1, 0)), after, now, marginals, _REACH * market.resolution
        )
        if step:  # The first levels are given, so a slope on them would change nothing.
            slopes[:, :, step - 1] = surprises.T
            offsets += (surprises * levels_kwh).sum(axis=1)
        levels_kwh, last_prices, last_scarcities = (
            part[:, 0].copy() for part in (reached_kwh, prices, scarcities)
        )
        actions.append(safe_actions(model, powers_kw[:, 0]))
    transitions = play(lambda observations, masks, step: actions[step], model, Scenarios(seeds, weather))
    return Penalised(
        penalties - sum(transition.rewards for transition in transitions), penalties, slopes, offsets
    )


@kernel
def _excess_draw_costs(tanks: np.ndarray, after: Continuation, now: _Step) -> np.ndarray:
    """For each day, how much more the sampled draws cost than draws do on average, at the last prices."""
    knots_kwh, worths, demand_kw = after.knots_kwh, after.worths, now.demand_kw
    days, samples = demand_kw.shape[0], demand_kw.shape[1] - 1
    excess = np.zeros(days)
    for day, house, atom in np.ndindex(days, tanks.size, now.draws_kw.shape[1]):
        level_kwh, price = float(now.levels_kwh[day, house]), float(now.last_prices[day, house])
        scarcity = float(now.last_scarcities[day, house])
        tank, draw_kw, probability = tanks[house], now.draws_kw[house, atom], now.probabilities[house, atom]
        if probability == 0 or draw_kw == 0:
            continue
        count, worth = 0, 0.0
        for sample in range(1, samples + 1):
            count += demand_kw[day, sample, house, HOT_WATER] == draw_kw
        for point in range(_DRAW_POINTS):
            part_kw = draw_kw * (point + 0.5) / _DRAW_POINTS
            reachable = reachable_worths(tank, knots_kwh, worths, house, level_kwh, part_kw)
            worth += worth_before(tank, reachable, price, scarcity)
        excess[day] += (count / samples - probability) * tank.hours * draw_kw * worth / _DRAW_POINTS
    return excess


@kernel
def _worth_surprises(
    stores: np.ndarray,
    before: Continuation,
    after: Continuation,
    now: _Step,
    marginals: np.ndarray,
    reach: float,
) -> np.ndarray:
    """Return each store's worth at the realised demands, minus an unbiased estimate of its mean, by day.

    `marginals` holds the subgradients that made the last step's levels optimal. It is filled with this
    step's.
    """
    draws_kw, probabilities, levels_kwh, last_prices, last_scarcities, demand_kw, prices, scarcities = now
    knots_kwh, worths, samples = after.knots_kwh, after.worths, prices.shape[1] - 1
    surprises = np.zeros(levels_kwh.shape)
    for day, index in np.ndindex(levels_kwh.shape):
        store, level_kwh = stores[index], levels_kwh[day, index]
        last_price, last_scarcity = float(last_prices[day, index]), float(last_scarcities[day, index])
        reach_kwh = reach * (store.max_kwh - store.min_kwh)
        lower_kwh = max(level_kwh - reach_kwh, store.min_kwh)
        higher_kwh = min(level_kwh + reach_kwh, store.max_kwh)
        # Optimal levels lie on kinks. Take the subgradient there that made the level optimal.
        left = total_worth(worth_at(store, before.knots_kwh, before.worths, index, lower_kwh), last_scarcity)
        right = total_worth(
            worth_at(store, before.knots_kwh, before.worths, index, higher_kwh), last_scarcity
        )
        share = min(max((left - marginals[day, index]) / (left - right), 0.0), 1.0) if left > right else 0.5

        realised = mean = 0.0
        for side_kwh, weight in ((lower_kwh, 1 - share), (higher_kwh, share)):
            for atom in range(draws_kw.shape[1]):
                draw_kw, probability = draws_kw[index, atom], probabilities[index, atom]
                if probability == 0:
                    continue
                reachable = reachable_worths(store, knots_kwh, worths, index, side_kwh, draw_kw)
                control = worth_before(store, reachable, last_price, last_scarcity)
                mean += weight * probability * control
                for sample in range(samples + 1):
                    if store.is_tank and demand_kw[day, sample, store.house, HOT_WATER] != draw_kw:
                        continue
                    price, scarcity = prices[day, sample, index], scarcities[day, sample, index]
                    worth = worth_before(store, reachable, price, scarcity)
                    if sample:
                        mean += weight * (worth - control) / samples
                    else:
                        realised += weight * worth
        surprises[day, index], marginals[day, index] = realised - mean, realised / store.retention
    return surprises
