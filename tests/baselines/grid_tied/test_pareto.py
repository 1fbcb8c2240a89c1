import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.grid_tied import pareto


def test_hypervolume_by_inclusion_and_exclusion():
    costs = np.array([[0.0, 1, 1], [1, 0, 1], [0, 0, 3]])
    assert pareto.hypervolume(costs, np.full(3, 2.0)) == pytest.approx(2 + 2 - 1)
    assert pareto.hypervolume(costs, np.zeros(3)) == 0


@pytest.mark.parametrize(
    ("costs", "volume"),
    [
        ([[0.5, 0, 0.75]], 0.125),
        ([[0, 0, 0], [1, 0, 0], [0, 0, 0]], 1),
        ([[0.5, 0, 0], [0, 0.5, 0], [0, 0, 0.5]], 1 - 0.5**3 / 6),
        ([[0, 0.5, 0], [0, 0, 2]], 1 - (0.5 + 0.25) / 2),  # A row beyond the reference still mixes in.
    ],
)
def test_mixed_hypervolume_of_simple_solids(costs, volume):
    scale = np.array([40, 700, 0.01])
    assert pareto.mixed_hypervolume(costs * scale, scale) == pytest.approx(volume * scale.prod())


def test_the_outer_hypervolume_is_cut_off_by_the_weights():
    volume = pareto.outer_hypervolume(np.array([[0.5, 1, 1]]), np.array([[2.0, 1, 1]]), np.array([1.0, 2, 2]))
    assert volume == pytest.approx(1.5 * 3 * 3 / 6)


def test_a_facets_weights_are_level_on_it():
    hull = pareto.dominated_hull(np.diag([1.0, 0.5, 0.25]), np.ones(3))
    assert np.abs(pareto.facing_weights(hull) - np.array([1, 2, 4]) / 7).max(axis=1).min() < 1e-6


@given(st.integers(0, 999))
def test_the_archive_covers_every_point_and_keeps_no_dominated_box(seed):
    costs, epsilons = np.random.default_rng(seed).normal(size=(300, 3)), np.array([0.1, 0.3, 0.5])
    kept = costs[pareto.epsilon_archive(costs, epsilons)]
    assert (kept[:, None] - epsilons < costs).all(axis=2).any(axis=0).all()
    boxes = np.floor(kept / epsilons)
    assert (boxes[:, None] <= boxes).all(axis=2).sum() == len(kept)
