import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import mg_env
from mg_env.district.multiagent import DistrictParallelEnv

ID = "Microgrid-District-v0"


def test_one_step_by_hand():
    env = gym.make(ID, houses=[{"name": "a", "battery": True}, {"name": "b"}], edges=[["a", "b"]], steps=1)
    env.reset(options={"demand_kw": [[[-2.0, 0.0], [0.5, 12.0]]]})
    _, reward, ended, _, info = env.step([-1.0, 1.0, 1.0])
    unserved_kwh = 3 - 2 * 0.9994 - 0.25 * 0.97 * 2
    assert info["battery_kwh:a"] == pytest.approx(0.55 * 0.997 + 0.25 * 0.95 * 0.6)
    assert info["flow_kw:a>b"] == pytest.approx(1.4)
    assert info["import_kw"] == pytest.approx(1.1)
    assert info["unserved_kw"] == pytest.approx(4 * unserved_kwh)
    assert info["terminal_cost"] == pytest.approx(2 + 2 * 0.0006)
    assert -reward == pytest.approx(0.25 * (0.1252 * 1.1 + 0.01 * 1.4**2) + unserved_kwh + 2.0012)
    assert info["cost:a"] + info["cost:b"] == pytest.approx(-reward)
    assert ended


def test_powers_are_projected_onto_what_devices_can_do():
    env = gym.make(ID, nodes=1, tank={"initial_kwh": 2.8}, battery={"initial_kwh": 0.5})
    env.reset(options={"demand_kw": np.zeros((96, 1, 2))})
    info = env.step([1.0, -1.0])[4]
    assert info["heater_kw"] == pytest.approx(2.8 * 0.0006 / (0.25 * 0.97))
    assert info["battery_kw"] == pytest.approx(0.5 * 0.003 / (0.25 * 0.95))
    assert (info["tank_kwh"], info["battery_kwh"]) == pytest.approx((2.8, 0.5))


def test_power_balances_and_observations_give_back_the_state():
    env = gym.make(ID, nodes=12)
    env.action_space.seed(0)
    observation, _ = env.reset(seed=5)
    model, levels_kwh = env.model, env.model.stores["initial_kwh"]
    for step, demand_kw in enumerate(model.weather(np.array([5], np.uint64))[0]):
        for seen, true in zip(model.decode(observation[None]), (step, levels_kwh, demand_kw), strict=True):
            assert seen[0] == pytest.approx(true, abs=1e-6)
        observation, _, _, _, info = env.step(env.action_space.sample())
        levels_kwh = [info[key] for key in model.level_keys]
        used_kw = info["demand_kw"] + info["heater_kw"] + info["battery_kw"] + info["curtailed_kw"]
        assert info["import_kw"] == pytest.approx(used_kw)


def test_scenarios_follow_the_atoms_independently():
    model = mg_env.make_model(ID, start_hour=7, steps=2)
    weather = model.weather(np.arange(40_000, dtype=np.uint64))
    assert weather.mean(axis=0) == pytest.approx(model.atoms.mean_kw, abs=0.02)
    assert np.corrcoef(weather[..., 1].reshape(-1, 6).T) == pytest.approx(np.eye(6), abs=0.02)


def test_a_replay_cannot_have_negative_hot_water():
    with pytest.raises(mg_env.InputError, match="negative hot water for house '0' at step 0"):
        gym.make(ID).reset(options={"demand_kw": -np.ones((96, 3, 2))})


def test_a_single_house_renders():
    env = gym.make(ID, nodes=1, render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().std() > 0


@pytest.mark.filterwarnings("error")
def test_pettingzoo_s_checks_pass():
    parallel_api_test(DistrictParallelEnv(nodes=6), num_cycles=200)
    parallel_seed_test(DistrictParallelEnv)


@pytest.mark.parametrize("shared", [True, False])
def test_the_houses_play_the_district_s_game(shared):
    houses, whole = DistrictParallelEnv(shared_reward=shared), gym.make(ID)
    houses.reset(seed=2)
    whole.reset(seed=2)
    for _ in range(96):
        seen, rewards, *_ = houses.step({"house_0": [-0.5, 0.25], "house_1": [-0.75], "house_2": [0.0]})
        observation, reward, *_ = whole.step([-0.5, -0.75, 0.0, 0.25])
        assert sum(rewards.values()) == pytest.approx(reward)
        assert (len(set(rewards.values())) == 1) == shared
        assert seen["house_0"].tolist() == observation[[0, 1, 2, 3, 4, 7, 8, 11]].tolist()
    assert not houses.agents


def test_a_house_s_bad_action_is_refused_by_name():
    houses = DistrictParallelEnv(nodes=2)
    houses.reset(seed=0)
    with pytest.raises(mg_env.InputError, match="no action for house_1"):
        houses.step({"house_0": [0, 0]})
    with pytest.raises(mg_env.InputError, match="action of house_0"):
        houses.step({"house_0": [0], "house_1": [0]})
