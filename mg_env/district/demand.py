"""Each house's demands: a few weighted atoms at each step, independent across steps and houses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mg_env.district.settings import DistrictSettings, House, Solar
from mg_env.jit import inline_kernel, kernel
from mg_env.scenarios import uniform

ELECTRICITY, HOT_WATER = range(2)  # The last axis of demands. Electricity is net of the house's solar.


class Atoms(NamedTuple):
    """A house with fewer atoms than the others has the rest filled in with no weight."""

    weights: np.ndarray  # (steps, houses, atoms)
    demand_kw: np.ndarray  # (steps, houses, atoms, 2)

    @property
    def mean_kw(self) -> np.ndarray:
        return np.einsum("tnk,tnkd->tnd", self.weights, self.demand_kw)


class _Profile(NamedTuple):
    daily_kwh: float
    base: float
    peaks: tuple[tuple[float, float, float], ...]  # The hour, width in hours and height of each.


# Electricity, and then hot water.
_HOUSEHOLDS = {
    "couple": (
        _Profile(8.0, 0.3, ((7.5, 1.0, 0.7), (20.0, 1.8, 1.0))),
        _Profile(3.0, 0.03, ((7.0, 1.0, 1.0), (21.0, 1.5, 0.6))),
    ),
    "retired": (
        _Profile(10.0, 0.35, ((8.5, 1.3, 0.6), (12.5, 1.5, 0.5), (19.0, 2.0, 1.0))),
        _Profile(4.5, 0.04, ((8.5, 1.3, 1.0), (13.0, 1.0, 0.3), (19.5, 1.5, 0.7))),
    ),
    "family": (
        _Profile(12.0, 0.3, ((7.5, 1.2, 0.7), (13.0, 1.5, 0.2), (19.5, 2.0, 1.0))),
        _Profile(6.0, 0.04, ((7.25, 1.2, 1.0), (20.0, 1.6, 0.9))),
    ),
}
# Draws of hot water (a tap, a shower and a bath): their power, and their share of the day's energy.
_DRAWS_KW, _DRAW_SHARES = np.array([0.6, 2.4, 4.8]), np.array([0.3, 0.4, 0.3])
# The ten atoms. Each has a draw (0 is none), a probability given that draw, and a multiple of the
# mean electricity demand. The multiples average 1 for each draw.
_ATOM_DRAW = np.array([0, 0, 0, 0, 0, 1, 1, 2, 2, 3])
_ATOM_PROBABILITY = np.array([0.3, 0.3, 0.2, 0.15, 0.05, 0.6, 0.4, 0.6, 0.4, 1.0])
_ATOM_MULTIPLE = np.array([0.4, 0.7, 1.1, 1.7, 3.9, 0.6, 1.6, 0.6, 1.6, 1.0])


def hours_of_day(settings: DistrictSettings) -> np.ndarray:
    """The time of day at the middle of each step."""
    return (settings.start_hour + (np.arange(settings.steps) + 0.5) * settings.step_hours) % 24


def district_atoms(settings: DistrictSettings, houses: Sequence[House]) -> Atoms:
    hours = hours_of_day(settings)
    synthetic = {kind: _household_atoms(kind, hours) for kind in _HOUSEHOLDS}
    count = max(len(house.weights[0]) if house.weights else _ATOM_DRAW.size for house in houses)
    weights = np.zeros((settings.steps, len(houses), count))
    demand_kw = np.zeros((*weights.shape, 2))
    for node, house in enumerate(houses):
        own = (house.weights, house.electricity_kw, house.hot_water_kw)
        probabilities, electricity_kw, hot_water_kw = (
            map(np.array, own) if house.weights else synthetic[house.household]
        )
        used = probabilities.shape[1]
        weights[:, node, :used] = probabilities / probabilities.sum(axis=1, keepdims=True)
        demand_kw[:, node, :used, ELECTRICITY] = electricity_kw - _solar_kw(house.solar, hours)[:, None]
        demand_kw[:, node, :used, HOT_WATER] = hot_water_kw
    atoms = Atoms(weights, demand_kw)
    mean_kw, volatility = atoms.mean_kw[:, :, None], settings.demand.volatility
    if volatility == 0:
        return Atoms(np.ones((*weights.shape[:2], 1)), np.ascontiguousarray(mean_kw))
    return Atoms(weights, volatility * demand_kw + (1 - volatility) * mean_kw)


def _hours_from(hours: np.ndarray, hour: float) -> np.ndarray:
    return (hours - hour + 12) % 24 - 12


def _solar_kw(solar: Solar | None, hours: np.ndarray) -> np.ndarray:
    if solar is None:
        return np.zeros_like(hours)
    phase = _hours_from(hours, solar.noon_hour) / solar.daylight_hours
    return np.where(np.abs(phase) < 0.5, solar.peak_kw * np.cos(np.pi * phase) ** 2, 0.0)


def _mean_kw(profile: _Profile, hours: np.ndarray) -> np.ndarray:
    shape, area = np.full_like(hours, profile.base), 24 * profile.base
    for hour, width, height in profile.peaks:
        shape += height * np.exp(-0.5 * (_hours_from(hours, hour) / width) ** 2)
        area += height * width * np.sqrt(2 * np.pi)
    return profile.daily_kwh * shape / area


def _household_atoms(kind: str, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights, electricity and hot water. A draw keeps its size, and its probability follows the day."""
    electricity_kw, hot_water_kw = (_mean_kw(profile, hours)[:, None] for profile in _HOUSEHOLDS[kind])
    drawn = hot_water_kw * _DRAW_SHARES / _DRAWS_KW
    probabilities = np.column_stack([1 - drawn.sum(axis=1), drawn])
    draws_kw = np.append(0.0, _DRAWS_KW)[_ATOM_DRAW]
    return probabilities[:, _ATOM_DRAW] * _ATOM_PROBABILITY, electricity_kw * _ATOM_MULTIPLE, draws_kw


@inline_kernel
def draw_atoms(
    weights: np.ndarray, seeds: np.ndarray, step: int, house: int, left: np.ndarray, drawn: np.ndarray
) -> None:
    """Output: `drawn`, the atom that each scenario gives a house at a step. `left` is working space."""
    for row in range(seeds.size):
        left[row], drawn[row] = uniform(seeds[row], step * weights.shape[1] + house), 0
    for atom in range(weights.shape[2]):
        weight = weights[step, house, atom]
        for row in range(seeds.size if weight > 0 else 0):
            drawn[row] = max(drawn[row], atom * (left[row] > 0))
            left[row] -= weight


@kernel
def drawn_atoms(weights: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The atoms of whole scenarios, as (scenarios, steps, houses)."""
    steps, houses, _ = weights.shape
    atoms = np.empty((seeds.size, steps, houses), np.int64)
    left, drawn = np.empty(seeds.size), np.empty(seeds.size, np.int64)
    for step, house in np.ndindex(steps, houses):
        draw_atoms(weights, seeds, step, house, left, drawn)
        for row in range(seeds.size):
            atoms[row, step, house] = drawn[row]
    return atoms
