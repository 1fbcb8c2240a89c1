import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

import mg_env
from mg_env import Pool, scenarios


def splitmix(bits):
    """The generator's output function, in Python's own integers."""
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def test_draws_are_splitmix64():
    assert splitmix(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF  # Its known first output from state 0.
    for seed, counter in [(0, 0), (7, 399), (2**64 - 1, 3)]:
        bits = splitmix((splitmix(seed) + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64)
        assert scenarios.uniform(np.uint64(seed), counter) == ((bits >> 12) + 0.5) / 2**52


def test_the_normal_quantile_matches_scipy():
    probabilities = np.concatenate([np.logspace(-15, -1, 50), np.linspace(0.01, 0.99, 200)])
    ours = [scenarios.normal_quantile(probability) for probability in probabilities]
    assert ours == pytest.approx(special.ndtri(probabilities), rel=2e-9)


def test_draws_are_normal_and_unrelated_across_seeds_and_steps():
    draws = np.array(
        [[scenarios.normal(np.uint64(seed), step) for step in range(150)] for seed in range(150)]
    )
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert abs(np.mean(draws[1:] * draws[:-1])) < 0.02
    assert abs(np.mean(draws[:, 1:] * draws[:, :-1])) < 0.02


def test_resetting_without_a_seed_stays_among_the_training_scenarios():
    following = scenarios.following_seeds(scenarios.consecutive_seeds(Pool.LEADERBOARD, 1000))
    assert following.max() < Pool.VALIDATION
    assert np.unique(following).size == 1000


@pytest.mark.parametrize("seed", [-1, 1.5, "3", 2**64])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(mg_env.InputError, match="seed"):
        gym.make("Microgrid-Islanded-v0").reset(seed=seed)


def test_a_batch_of_draws_equals_single_ones_into_the_far_tails():
    seeds = scenarios.consecutive_seeds(0, 100_000)
    assert scenarios.normals(seeds, 3).tolist() == [scenarios.normal(seed, 3) for seed in seeds]
    tails = np.concatenate([np.linspace(0.5 - 0.02425, 0.5, 2000), 0.5 - np.logspace(-16, -4, 50)])
    assert min(map(scenarios._central_quantile, tails)) > scenarios._SURELY_CENTRAL
