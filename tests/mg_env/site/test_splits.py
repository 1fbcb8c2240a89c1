"""Measured episodes. Each reading's value is its row, so an episode shows where it came from."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import mg_env
from mg_env.site import open_split

ISLANDED, HOME, FINITE = "Microgrid-Islanded-v0", "Microgrid-SolarHome-v0", "Microgrid-FiniteFuel-v0"


@pytest.fixture
def site(tmp_path):
    def write(data="test_from_hour = 720", settings="", gap=slice(0)):
        load_kw = np.arange(960.0)
        load_kw[gap] = np.nan
        times = pd.date_range("2024-01-01 20:00", periods=960, freq="h")
        pd.DataFrame({"time": times, "load_kw": load_kw}).to_csv(tmp_path / "rows.csv", index=False)
        text = f'steps = 48\nstep_hours = 1.0\n{settings}\n[data]\nfile = "rows.csv"\n{data}\n'
        (tmp_path / "site.toml").write_text(text, "utf-8")
        return tmp_path / "site.toml"

    return write


def demands_met(env, seed):
    env.reset(seed=seed)
    return [env.step(env.action_space.sample())[4]["demand_kw"] for _ in range(48)]


@pytest.mark.parametrize("env_id", [ISLANDED, HOME])
def test_a_seed_chooses_the_same_window_in_both_forms(site, env_id):
    env = gym.make(env_id, config=site(), split="test")
    single = [demands_met(env, seed) for seed in range(6)]
    assert single == [list(range(first, first + 48)) for first in (724, 772, 820, 868, 724, 772)]
    assert demands_met(pickle.loads(pickle.dumps(env)), mg_env.Pool.TEST + 1) == single[1]
    envs = gym.make_vec(env_id, 6, config=site(), split="test")
    envs.reset(seed=0)
    steps = [envs.step(envs.action_space.sample())[4]["demand_kw"] for _ in range(48)]
    assert np.transpose(steps).tolist() == single


def test_later_episodes_stay_in_the_split_and_reach_all_its_windows(site):
    envs = gym.make_vec(ISLANDED, 64, config=site(), split="train")
    envs.reset(seed=0)
    met = [envs.step(envs.action_space.sample())[4].get("demand_kw") for _ in range(49 * 4)]
    assert set(np.concatenate(met[49::49])) == set(range(4, 540 - 47, 24))


@pytest.mark.parametrize("env_id", [ISLANDED, HOME, FINITE])
@pytest.mark.parametrize(
    "data", ["test_from_hour = 720", "test_from_hour = 700.5\nvalidation_from_hour = 99.5"]
)
def test_no_two_splits_share_a_reading(site, env_id, data):
    config = site(data, gap=slice(300, 310))
    train, validation, test = (
        gym.make(env_id, config=config, split=name).unwrapped.split
        for name in ("train", "validation", "test")
    )
    assert train.weather.max() < validation.weather.min() <= validation.weather.max() < test.weather.min()
    for split in (train, validation, test):
        assert np.unique(split.weather[: split.distinct]).size == 48 * split.distinct
        assert (split.weather == split.start_hours[:, None] + np.arange(48)).all()
        assert (split.start_hours % 24 == 4).all()


def test_given_weather_wins_over_the_split_and_the_model_knows_neither(site):
    env = gym.make(ISLANDED, config=site(), split="test")
    env.reset(seed=0, options={"demand_kw": np.full(48, 3.0)})
    assert env.step(19)[4]["demand_kw"] == 3
    assert env.model.weather(np.arange(4, dtype=np.uint64)).max() <= 10


@pytest.mark.parametrize(
    ("env_id", "keywords", "cause"),
    [
        (ISLANDED, {"split": "tset"}, "did you mean 'test'"),
        (ISLANDED, {"split": 1}, "unknown split"),
        (ISLANDED, {"split": "test", "config": None}, "needs a site file"),
        (
            ISLANDED,
            {"split": "validation", "steps": 200},
            "180 h in its validation part, with no unbroken 200 h",
        ),
        ("Microgrid-District-v0", {"split": "train"}, "does not replay one residual demand"),
    ],
)
def test_a_split_that_cannot_be_played_names_the_cause(site, env_id, keywords, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        gym.make(env_id, **{"config": site()} | keywords)


def test_parts_out_of_order_and_windows_of_another_horizon_are_refused(site):
    with pytest.raises(mg_env.InputError, match=r"validation_from_hour \(800\) is above test_from_hour"):
        gym.make(ISLANDED, config=site("test_from_hour = 720\nvalidation_from_hour = 800"), split="train")
    split = open_split(mg_env.make_model(ISLANDED, config=site()), site(), "test")
    with pytest.raises(mg_env.InputError, match="cut for other steps"):
        gym.make(ISLANDED, steps=48, split=split)


@pytest.mark.parametrize("env_id", [ISLANDED, HOME])
def test_demand_that_was_learnt_from_the_test_part_is_not_tested_on_it(site, env_id):
    config = site(settings='demand.learn_from = {file = "rows.csv", until_hour = 720}')
    assert gym.make(env_id, config=config, split="test").unwrapped.split.distinct == 4
    with pytest.raises(mg_env.InputError, match="until_hour to at most 720"):
        gym.make(env_id, config=config, split="test", demand={"learn_from": {"until_hour": 721}})
    with pytest.raises(mg_env.InputError, match="until_hour to at most 720"):
        gym.make(env_id, config=site(settings='demand.learn_from.file = "rows.csv"'), split="test")
