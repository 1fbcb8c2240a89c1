"""Scores, data sets and backtests on measured windows."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from scipy.signal import lfilter

import baselines
import mg_env
from baselines.numerics.estimates import ci95, serial_ci95

HOME = "Microgrid-SolarHome-v0"


@pytest.fixture
def site(readings_file, tmp_path):
    def write(days=40, noise="gaussian", change=None):
        path, _ = readings_file(days, size=0.2, change=change)
        mg_env.fit_site(path, noise=noise).save(tmp_path / "site.toml")
        return tmp_path / "site.toml"

    return write


@pytest.fixture
def _quick_tuning(monkeypatch):
    rule = baselines.methods(HOME)["tuned-rule"]
    monkeypatch.setattr(rule, "tuning_steps", classmethod(lambda cls, model: 1e5))


pytestmark = pytest.mark.usefixtures("_quick_tuning")


def charge_by_night(observation):
    return np.float32([0.5 if observation[3] < 0.9 else 0.0])


def own_costs(env, seeds):
    costs = []
    for seed in seeds:
        (observation, _), cost, ended = env.reset(seed=seed), 0.0, False
        while not ended:
            observation, reward, ended, _, _ = env.step(charge_by_night(observation))
            cost -= reward
        costs.append(cost)
    return costs


@pytest.mark.parametrize(("split", "windows"), [("train", 11), ("test", 5)])
def test_a_score_takes_each_window_once_as_the_users_loop_does(site, split, windows):
    env = gym.make(HOME, config=site(), split=split, steps=48)
    report, hindsight = (baselines.score(policy, env, 1000) for policy in (charge_by_night, "hindsight"))
    assert report.costs == pytest.approx(own_costs(env, range(windows)))
    assert (report.split, report.episodes, report.ci95) == (split, windows, serial_ci95(report.costs))
    assert report.above_hindsight == pytest.approx(report.mean_cost - hindsight.mean_cost)
    assert 0 < report.regret < report.above_hindsight
    assert baselines.score("dp", env).value is None
    wrapped = gym.wrappers.TransformObservation(env, lambda seen: seen + 0, env.observation_space)
    assert baselines.score(charge_by_night, wrapped, 2, seed=3).costs == pytest.approx(own_costs(env, [3, 4]))


def test_a_data_set_replays_in_the_environment_that_it_recovers(site, tmp_path):
    env = gym.make(HOME, config=site(), split="train", steps=48)
    data = baselines.make_dataset("home-v0", env, [charge_by_night], 25, folder=tmp_path / "data")
    recorded = [-episode.rewards.sum() for episode in data]
    assert recorded == pytest.approx(own_costs(env, range(25)))
    assert recorded[:3] == pytest.approx(own_costs(data.recover_environment(), range(3)))


@pytest.mark.parametrize(("correlation", "plain_coverage"), [(0, 0.95), (0.6, 0.68)])
def test_the_interval_covers_the_mean_of_windows_that_are_alike(correlation, plain_coverage):
    samples = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(600, 80)))[:, 54:]
    plain, serial = (np.array([interval(row) for row in samples]) for interval in (ci95, serial_ci95))
    assert (np.abs(samples.mean(axis=1)) < plain).mean() == pytest.approx(plain_coverage, abs=0.04)
    assert 0.89 < (np.abs(samples.mean(axis=1)) < serial).mean() < 0.98
    assert (serial > plain * (1 - 1e-12)).all()


def walked(config, policies=(), **keywords):
    model = mg_env.make_model(HOME, config=config, steps=48)
    days = {"warm_up_days": 10, "refit_days": 10} | keywords
    return baselines.backtest(model, config, policies, walk_forward=True, **days)


@pytest.mark.parametrize("noise", ["gaussian", "learnt"])
def test_walking_forward_no_reading_changes_an_earlier_decision(site, noise):
    def balance(residual_kw):  # With a surplus on some days, the best night's charge depends on the fit.
        residual_kw -= 0.8

    def change_from_day_22(residual_kw):
        balance(residual_kw)
        residual_kw[24 * 22 :] += 3

    config = site(noise=noise, change=balance)
    text, before = config.read_text("utf-8"), walked(config)
    site(noise=noise, change=change_from_day_22)
    # The plant stays the same, while the fit in the file now knows the change.
    start, end = text.index("[battery]"), text.index("[data]")
    changed = config.read_text("utf-8")
    config.write_text(
        changed[: changed.index("[battery]")] + text[start:end] + changed[changed.index("[data]") :], "utf-8"
    )
    for one, other in zip(before, walked(config), strict=True):
        assert one.window_start_hours == [24.0 * day for day in range(10, 40, 2)]
        assert one.costs[:6].tolist() == other.costs[:6].tolist()
        assert (one.costs[6:] != other.costs[6:]).all()


def test_walking_forward_plays_each_period_with_a_fit_to_its_past(site):
    config = site(noise="learnt")
    oracle, own, *_, hindsight = reports = walked(config, [charge_by_night])
    history = {"file": config.parent / "readings.csv", "until_hour": 720}
    last = gym.make(HOME, config=config, steps=48, split="test", demand={"learn_from": history})
    assert oracle.costs[10:] == pytest.approx(baselines.score("dp", last).costs)
    assert own.costs[10:] == pytest.approx(own_costs(last, range(5)))
    assert own.regret == pytest.approx(own.mean_cost - oracle.mean_cost)
    assert oracle.above_hindsight == pytest.approx(oracle.mean_cost - hindsight.mean_cost)
    assert sum(oracle.metrics[key] for key in last.model.cost_keys) == pytest.approx(oracle.mean_cost)
    assert oracle.details == {"fits": 3}
    assert "may have seen the first 10 of these 15 windows" in own.warnings[-1]

    short = dataclasses.replace(own, policy="$5 $", metrics={"unserved_kwh": 2.0, "unserved_cost": 30.0})
    figure = baselines.backtest_figure([*reports, short])
    figure.draw_without_rendering()
    _, unserved, running = figure.axes
    assert running.lines[0].get_ydata()[-1] == pytest.approx(15 * oracle.above_hindsight)
    assert (unserved.patches[-1].get_width(), unserved.texts[-1].get_text()) == (2, "30.0 €")


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        ({"warm_up_days": 39}, "no unbroken 48 h after 39 days"),
        ({"warm_up_days": 3}, "before day 3, learning demand needs 168 h.*lengthen the warm-up"),
        ({"refit_days": 0}, "above 0"),
        ({"warm_up_days": float("nan")}, "above 0"),
    ],
)
def test_a_walk_that_cannot_be_made_names_the_cause(site, days, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        walked(site(noise="learnt"), **days)
