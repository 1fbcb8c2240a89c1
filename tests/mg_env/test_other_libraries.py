"""TorchRL and Tianshou, where they are installed. They are too heavy to depend on."""

import gymnasium as gym
import pytest

import mg_env

IDS = ["Microgrid-Islanded-v0", "Microgrid-GridTied-v0"]


@pytest.mark.parametrize("env_id", IDS)
def test_torchrl_makes_an_environment_by_id_and_plays_it_to_the_end(env_id):
    envs = pytest.importorskip("torchrl.envs")
    assert envs.GymEnv(env_id, steps=10).rollout(30).shape == (10,)


@pytest.mark.parametrize("env_id", IDS)
def test_tianshou_collects_whole_episodes(env_id):
    tianshou = pytest.importorskip("tianshou", "2")

    def make():
        return mg_env.ActionMask(gym.make(env_id, steps=10))

    policy = tianshou.algorithm.algorithm_base.Policy(action_space=make().action_space)
    envs, buffer = tianshou.env.DummyVectorEnv([make] * 2), tianshou.data.VectorReplayBuffer(100, 2)
    collector = tianshou.data.Collector(policy, envs, buffer, raise_on_nan_in_buffer=True)
    assert collector.collect(n_episode=4, random=True, reset_before_collect=True).lens.tolist() == [10] * 4
