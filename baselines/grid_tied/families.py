"""The policy families that `emodps` searches, and the simulation of a whole population.

A policy is a row of parameters θ. Both families see the hour t, and the stored energy as a level x that is 0
when the battery is empty and 1 when it is full.

`RBF` is the paper's cubic radial basis function policy (equations 11 and 12). Each of the two setpoints has
its own phases a₁ and a₂, and its own bases, each with a weight w, a centre c and a radius r:

    z = Σ w · (|x - c| / r + sin²(2πt/24 - a₁) + cos²(2πt/24 - a₂))³

The setpoint runs from its minimum at z = 0 to its maximum at z = `RBF_FULL_SCALE`, and is clipped there.

`SCHEDULE` is a proportional controller that tracks a target for the stored energy:

    supply = forecast net load + gain · (target[t] - stored energy)

The target is piecewise linear in time. The desired exchange with the grid is a clipped linear function of the
price. The generator covers the rest of the supply, and the grid covers what the generator cannot.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from baselines.core.interrupts import stop_if_asked
from baselines.core.resources import spread
from baselines.numerics.interpolation import locate
from mg_env.grid_tied import GridTiedModel, physics
from mg_env.grid_tied.model import net_load_kw
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.settings import DAY_HOURS
from mg_env.grid_tied.stepping import LOAD, SOLAR, WIND
from mg_env.jit import inline_kernel, kernel

RBF, SCHEDULE = range(2)
RBF_FULL_SCALE = 16.0

_PHASES = [(0, 2 * math.pi)] * 2
_BASIS = [(0, 1), (-2, 2), (1e-3, 2)]  # The paper's limits on w, c and r.
_GAIN, _THRESHOLD, _STEEPNESS, _MOST_BOUGHT, _TARGETS = range(5)
_SCHEDULE_HEAD = [(0, 1.5), (-0.2, 1.2), (0, 40), (-1, 1)]
_TARGET = (-0.5, 1.2)  # Below empty sheds load on purpose.
# Simulated hours, and policies, between two checks for Ctrl-C.
_HOURS_AT_ONCE, _FEWEST_AT_ONCE = 5 * 10**7, 4
_HOURS_WORTH_A_THREAD = 10**5
_BLOCK = 256  # Scenarios simulated together: few enough to stay in the first-level cache.


class Forecasts(NamedTuple):
    """All that is known of each step in advance."""

    prices: np.ndarray
    price_levels: np.ndarray  # 0 at the lowest price, 1 at the highest.
    forecast_kw: np.ndarray

    @classmethod
    def of(cls, model: GridTiedModel) -> "Forecasts":
        prices = model.prices
        return cls(prices, (prices - prices.min()) / (np.ptp(prices) or 1), model.forecast_kw)


class Sample(NamedTuple):
    """Scenarios, with a row for each step so that one step of all of them lies together."""

    load_kw: np.ndarray
    net_kw: np.ndarray
    renewable_spending: float  # Mean of an episode.

    @classmethod
    def of(cls, model: GridTiedModel, weather_kw: np.ndarray) -> "Sample":
        totals_kwh = weather_kw.mean(axis=0).sum(axis=0)
        spending = physics.renewable_spending(model.plant, totals_kwh[WIND], totals_kwh[SOLAR])
        return cls(weather_kw[..., LOAD].T.copy(), net_load_kw(weather_kw).T.copy(), spending)


def parameter_limits(family: int, bases: int, knots: int) -> np.ndarray:
    """A row of the least value of each parameter, and a row of the most."""
    limits = 2 * (_PHASES + bases * _BASIS) if family == RBF else _SCHEDULE_HEAD + knots * [_TARGET]
    return np.array(limits, float).T


@inline_kernel
def _rbf(
    plant: Plant,
    theta: np.ndarray,
    step: int,
    charges_kwh: np.ndarray,
    low: float,
    high: float,
    out_kw: np.ndarray,
) -> None:
    """Fill `out_kw` with one setpoint for each stored energy, before clipping."""
    angle, usable_kwh = 2 * math.pi * step / DAY_HOURS, plant.max_kwh - plant.min_kwh
    clock = math.sin(angle - theta[0]) ** 2 + math.cos(angle - theta[1]) ** 2
    per_kwh = 1 / usable_kwh if usable_kwh > 0 else 0.0
    for row in range(out_kw.size):
        out_kw[row] = low
    for first in range(2, theta.size, 3):
        weight_kw = theta[first] * (high - low) / RBF_FULL_SCALE
        centre, per_radius = theta[first + 1], 1 / theta[first + 2]
        for row in range(out_kw.size):
            distance = abs((charges_kwh[row] - plant.min_kwh) * per_kwh - centre) * per_radius + clock
            out_kw[row] += weight_kw * distance * distance * distance


@inline_kernel
def _schedule_aims_kw(
    plant: Plant, forecasts: Forecasts, theta: np.ndarray, step: int
) -> tuple[float, float]:
    """The supply that a schedule asks for at a charge of zero, and the exchange that it would like."""
    knot, share = locate(step, 0, forecasts.prices.size - 1, theta.size - _TARGETS)
    earlier, later = theta[_TARGETS + knot], theta[_TARGETS + knot + 1]
    target_kwh = plant.min_kwh + (earlier + share * (later - earlier)) * (plant.max_kwh - plant.min_kwh)
    selling_share = physics.clip(
        theta[_STEEPNESS] * (forecasts.price_levels[step] - theta[_THRESHOLD]), 0.0, 1.0
    )
    bought_kw = max(theta[_MOST_BOUGHT], 0.0) * plant.max_import_kw
    trade_kw = (1 - selling_share) * bought_kw - selling_share * plant.max_export_kw
    return forecasts.forecast_kw[step] + theta[_GAIN] * target_kwh, trade_kw


@kernel
def decide(
    plant: Plant,
    forecasts: Forecasts,
    family: int,
    theta: np.ndarray,
    step: int,
    charges_kwh: np.ndarray,
    outputs_kw: np.ndarray,
    exchanges_kw: np.ndarray,
) -> None:
    """Fill `outputs_kw` and `exchanges_kw` with one policy's setpoints. The first holds the last outputs."""
    if family == RBF:
        half = theta.size // 2
        # The exchanges' array holds the wanted outputs until their own turn.
        _rbf(plant, theta[:half], step, charges_kwh, plant.min_kw, plant.max_kw, exchanges_kw)
        for row in range(outputs_kw.size):
            outputs_kw[row] = physics.reachable_kw(plant, outputs_kw[row], exchanges_kw[row])
        _rbf(plant, theta[half:], step, charges_kwh, -plant.max_export_kw, plant.max_import_kw, exchanges_kw)
        for row in range(outputs_kw.size):
            exchanges_kw[row] = physics.tradable_kw(plant, exchanges_kw[row])
    else:
        base_kw, trade_kw = _schedule_aims_kw(plant, forecasts, theta, step)
        gain = theta[_GAIN]
        for row in range(outputs_kw.size):
            supply_kw = base_kw - gain * charges_kwh[row]
            output_kw = physics.reachable_kw(plant, outputs_kw[row], supply_kw - trade_kw)
            outputs_kw[row], exchanges_kw[row] = output_kw, physics.tradable_kw(plant, supply_kw - output_kw)


@kernel
def _simulate(
    plant: Plant, forecasts: Forecasts, family: int, theta: np.ndarray, sample: Sample
) -> np.ndarray:
    steps, count = sample.net_kw.shape
    totals = np.zeros(4)
    for first in range(0, count, _BLOCK):
        size = min(_BLOCK, count - first)
        charges_kwh, outputs_kw = np.full(size, plant.initial_kwh), np.full(size, plant.initial_kw)
        exchanges_kw = np.empty(size)
        # A sum for each scenario, as a single running sum would keep the loop from being vectorised.
        spent, emitted_kg, unserved_kwh, reliable = (
            np.zeros(size),
            np.zeros(size),
            np.zeros(size),
            np.zeros(size),
        )
        for step in range(steps):
            decide(plant, forecasts, family, theta, step, charges_kwh, outputs_kw, exchanges_kw)
            price, load_kw, net_kw = (
                forecasts.prices[step],
                sample.load_kw[step, first:],
                sample.net_kw[step, first:],
            )
            for row in range(size):
                output_kw, exchange_kw = outputs_kw[row], exchanges_kw[row]
                balance = physics.settle(plant, charges_kwh[row], net_kw[row] - output_kw - exchange_kw)
                generation, exchange = physics.setpoint_spending(plant, price, output_kw, exchange_kw)
                charges_kwh[row] = balance.battery_kwh
                spent[row] += generation + exchange + physics.wear_spending(plant, balance)
                emitted_kg[row] += physics.emissions_kg(plant, output_kw, exchange_kw)
                unserved_kwh[row] += balance.unserved_kw
                reliable[row] += physics.reliable(plant, load_kw[row], balance.unserved_kw)
        totals += np.array((-spent.sum(), emitted_kg.sum(), unserved_kwh.sum(), reliable.sum() / steps))
    totals[0] -= count * sample.renewable_spending
    return totals / count


def simulate_population(
    plant: Plant, forecasts: Forecasts, family: int, population: np.ndarray, sample: Sample
) -> np.ndarray:
    """Each policy's mean revenue, kg emitted, kWh unserved and reliability."""
    points = np.empty((len(population), 4))
    # Threads of our own: numba's default layer on macOS aborts when two threads use it at once.
    at_once = max(_FEWEST_AT_ONCE, _HOURS_AT_ONCE // sample.net_kw.size)
    for first in range(0, len(population), at_once):
        members, found = population[first : first + at_once], points[first : first + at_once]
        work = functools.partial(_simulate_members, plant, forecasts, family, members, sample, found)
        spread(work, len(members), max(1, _HOURS_WORTH_A_THREAD // sample.net_kw.size))
        stop_if_asked()
    return points


@kernel
def _simulate_members(
    plant: Plant,
    forecasts: Forecasts,
    family: int,
    population: np.ndarray,
    sample: Sample,
    points: np.ndarray,
    members: np.ndarray,
) -> None:
    """Fill the rows of `points` for the given members of the population."""
    for member in members:
        point = _simulate(plant, forecasts, family, population[member], sample)
        for column in range(4):
            points[member, column] = point[column]
