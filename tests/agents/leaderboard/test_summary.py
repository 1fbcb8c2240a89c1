import numpy as np
import pytest
from scipy import stats

from agents.leaderboard.charts import GapAxis
from agents.leaderboard.summary import aggregate, interquartile_mean


def test_the_interquartile_mean_is_scipys_trimmed_mean_and_a_weight_is_a_repeat():
    values = np.random.default_rng(0).lognormal(size=(5, 12))
    assert interquartile_mean(values, np.ones(12)) == pytest.approx(stats.trim_mean(values, 0.25, axis=1))
    repeats = np.array([3, 1, 1, 3] * 3)
    assert interquartile_mean(values, repeats) == pytest.approx(
        stats.trim_mean(values.repeat(repeats, axis=1), 0.25, axis=1)
    )


def test_where_only_seeds_vary_the_interval_is_scipys_stratified_bootstrap():
    gaps = np.random.default_rng(1).normal(np.arange(8)[:, None], 2, (8, 5))
    ours = aggregate("", [np.tile(100 + one[:, None], 10) for one in gaps], [np.full(10, 100.0)] * 8)
    theirs = stats.bootstrap(
        tuple(gaps),
        lambda *boards, axis: stats.trim_mean(np.concatenate(boards, axis), 0.25, axis),
        method="percentile",
        random_state=0,
    ).confidence_interval
    assert ours.iqm_percent == pytest.approx(stats.trim_mean(gaps.ravel(), 0.25))
    assert (ours.low_percent, ours.high_percent) == pytest.approx(theirs, abs=0.08)


def test_where_only_scenarios_vary_the_interval_is_that_of_the_paired_mean():
    random = np.random.default_rng(2)
    oracle, regrets = random.normal(100, 30, 400), random.normal(1, 2, 400)
    ours = aggregate("", [(oracle + regrets)[None]], [oracle])
    half_width = 1.96 * stats.sem(regrets) * 100 / oracle.mean()
    assert (ours.high_percent - ours.low_percent) / 2 == pytest.approx(half_width, rel=0.1)


def test_the_axis_clips_no_gap():
    gaps = [-40, -0.3, 0, 0.05, 2, 150, 30_000]
    positions = [GapAxis.spanning([*gaps, None]).position(gap) for gap in gaps]
    assert (np.diff([0, *positions, 100]) > 0).all()
