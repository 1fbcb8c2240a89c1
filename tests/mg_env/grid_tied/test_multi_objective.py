import gymnasium as gym
import mo_gymnasium as mo_gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from mo_gymnasium.wrappers import LinearReward
from mo_gymnasium.wrappers.vector import MOSyncVectorEnv

import mg_env  # noqa: F401

SCALAR, VECTOR = "Microgrid-GridTied-v0", "Microgrid-GridTiedMO-v0"
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (30, 3, 2))


@pytest.mark.parametrize("weights", [(1, 0.05, 1), (0, 1, 0), (0.3, 0.2, 7)])
def test_linear_reward_gives_the_scalar_rewards(weights):
    wrapped, scalar = LinearReward(mo_gym.make(VECTOR), np.array(weights)), gym.make(SCALAR, weights=weights)
    wrapped.reset(seed=4)
    scalar.reset(seed=4)
    for action in ACTIONS[:24, 0]:
        _, reward, _, _, info = wrapped.step(action)
        assert reward == pytest.approx(scalar.step(action)[1], abs=1e-12)
        assert info["vector_reward"] in wrapped.unwrapped.reward_space
    assert wrapped.unwrapped.reward_dim == 3


def test_the_native_vector_form_equals_mo_gymnasiums():
    native, synced = gym.make_vec(VECTOR, 3), MOSyncVectorEnv([lambda: mo_gym.make(VECTOR)] * 3)
    assert native.reward_space == synced.reward_space
    native.reset(seed=2)
    synced.reset(seed=2)
    for actions in ACTIONS:
        np.testing.assert_allclose(native.step(actions)[1], synced.step(actions)[1], rtol=1e-6)


def test_the_last_reward_survives_a_reset_in_the_same_step():
    envs = [gym.make_vec(one, 3, autoreset_mode=AutoresetMode.SAME_STEP) for one in (VECTOR, SCALAR)]
    for env in envs:
        env.reset(seed=2)
    for actions in ACTIONS:
        vectors, scalars = (env.step(actions)[1] for env in envs)
        assert vectors @ [1, 0.05, 1] == pytest.approx(scalars)
