from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from mg_env import InputError
from mg_env.data import Readings
from mg_env.scenarios import consecutive_seeds
from mg_env.site.learning import learn_demand


def readings_of(demand_kw, step_hours=1.0, start_hour=0.0):
    hours, none = (start_hour + step_hours * np.arange(demand_kw.size)) % 24, np.zeros(demand_kw.size)
    return Readings(step_hours, start_hour, demand_kw, none, none, hours, demand_kw.size, none > 0, ())


def skewed_kw(days, seed=0):
    """A daily cycle, and a log-normal deviation that is three times as large by day as by night."""
    hours = np.arange(24 * days) % 24
    latent = lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=hours.size))
    return 5 + 3 * np.sin(hours * np.pi / 12) + (2 - np.cos(hours * np.pi / 12)) * np.exp(0.6 * latent)


def simulated_kw(learnt, days=7, step_hours=1.0, episodes=500):
    return learnt.chain(round(24 * days / step_hours), step_hours, 0).paths_kw(consecutive_seeds(0, episodes))


def test_a_known_skewed_process_is_recovered():
    learnt = learn_demand(readings_of(skewed_kw(730)))
    ours, truth = simulated_kw(learnt).reshape(-1, 24), skewed_kw(3500, seed=1).reshape(-1, 24)
    assert learnt.day_kinds == (0,)
    for hour in (0, 6, 12):
        real = truth[:, hour]
        gaussian = np.random.default_rng(0).normal(real.mean(), real.std(), real.size)
        assert stats.wasserstein_distance(ours[:, hour], real) < 0.5 * stats.wasserstein_distance(
            gaussian, real
        )
        assert stats.skew(ours[:, hour]) == pytest.approx(stats.skew(truth[:, hour]), rel=0.3)
    # Both the next mean and the next noise grow with the level.
    for low_kw, high_kw in ((0, 6.8), (7.5, 8.5), (10, 13)):
        found, wanted = (one[(low_kw < one[:, 12]) & (one[:, 12] < high_kw), 13] for one in (ours, truth))
        assert found.mean() == pytest.approx(wanted.mean(), abs=0.25 * wanted.std())
        assert found.std() == pytest.approx(wanted.std(), rel=0.25)


@pytest.mark.parametrize(("step_hours", "start_hour"), [(0.25, 13.25), (1, 0.5), (8, 16), (24, 0)])
def test_the_chain_has_the_readings_mean_and_spread_at_each_time(step_hours, start_hour):
    slots = round(24 / step_hours)
    table_kw = np.random.default_rng(0).exponential(1 + np.arange(slots) % 3, (30, slots))
    learnt = learn_demand(readings_of(table_kw.ravel(), step_hours, start_hour))
    chain = learnt.chain(slots, step_hours, start_hour)
    probabilities = chain.opening
    for step in range(slots):
        mean_kw = probabilities @ chain.nodes_kw(step)
        assert mean_kw == pytest.approx(table_kw[:, step].mean(), rel=1e-3)
        assert probabilities @ (chain.nodes_kw(step) - mean_kw) ** 2 == pytest.approx(
            table_kw[:, step].var(), rel=1e-2
        )
        probabilities = probabilities @ chain.transitions(step)


def test_a_weekend_is_found_without_dates_and_placed_in_the_episode():
    demand_kw = skewed_kw(100) - 3 * np.isin(np.arange(2400) // 24 % 7, (3, 4))
    # The readings begin at 05:00, so their last row is at 23:00 on day 99, and episodes begin on day 100.
    readings = readings_of(demand_kw[5:], start_hour=5)
    learnt = learn_demand(readings)
    assert learnt.day_kinds == (0, 1, 1, 0, 0, 0, 0)
    days_kw = simulated_kw(learnt).reshape(-1, 7, 24).mean(axis=(0, 2))
    assert days_kw == pytest.approx(7.4 - 3 * np.array(learnt.day_kinds), abs=0.4)
    assert learn_demand(readings, for_row=19).day_kinds == (0, 0, 1, 1, 0, 0, 0)


def test_the_season_is_that_of_the_episodes():
    readings = readings_of(skewed_kw(730) + 4 * np.cos(np.arange(730 * 24) * 2 * np.pi / 8766))
    winter, summer = (simulated_kw(learn_demand(readings, for_row=24 * day)) for day in (730, 913))
    assert (winter.mean(), summer.mean()) == pytest.approx((7.4 + 4, 7.4 - 4), abs=0.5)


def test_readings_with_no_season_are_given_none():
    readings = readings_of(skewed_kw(365))
    assert learn_demand(readings, for_row=0) == learn_demand(readings, for_row=4000)


def test_later_rows_and_filled_gaps_have_no_effect():
    demand_kw, filled = skewed_kw(80), np.random.default_rng(0).random(1920) < 0.1
    gapped = readings_of(np.where(filled, np.nan, demand_kw)[:1500])
    spoilt = readings_of(np.where(filled | (np.arange(1920) >= 1500), 1e3, demand_kw))
    assert learn_demand(replace(spoilt, filled=filled), rows=1500) == learn_demand(gapped)


@pytest.mark.parametrize("day_kw", [np.zeros(24), np.full(24, 0.1), np.arange(24) - 7.3])
def test_days_that_are_all_alike_give_no_noise(day_kw):
    learnt = learn_demand(readings_of(np.tile(day_kw, 60)))
    assert simulated_kw(learnt, 1, episodes=3) == pytest.approx(np.tile(day_kw, (3, 1)))


@pytest.mark.parametrize(
    ("readings", "rows", "message"),
    [
        (readings_of(skewed_kw(6)), None, "needs 168 h of readings, and has 144 h"),
        (readings_of(skewed_kw(9)), 0, "and has 0 h"),
        (readings_of(skewed_kw(9)), 217, "there are 216"),
        (readings_of(skewed_kw(9), 0.7), None, "0.7 h do not divide a day"),
        (readings_of(np.where(np.arange(480) % 24 == 3, np.nan, 1)), None, "has 0 at 03:00"),
        (readings_of(np.where(np.arange(720) % 2 == np.arange(720) // 360, np.nan, 1)), None, "in a row"),
        (replace(readings_of(skewed_kw(9)), has_demand=False), None, "no load"),
    ],
)
def test_too_little_data_is_named(readings, rows, message):
    with pytest.raises(InputError, match=message):
        learn_demand(readings, rows)


def test_the_levels_of_one_season_reach_the_demands_of_another():
    demand_kw = skewed_kw(365) + 30 * np.cos(np.arange(365 * 24) * 2 * np.pi / 8766)
    summer = learn_demand(readings_of(demand_kw), for_row=24 * 182).chain(24, 1, 0)
    assert summer.summary().forecast_kw.mean() < -10
    assert summer.nodes_kw(0).max() > 30
