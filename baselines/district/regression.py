"""Fits one group's worths at one step by alternating least squares, in hat functions on uneven knots.

Given the premiums, the worths are linear in the scarcity's hats. Given the scarcity, they are linear in each
store's hats for its base worth and for its premium.
"""

import numpy as np
from scipy import optimize

RESERVE_POINTS = 13
_HATS = 13  # For each store.
_EVEN_SHARE = 0.25  # Of the knots. The others follow the samples.
_ROUNDS = 3
_STIFFNESS = 1.0  # The penalty on differences between neighbouring hats, counted in samples.
_INERTIA = 0.1  # The penalty on a change in the premiums, relative to the data's weight on them.
_PREMIUM_STIFFNESS = 0.3  # The penalty on differences between neighbouring premiums, likewise.
_EVEN_PREMIUM = 0.2  # Added to a guess whose mean is 1, so that no level starts out with none.


def quantile_knots(samples: np.ndarray, lows: np.ndarray, highs: np.ndarray, count: int) -> np.ndarray:
    """For each row of samples, the quantiles of their mixture with a uniform distribution on the range."""
    points = np.column_stack([lows, np.sort(samples, axis=1), highs])
    ranks = np.linspace(0, 1 - _EVEN_SHARE, points.shape[1])
    mixed = ranks + _EVEN_SHARE * (points - lows[:, None]) / (highs - lows)[:, None]
    knots = np.array([np.interp(np.linspace(0, 1, count), *pair) for pair in zip(mixed, points, strict=True)])
    knots += 1e-6 * (np.linspace(lows, highs, count).T - knots)  # No two may be equal.
    knots[:, 0], knots[:, -1] = lows, highs
    return knots


def regress(
    levels_kwh: np.ndarray,
    residuals: np.ndarray,
    controls: np.ndarray,
    importances: np.ndarray,
    knots_kwh: np.ndarray,
    known: np.ndarray,
    guesses: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The group's part of a `Continuation`: its worths, reserves and scarcities.

    `levels_kwh` and the `residuals` of the worths have the shape (stores, samples), and the `controls`, which
    explain only noise, a further axis. `importances` weigh the samples. Each cell between `knots_kwh` has a
    `known` worth, to which the fitted residual is added, and a guess at its premium, in any unit.
    """
    chosen = np.linspace(0, knots_kwh.shape[1] - 1, min(_HATS, knots_kwh.shape[1])).round().astype(int)
    size, middles_kwh = chosen.size, (knots_kwh[:, 1:] + knots_kwh[:, :-1]) / 2
    hats, to_cells = _hats(levels_kwh, knots_kwh[:, chosen]), _hats(middles_kwh, knots_kwh[:, chosen])
    evidence_in_cells = (to_cells @ (importances @ hats)[..., None])[..., 0] + 1e-6
    roots = np.sqrt(importances / importances.mean())  # Weighted least squares scales each sample's row.
    hats, residuals = hats * roots[:, None], residuals * roots
    design = np.concatenate([hats, controls * roots[:, None] / (np.abs(controls).max() + 1e-6)], axis=2)
    transposed = design.transpose(0, 2, 1)
    gram = transposed @ design + 1e-6 * np.eye(design.shape[2])
    gram[:, :size, :size] += _STIFFNESS * _roughness(size)
    inverse = np.linalg.inv(gram)
    own = inverse @ (transposed @ residuals[..., None])
    unexplained = residuals[..., None] - design @ own

    def normal_equations(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For further columns of each store, once its own terms have explained what they can."""
        cross, turned = transposed @ columns, columns.transpose(0, 2, 1)
        return turned @ columns - cross.transpose(0, 2, 1) @ inverse @ cross, turned @ unexplained

    premiums = guesses[:, chosen.clip(max=chosen[-1] - 1), None]
    premiums = premiums / (premiums.mean() + 1e-300) + _EVEN_PREMIUM
    for rounds_left in range(_ROUNDS, -1, -1):
        premiums /= premiums.mean()
        held, reserves = _reserves(levels_kwh, knots_kwh, (to_cells @ premiums)[..., 0])
        basis, weights = _hats(held[None], reserves[None]), hats @ premiums
        system, moments = (part.sum(axis=0) for part in normal_equations(weights * basis))
        system += _STIFFNESS * _roughness(RESERVE_POINTS) + 1e-6 * np.eye(RESERVE_POINTS)
        shares = importances @ basis[0] / importances.sum() + 1e-9
        curve = _falling(np.linalg.solve(system, moments)[:, 0], shares)
        curve -= shares @ curve
        signal = basis @ curve[:, None]
        if rounds_left:
            system, moments = normal_equations(hats * signal)
            evidence = np.trace(system, axis1=1, axis2=2).mean() / size + 1e-200
            system += evidence * (_INERTIA * np.eye(size) + _PREMIUM_STIFFNESS * _roughness(size))
            premiums = np.linalg.solve(system, moments + _INERTIA * evidence * premiums).clip(1e-3)

    own -= inverse @ (transposed @ (weights * signal))
    middle, slope = known + (to_cells @ own[:, :size])[..., 0], (to_cells @ premiums)[..., 0]
    base, scarce = (
        np.array(list(map(_falling, middle + end * slope, evidence_in_cells))) for end in curve[[-1, 0]]
    )
    premiums = np.maximum(scarce - base, 0)
    scarcities = (curve - curve[-1]) / (curve[0] - curve[-1] + 1e-300)
    return np.stack([base, premiums], axis=2), _reserves(levels_kwh, knots_kwh, premiums)[1], scarcities


def _reserves(
    levels_kwh: np.ndarray, knots_kwh: np.ndarray, premiums: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's reserve, and knots that span them."""
    integrals = np.pad((premiums * np.diff(knots_kwh)).cumsum(axis=1), ((0, 0), (1, 0)))
    held = np.sum([np.interp(*store) for store in zip(levels_kwh, knots_kwh, integrals, strict=True)], axis=0)
    margin = 1e-6 * held.max() or 1.0
    low, high = held.min(keepdims=True) - margin, held.max(keepdims=True) + margin
    return held, quantile_knots(held[None], low, high, RESERVE_POINTS)[0]


def _hats(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """For rows of points and of knots, the weights of linear interpolation: (rows, points, knots)."""
    places = np.arange(knots.shape[1])
    positions = np.array([np.interp(row, own, places) for row, own in zip(points, knots, strict=True)])
    return np.maximum(1 - np.abs(positions[..., None] - places), 0)


def _roughness(count: int) -> np.ndarray:
    differences = np.diff(np.eye(count), axis=0)
    return differences.T @ differences


def _falling(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return optimize.isotonic_regression(values, weights=weights, increasing=False).x
