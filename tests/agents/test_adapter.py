import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

import baselines
import mg_env
from agents import SB3VecEnv

ISLANDED = "Microgrid-Islanded-v0"
HARD = {"steps": 20, "demand": {"mean_kw": 7, "volatility": 5}, "battery": {"capacity_kwh": 1}}


def masked(env_id=ISLANDED):
    return mg_env.ActionMask(gym.make(env_id, **HARD))


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_the_adapter_equals_dummy_vec_env(mode):
    ours = SB3VecEnv(mg_env.ActionMask(gym.make_vec(ISLANDED, 3, autoreset_mode=mode, **HARD)))
    theirs = DummyVecEnv([masked] * 3)
    for envs in (ours, theirs):
        envs.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(20, size=(45, 3)):
        assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
        (*arrays, infos), (*expected_arrays, expected_infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(arrays, expected_arrays, exact=True)
        for info, expected in zip(infos, expected_infos, strict=True):
            assert data_equivalence({"TimeLimit.truncated": False} | info, expected, exact=True)
    assert ours.env_is_wrapped(mg_env.ActionMask) == [True] * 3
    assert ours.env_is_wrapped(Monitor) == [False] * 3


def infos_while_learning(learner, steps):
    infos = []
    learner.learn(steps, callback=lambda local, _: infos.extend(local["infos"]) or True)
    learner.env.close()
    return infos


@pytest.mark.parametrize(
    "make",
    [
        masked,
        lambda: DummyVecEnv([lambda: Monitor(gym.wrappers.NormalizeReward(masked()))] * 2),
        lambda: SubprocVecEnv([lambda: mg_env.ActionMask(gym.make(ISLANDED, **HARD))], start_method="spawn"),
        lambda: VecNormalize(VecMonitor(SB3VecEnv(mg_env.ActionMask(gym.make_vec(ISLANDED, 4, **HARD))))),
    ],
    ids=["single", "dummy", "subprocess", "native"],
)
def test_maskable_ppo_needs_no_glue_and_is_never_overridden(make):
    infos = infos_while_learning(MaskablePPO("MlpPolicy", make(), n_steps=64, n_epochs=1, seed=0), 64)
    assert not all(info["action_mask"].all() for info in infos)
    assert not any(info["action_overridden"] for info in infos)


@pytest.mark.parametrize(
    ("algorithm", "env_id", "keywords"),
    [(PPO, ISLANDED, {"n_steps": 128}), (DQN, ISLANDED, {}), (SAC, "Microgrid-IslandedContinuous-v0", {})],
)
def test_other_algorithms_are_safe_behind_the_mask(algorithm, env_id, keywords):
    infos = infos_while_learning(algorithm("MlpPolicy", masked(env_id), seed=0, **keywords), 120)
    assert any(info["action_overridden"] for info in infos)
    assert not any(info["unserved_kw"] for info in infos)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_recorded_episode_statistics_reach_sb3(mode):
    envs = gym.make_vec(ISLANDED, 2, autoreset_mode=mode, **HARD)
    adapter = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(envs))
    adapter.reset()
    for _ in range(2):
        steps = [adapter.step(np.array([11, 3])) for _ in range(20)]
        returns = [info["episode"]["r"] for info in steps[-1][3]]
        assert returns == pytest.approx(sum(step[1] for step in steps), rel=1e-5)


def test_a_model_that_learnt_on_normalised_observations_is_scored_on_them():
    envs = VecNormalize(SB3VecEnv(gym.make_vec(ISLANDED, 4, **HARD)))
    learner = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(64)

    def by_hand(observations):
        return learner.predict(envs.normalize_obs(observations), deterministic=True)[0]

    assert baselines.score(learner, masked(), 9).mean_cost == baselines.score(by_hand, masked(), 9).mean_cost
