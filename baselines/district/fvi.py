"""`fvi`: fitted value iteration, certified by information relaxation.

It approximates the Bellman equation of the whole district, in which x holds all stores' levels, w the step's
demands and u the powers:

    V[t](x) = E over w of min over u of  cost(x, u, w) + V[t+1](x')

`continuation` has the form of V, `fitting` fits it, `clearing` does the minimisation, and `relaxation` bounds
the optimum from below. The policy is that of equation 23, with this V.
"""

import functools
import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from baselines.core.oracle import Solution
from baselines.core.progress import track
from baselines.core.resources import require_memory
from baselines.district.acting import DistrictOracle
from baselines.district.clearing import Market
from baselines.district.continuation import Continuation
from baselines.district.dadp import DadpOptions, PriceDecomposition
from baselines.district.deterministic import days_to_see_every_atom, rounding_cost
from baselines.district.fitting import Fitter, played, separable
from baselines.district.relaxation import penalised
from baselines.evaluation.simulation import Scenarios, simulate
from baselines.numerics.estimates import BoundWithheld, LowerBound, ci95
from baselines.numerics.refinement import working_seconds
from mg_env import Pool, Section
from mg_env.district import DistrictModel
from mg_env.scenarios import consecutive_seeds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GROWTH = 3  # Each round takes about this many times as long as the last.
_BOUND_SAMPLES = 32  # Demands for each expectation in the penalty, in the first round.
_MOST_BOUND_STEPS = 2**15  # The most days times steps that the bound may use to include rare atoms.
# Factors on the penalty's slopes. Where demands vary little, weaker ones do better.
_STRENGTHS = (1.0, 0.8, 0.4, 0.0)
_ALLOWANCE = 0.6  # Half-widths beyond the 95% interval, which leave about 1 in 1,000 on that side.
_DRAWN_DAYS = 100  # The figure shows the mean prices over this many days.


class FviOptions(Section):
    tolerance: float = Field(
        default=0.03, gt=0, description="A certified gap above this share of the bound gives a warning"
    )
    target: float = Field(
        default=0.007,
        ge=0,
        description="No further round starts once the certified gap is below both this share and the "
        "tolerance",
    )
    rounds: int = Field(default=2, ge=1, description="The most rounds of fitting and bounding")
    budget_seconds: float = Field(
        default=55.0, gt=0, description="No further round starts if it would end after this time"
    )
    samples: int | None = Field(
        default=None,
        ge=16,
        description="States sampled at each step in the first round; by default 256 to 1,024, by the "
        "district's size",
    )
    knots: int = Field(
        default=49, ge=3, description="Knots of each store's piecewise linear value at each step"
    )
    bound_episodes: int | None = Field(
        default=None,
        ge=2,
        le=100_000,
        description="Episodes behind the first round's lower bound; by default 32 to 96, by the "
        "district's size",
    )


@dataclass
class _Progress:
    """The best so far, which is what Ctrl-C keeps."""

    values: Continuation
    price_bound: float
    relaxed: LowerBound | None = None
    cost: float | None = None  # The policy's, estimated.
    cost_ci95: float = 0.0

    @property
    def lower_bound(self) -> float:
        return max(self.price_bound, self.relaxed.value if self.relaxed else 0.0, 0.0)

    @property
    def excess(self) -> float:
        """The distance from the lower bound to the top of the cost's confidence interval."""
        return math.inf if self.cost is None else max(self.cost + self.cost_ci95 - self.lower_bound, 0.0)


class FittedValueIteration(DistrictOracle[FviOptions]):
    """Fitted value iteration on all stores together, with a certified gap to the optimum.

    It starts from `dadp`'s value functions. The solution's `value` is the policy's simulated cost. Its
    `lower_bound` comes from information relaxation, or from `dadp`'s prices where that is higher.
    """

    method = "fvi"
    options_type = FviOptions
    figure_names = ("prices",)

    @classmethod
    def compute(cls, model: DistrictModel, options: FviOptions) -> Solution:
        samples = options.samples or int(np.clip(12_288 // model.nodes, 256, 1024))
        entries = 3 * model.steps * options.knots + (100 + model.steps / 2) * samples * 2 ** (
            options.rounds - 1
        )
        require_memory(8 * model.stores.size * entries, "fvi's samples")
        rounding, rounds = rounding_cost(model), 0
        with working_seconds() as seconds:
            start, market = PriceDecomposition.compute(model, DadpOptions()), Market(model)
            best = _Progress(separable(market, start.arrays["separable"]), start.details["price_bound"])
            fitter, stopped = Fitter(market, options.knots), "round limit"
            try:
                if start.interrupted:
                    raise KeyboardInterrupt
                for number in range(options.rounds):
                    began, fits = seconds(), [best.values]
                    for count in track(_passes(samples, number), "Fitting values"):
                        fits.append(fitter.improved(fits[-1], count))
                        if not number:  # Until a fit is certified, Ctrl-C keeps the latest.
                            best.values = fits[-1]
                    values = cls._cheapest(model, fits, samples // 8)
                    best, rounds = _certified(market, values, best, options, number), number + 1
                    if best.excess <= min(options.target, options.tolerance) * best.lower_bound + rounding:
                        stopped = "converged"
                        break
                    next_ends = seconds() + _GROWTH * (seconds() - began)
                    if rounds < options.rounds and next_ends > options.budget_seconds:
                        stopped = "time limit"
                        break
            except KeyboardInterrupt:
                stopped = "interrupted"

        lower_bound = best.lower_bound
        gap = best.excess / lower_bound if lower_bound else math.inf if best.excess else 0.0
        details = {"rounds": rounds, "stopped": stopped, "price_bound": best.price_bound}
        missed = best.excess > options.tolerance * lower_bound + rounding
        return Solution(
            best.values._asdict(),
            value=None if best.cost is None else max(best.cost, lower_bound),
            lower_bound=lower_bound,
            details=details | ({"bound": asdict(best.relaxed)} if best.relaxed else {}),
            certified_gap_percent=100 * gap if math.isfinite(gap) else None,
            warnings=[_warning(gap, options.tolerance, stopped)] if missed else [],
            converged=best.cost is not None,
        )

    @classmethod
    def _cheapest(cls, model: DistrictModel, fits: list[Continuation], days: int) -> Continuation:
        """The last fit, unless an earlier one is clearly cheaper on the same training days."""
        scenarios = Scenarios.of(model, days, Pool.TRAINING)
        policies = (cls(model, FviOptions(), Solution(fit._asdict())) for fit in fits)
        costs = np.array([simulate(policy, model, scenarios).costs for policy in policies])
        return fits[int(np.argmin([excess.mean() + (ci95(excess) or 0.0) for excess in costs - costs[-1]]))]

    def estimate_bound(self) -> LowerBound | None:
        """The relaxation is part of the solve, so this is reached only where the solve left it out."""
        cause = (
            "the solve was interrupted"
            if self.solution.interrupted
            else "some atom is too rare for its sample"
        )
        raise BoundWithheld(
            f"information relaxation gives no bound, as {cause}: the bound is that of the prices"
        )

    @functools.cached_property
    def _inputs(self) -> tuple[Market, Continuation]:
        return Market(self.model), Continuation(*(self.solution.arrays[key] for key in Continuation._fields))

    def decide(self, steps: np.ndarray, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
        (market, values), powers_kw = self._inputs, np.empty_like(levels_kwh)
        for step in np.unique(steps):
            rows = steps == step
            powers_kw[rows] = market.clear(
                step, values.after(step), levels_kwh[rows], demand_kw[rows]
            ).powers_kw
        return powers_kw

    def figures(self) -> dict[str, "Figure"]:
        from baselines.district import drawing

        steps = played(*self._inputs, consecutive_seeds(Pool.SOLVER, _DRAWN_DAYS))
        mean_prices = np.array([cleared.prices[:, : self.model.nodes].mean(axis=0) for cleared in steps])
        return {"prices": drawing.prices(self.model, mean_prices)}


def _passes(samples: int, number: int) -> list[int]:
    """The samples in each pass of a round. The first passes only have to find the likely levels."""
    return [samples * 2**number] * 2 if number else [samples // 4] * 3 + [samples]


def _certified(
    market: Market, values: Continuation, last: _Progress, options: FviOptions, number: int
) -> _Progress:
    """The policy's cost and a bound, on days that no fit and no earlier round has seen."""
    model, samples = market.model, _BOUND_SAMPLES * 2**number
    days = (options.bound_episodes or int(np.clip(768 // model.nodes, 32, 96))) * 2**number
    needed = math.ceil(days_to_see_every_atom(model) / samples)
    if ((model.atoms.weights > 0).sum(axis=2) == 1).all():  # Without noise, all days are alike.
        days, samples, needed = 2, 1, 0
    elif options.bound_episodes is None and needed * model.steps <= _MOST_BOUND_STEPS:
        days = max(days, needed)
    seeds = consecutive_seeds(Pool.BOUND + number * 2**32, days)
    played = penalised(market, values, seeds, samples)
    found = _Progress(
        values, last.price_bound, last.relaxed, float(played.costs.mean()), ci95(played.costs) or 0.0
    )
    for strength in _STRENGTHS if days >= needed else ():
        bounds = played.lower_bounds(model, seeds, strength)
        half_width = ci95(bounds) or 0.0
        relaxed = LowerBound(float(bounds.mean()), half_width, _ALLOWANCE * half_width, days)
        if found.relaxed is None or relaxed.value > found.relaxed.value:
            found.relaxed = relaxed
        elif strength < 1:
            break
        if found.excess <= options.target * found.lower_bound:
            break
    return found


def _warning(gap: float, tolerance: float, stopped: str) -> str:
    found = (
        f"up to {100 * gap:.2f}% above its lower bound" if math.isfinite(gap) else "at an unknown distance"
    )
    advice = "it was interrupted" if stopped == "interrupted" else "raise rounds and budget_seconds"
    return f"fvi did not certify its tolerance of {100 * tolerance:g}% (its cost is {found}): {advice}."
