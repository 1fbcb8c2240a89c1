"""Fitted value iteration on the worths: a forward pass finds the likely levels, and a backward pass fits.

Each backward step solves the Bellman step at a sample of levels and demands, which gives each store's worth
before the step. The sharp features of that worth, such as a tank's reserve, come from solving the store alone
at the sampled prices. Least squares fits the remainder, with a few hat functions of each level and of the
group's reserve.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from baselines.district.clearing import Cleared, Market
from baselines.district.continuation import PREMIUM, Continuation, worths_before
from baselines.district.price_subproblem import distinct_draws
from baselines.district.regression import RESERVE_POINTS, quantile_knots, regress
from baselines.district.sampling import sampled_demands, uniforms
from mg_env import Pool
from mg_env.district.demand import HOT_WATER
from mg_env.scenarios import consecutive_seeds

_PRICE_SAMPLES = 24  # For a store's own programme.
_POINTS_IN_CELL = 3
_REFINEMENTS = 2
_KINK_WEIGHT = 0.6  # Of the kinks in placing knots, where that of the samples is 1.
_NEAR = 0.1  # Only samples of greater importance affect the placing of the knots.
_LEAST_IMPORTANCE = 0.01
_FARTHEST = 0.4  # A sample's largest distance from a visited level, as a share of the store's range.


def separable(market: Market, tables: np.ndarray) -> Continuation:
    """Convert `dadp`'s costs-to-go, of shape (steps, houses, 2, points), to continuation values."""
    stores, groups = market.model.stores, market.groups.max() + 1
    knots_kwh = np.linspace(stores["min_kwh"], stores["max_kwh"], tables.shape[-1]).T
    worths = -np.diff(tables[:, stores["house"], 1 - stores["is_tank"]]) / np.diff(knots_kwh)
    each_step = (_without_scarcity(knots_kwh, np.minimum.accumulate(own, axis=1), groups) for own in worths)
    return _stacked(list(each_step))


def _without_scarcity(knots_kwh: np.ndarray, worths: np.ndarray, groups: int) -> Continuation:
    reserves = np.tile(np.arange(RESERVE_POINTS, dtype=float), (groups, 1))
    return Continuation(
        np.ascontiguousarray(knots_kwh), np.stack([worths, 0 * worths], axis=2), reserves, 0 * reserves
    )


def _stacked(steps: list[Continuation]) -> Continuation:
    return Continuation(*(np.ascontiguousarray(arrays) for arrays in zip(*steps, strict=True)))


def played(market: Market, values: Continuation, seeds: np.ndarray) -> Iterator[Cleared]:
    """Each step of these scenarios under the policy."""
    model = market.model
    weather, levels_kwh = model.weather(seeds), np.tile(model.stores["initial_kwh"], (seeds.size, 1))
    for step in range(model.steps):
        cleared = market.clear(step, values.after(step), levels_kwh, weather[:, step])
        levels_kwh = cleared.levels_kwh
        yield cleared


class Fitter:
    """Fits a district's continuation values, on fresh samples at each pass."""

    def __init__(self, market: Market, knots: int) -> None:
        self.market, self.model, self.stores, self.knots = market, market.model, market.model.stores, knots
        self.draws_kw, self.probabilities = distinct_draws(self.model.atoms, self.stores)
        self.mean_kw = self.model.atoms.mean_kw
        self.members = [np.flatnonzero(market.groups == group) for group in range(market.groups.max() + 1)]
        self._next_seed = int(Pool.SOLVER)

    def improved(self, values: Continuation, samples: int) -> Continuation:
        """Return new values, fitted at `samples` levels per step near those that the old policy visits."""
        visited_kwh = [one.levels_kwh for one in played(self.market, values, self._seeds(samples // 4))]
        scatter_seeds, demand_seed = self._seeds(samples), self._seeds(1)
        # Distant samples give the overall shape. Without them, the next policy would move to levels where
        # the fit only extrapolates.
        distances = np.geomspace(self.market.resolution / 10, _FARTHEST, samples)[
            np.argsort(uniforms(self._seeds(samples), 0, 1)[:, 0])
        ]
        importances = 1 / (1 + (distances / self.market.resolution) ** 2) + _LEAST_IMPORTANCE
        fitted = [self._terminal()]
        for step in range(self.model.steps - 1, 0, -1):
            levels_kwh = self._scattered(visited_kwh[step - 1], scatter_seeds, step, distances)
            demand_kw = sampled_demands(self.model, step, demand_seed, samples)
            fitted.append(
                self._before(step, fitted[-1], levels_kwh, demand_kw, importances, values.after(step - 1))
            )
        return _stacked(fitted[::-1])

    def _seeds(self, count: int) -> np.ndarray:
        self._next_seed += count
        return consecutive_seeds(self._next_seed - count, count)

    def _terminal(self) -> Continuation:
        stores, groups = self.stores, len(self.members)
        knots_kwh = np.linspace(stores["min_kwh"], stores["max_kwh"], self.knots).T.copy()
        for knots, target_kwh in zip(knots_kwh, stores["target_kwh"], strict=True):
            if knots[0] < target_kwh < knots[-1]:
                knots[1 + np.abs(knots[1:-1] - target_kwh).argmin()] = target_kwh
        worths = stores["terminal_cost"][:, None] * (knots_kwh[:, :-1] < stores["target_kwh"][:, None])
        return _without_scarcity(knots_kwh, worths, groups)

    def _scattered(
        self, visited_kwh: np.ndarray, seeds: np.ndarray, step: int, distances: np.ndarray
    ) -> np.ndarray:
        """Levels about these distances from the visited ones, reflected at the stores' limits."""
        stores = self.stores
        normals = special.ndtri(uniforms(seeds, step * (stores.size + 2), stores.size + 2))
        # Each store moves on its own, and with the others of its kind.
        noise = normals[:, 2:] + np.where(stores["is_tank"], normals[:, :1], normals[:, 1:2])
        span_kwh = stores["max_kwh"] - stores["min_kwh"]
        shares = (np.resize(visited_kwh, noise.shape) - stores["min_kwh"]) / span_kwh
        shares += distances[:, None] * noise
        return stores["min_kwh"] + span_kwh * np.abs((shares + 1) % 2 - 1)

    def _before(
        self,
        step: int,
        after: Continuation,
        levels_kwh: np.ndarray,
        demand_kw: np.ndarray,
        importances: np.ndarray,
        old: Continuation,
    ) -> Continuation:
        stores = self.stores
        cleared = self.market.clear(step, after, levels_kwh, demand_kw)
        rows = np.searchsorted(
            importances.cumsum() / importances.sum(), (np.arange(_PRICE_SAMPLES) + 0.5) / _PRICE_SAMPLES
        )
        prices = cleared.prices[rows].T[None].copy(), cleared.scarcities[rows].T[None].copy()
        draws_kw = np.ascontiguousarray(demand_kw[:, stores["house"], HOT_WATER])
        own_prices = cleared.prices[..., None], cleared.scarcities[..., None]
        residuals = worths_before(stores, after, levels_kwh, draws_kw, *own_prices)
        residuals -= worths_before(stores, after, levels_kwh, draws_kw, *prices)

        knots_kwh = quantile_knots(
            levels_kwh[importances > _NEAR].T, stores["min_kwh"], stores["max_kwh"], self.knots
        )
        knots_kwh, sharp = self._own_programmes(step, after, knots_kwh, prices)
        middles_kwh = (knots_kwh[:, 1:] + knots_kwh[:, :-1]) / 2
        guesses = np.array(
            [
                np.interp(new, (knots[1:] + knots[:-1]) / 2, worths[:, PREMIUM])
                for new, knots, worths in zip(middles_kwh, old.knots_kwh, old.worths, strict=True)
            ]
        )
        # The deviations of demand from its mean serve as control variates.
        surprises_kw = (demand_kw - self.mean_kw[step]).sum(axis=2)
        worths = np.empty((*sharp.shape, 2))
        reserves, scarcities = np.empty((2, len(self.members), RESERVE_POINTS))
        for group, members in enumerate(self.members):
            houses = stores["house"][members]
            own_kw = surprises_kw[:, houses].T
            total_kw = np.broadcast_to(surprises_kw[:, np.unique(houses)].sum(axis=1), own_kw.shape)
            worths[members], reserves[group], scarcities[group] = regress(
                levels_kwh.T[members], residuals.T[members], np.stack([own_kw, total_kw], axis=2),
                importances, knots_kwh[members], sharp[members], guesses[members],
            )  # fmt: skip
        return Continuation(knots_kwh, worths, reserves, scarcities)

    def _own_programmes(
        self, step: int, after: Continuation, knots_kwh: np.ndarray, prices: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Knots that close in on the kinks of each store's own programme, and its mean worth in each cell."""
        ranks, along = np.linspace(0, 1, self.knots), np.linspace(0, 1, 2 * self.knots - 1)
        for _ in range(_REFINEMENTS):
            points_kwh = np.array([np.interp(along, ranks, knots) for knots in knots_kwh])
            drops = np.abs(np.diff(self._own_worths(step, after, points_kwh, prices)))
            # A cell's error is its drop in worth times its width. Equal square roots minimise the total.
            errors = np.pad(np.sqrt(drops * np.diff(points_kwh)).cumsum(axis=1), ((0, 0), (1, 0)))
            mixed = along + _KINK_WEIGHT * errors / (errors[:, -1:] + 1e-300)
            knots_kwh = np.array(
                [np.interp(ranks * row[-1], row, own) for row, own in zip(mixed, points_kwh, strict=True)]
            )
        inside = (np.arange(_POINTS_IN_CELL) + 0.5) / _POINTS_IN_CELL
        points_kwh = knots_kwh[:, :-1, None] + np.diff(knots_kwh)[..., None] * inside
        worths = self._own_worths(step, after, points_kwh.reshape(len(knots_kwh), -1), prices)
        return knots_kwh, worths.reshape(points_kwh.shape).mean(axis=2)

    def _own_worths(
        self, step: int, after: Continuation, points_kwh: np.ndarray, prices: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        """Each store's mean worth at a row of levels, over its draws, with these prices as given."""
        levels_kwh, worths = np.ascontiguousarray(points_kwh.T), np.zeros(points_kwh.T.shape)
        for draws_kw, probabilities in zip(
            self.draws_kw[:, step].T, self.probabilities[:, step].T, strict=True
        ):
            draws_kw = np.tile(draws_kw, (len(levels_kwh), 1))
            worths += probabilities * worths_before(self.stores, after, levels_kwh, draws_kw, *prices)
        return worths.T
