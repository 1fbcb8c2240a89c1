"""What holds for every registered id. A new model joins by registering."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import mg_env

pytestmark = [pytest.mark.parametrize("env_id", mg_env.env_ids()), pytest.mark.filterwarnings("error")]


def random_actions(env, count, seed=0):
    env.action_space.seed(seed)
    return [env.action_space.sample() for _ in range(count)]


def episode(env, actions, **reset):
    return [env.reset(**reset), *(env.step(action) for action in actions)]


def scalar(env, reward):
    """A vector reward as the model's weights value it."""
    return reward if np.ndim(reward) == 0 else reward @ env.model.weights


def with_scalar_reward(env):
    """The checkers insist on a scalar reward."""
    if hasattr(env, "reward_space"):
        return gym.wrappers.TransformReward(env, lambda reward: float(scalar(env, reward)))
    return env


def test_gymnasium_checker_passes(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    if hasattr(env, "reward_space"):
        with pytest.warns(UserWarning, match="reward returned by `step\\(\\)` must be a float"):
            check_env(env)
    else:
        check_env(env)


def test_sb3_checker_passes(env_id):
    sb3_check_env(with_scalar_reward(gym.make(env_id)))


def test_observations_stay_in_their_space_and_costs_sum_to_the_reward(env_id):
    env = gym.make(env_id)
    (first, _), *steps = episode(env, random_actions(env, env.model.steps), seed=3)
    assert first in env.observation_space
    for observation, reward, _, truncated, info in steps:
        assert observation.dtype == np.float32
        assert observation in env.observation_space
        assert scalar(env, reward) == pytest.approx(-sum(info[key] for key in env.model.cost_keys), abs=1e-5)
        assert not truncated
        assert not env.model.discrete or info["action_mask"].any()
    assert [step[2] for step in steps] == [False] * (env.model.steps - 1) + [True]


def test_a_seed_fixes_the_weather_whatever_the_policy(env_id):
    env = gym.make(env_id)
    weather = env.model.weather(np.array([7], np.uint64))[0]
    for policy_seed in (0, 1):
        actions = random_actions(env, env.model.steps, policy_seed)
        drawn = episode(env, actions, seed=7)
        replayed = episode(env, actions, seed=99, options={env.model.weather_key: weather})
        # The closing observation may show weather from beyond the horizon.
        assert data_equivalence(drawn[:-1], replayed[:-1], exact=True)
        assert data_equivalence(drawn[-1][1], replayed[-1][1], exact=True)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
def test_a_copy_carries_on_alone(env_id, make, duplicate):
    env = mg_env.ActionMask(make(env_id))
    actions = random_actions(env, 10)
    episode(env, actions[:5], seed=1)
    twin = duplicate(env)
    ours = [*map(env.step, actions[5:]), env.reset()]
    assert data_equivalence(ours, [*map(twin.step, actions[5:]), twin.reset()], exact=True)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_vector_form_equals_single_environments(env_id, mode):
    native = mg_env.ActionMask(gym.make_vec(env_id, 3, autoreset_mode=mode))
    singles = [mg_env.ActionMask(gym.make(env_id)) for _ in range(3)]
    if hasattr(singles[0].unwrapped, "reward_space"):
        native = gym.wrappers.vector.TransformReward(native, lambda rewards: rewards[:, 0].astype(float))
        singles = [gym.wrappers.TransformReward(env, lambda reward: reward[0]) for env in singles]
    synced = gym.vector.SyncVectorEnv([lambda env=env: env for env in singles], autoreset_mode=mode)
    assert isinstance(native.unwrapped, mg_env.MicrogridVectorEnv)
    actions = random_actions(native, native.unwrapped.model.steps + 5)
    for ours, theirs in zip(
        episode(native, actions, seed=11), episode(synced, actions, seed=11), strict=True
    ):
        assert data_equivalence(ours, theirs, exact=True)


def test_results_are_not_overwritten_by_later_steps(env_id):
    for env in (gym.make(env_id), gym.make_vec(env_id, 2)):
        actions = random_actions(env, 6)
        early = episode(env, actions[:2], seed=0)
        kept = copy.deepcopy(early)
        episode(env, actions[2:], seed=1)
        assert data_equivalence(early, kept, exact=True)


def test_steps_outside_an_episode_are_refused(env_id):
    env = gym.make(env_id)
    actions = random_actions(env, env.model.steps)
    with pytest.raises(ResetNeeded, match="no episode has begun"):
        env.step(actions[0])
    episode(env, actions, seed=0)
    with pytest.raises(ResetNeeded, match="episode ended"):
        env.step(actions[0])


def test_actions_outside_the_space_are_refused_and_change_nothing(env_id):
    env, untouched = gym.make(env_id), gym.make(env_id)
    env.reset(seed=0)
    untouched.reset(seed=0)
    shape = env.action_space.shape
    for value in (np.nan, 1000, -2, *([0.5] if env.model.discrete else [])):
        with pytest.raises(mg_env.InputError, match="outside the action space"):
            env.step(np.full(shape, value)[()])
    with pytest.raises(mg_env.InputError, match="shape"):
        env.step(np.zeros((2, *shape)))
    (action,) = random_actions(env, 1)
    assert data_equivalence(env.step(action), untouched.step(action), exact=True)


def test_rendering_shows_the_episode(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    blank = env.render()
    episode(env, random_actions(env, 12), seed=0)
    frame = env.render()
    assert frame.dtype == np.uint8
    assert frame.shape == blank.shape == (*frame.shape[:2], 3)
    assert (frame != blank).any()


def test_settings_survive_json(env_id):
    model = mg_env.make_model(env_id)
    assert mg_env.make_model(env_id, **model.settings.model_dump(mode="json")).settings == model.settings
