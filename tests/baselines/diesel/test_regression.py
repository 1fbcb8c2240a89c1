import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import baselines
from baselines.diesel.bases import Local, Polynomial


@pytest.fixture(scope="module")
def scorer():
    return baselines.Scorer("Microgrid-Islanded-v0", 2000)


@pytest.mark.parametrize(("method", "most_percent"), [("rmc-grid", 1), ("rmc-now", 3), ("rmc-later", 3)])
def test_each_variant_is_near_the_optimum(scorer, method, most_percent):
    assert -0.3 < scorer.score(method).gap_percent < most_percent


@pytest.mark.parametrize("basis", ["local", "polynomial"])
@pytest.mark.parametrize("method", ["rmc-grid", "rmc-now", "rmc-later"])
def test_both_bases_follow_a_daily_cycle(method, basis):
    env = gym.make("Microgrid-IslandedDaily-v0", steps=60)
    report = baselines.score(baselines.solve(env, method, basis=basis), env, 500)
    assert report.gap_percent < 4
    assert report.value == pytest.approx(report.mean_cost, rel=0.06)


@pytest.mark.parametrize("top", [1.0, 0.3])
@pytest.mark.parametrize("basis", [Polynomial(7), Local(6)])
def test_expected_basis_functions_match_numerical_integration(basis, top):
    means, shocks = np.array([-1.2, -0.1, 0.6]), stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    numerical = [basis.at((mean + 0.4 * shocks).clip(-1, top)).mean(axis=0) for mean in means]
    assert basis.expected(means, 0.4, top) == pytest.approx(np.array(numerical), abs=1e-5)


def test_the_stationary_policy_ignores_the_time_and_loses_little():
    scorer = baselines.Scorer(gym.make("Microgrid-Islanded-v0", steps=100), 500)
    timed, stationary = (baselines.solve(scorer.model, "rmc-grid", stationary=one) for one in (False, True))
    states = np.random.default_rng(0).uniform((-4, 0, 1), (8, 10, 1), (200, 3))
    middle, last = (scorer.model.batch_at(step, states) for step in (49, 99))
    assert (timed.act(last.observations, last.masks) != timed.act(middle.observations, middle.masks)).any()
    assert (
        stationary.act(last.observations, last.masks) == timed.act(middle.observations, middle.masks)
    ).all()
    assert 0 < scorer.score(stationary).gap_percent < 5
