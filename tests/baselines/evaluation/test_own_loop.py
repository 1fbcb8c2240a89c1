"""A score is the cost of the user's own loop. Each test plays that loop, with a new policy and wrappers."""

import itertools
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import baselines
import mg_env

ISLANDED, CONTINUOUS = "Microgrid-Islanded-v0", "Microgrid-IslandedContinuous-v0"
SETTINGS = {"steps": 16, "demand": {"mean_kw": 3, "volatility": 3, "max_kw": None}}
EPISODES = 80  # Enough for the scorer to consider a batch.


def masked(env_id=ISLANDED):
    return mg_env.ActionMask(gym.make(env_id, **SETTINGS))


def own_loop(act, env, episodes=EPISODES, begin=lambda: None):
    costs = np.zeros(episodes)
    for seed in range(episodes):
        (observation, _), ended = env.reset(seed=seed), False
        begin()
        while not ended:
            observation, reward, ended, _, _ = env.step(act(observation))
            costs[seed] -= reward
    return costs


def scored(policy, env, episodes=EPISODES, **keywords):
    return baselines.score(policy, env, episodes, seed=0, compare=False, **keywords).costs


def level(signal):
    """An action that shows any change in the signal."""
    return (np.abs(signal) * 37).astype(int) % 20


def sensitive(observation):
    flat = (
        np.concatenate([np.ravel(part) for part in observation.values()])
        if isinstance(observation, dict)
        else np.ravel(observation)
    )
    return level(flat @ np.cos(np.arange(flat.size)))


class Smoothed(gym.Wrapper):
    """Changes observations, with memory, and is no ObservationWrapper."""

    def reset(self, **keywords):
        self.mean, info = self.env.reset(**keywords)
        return self.mean, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        self.mean = (self.mean + observation) / 2
        return self.mean, *rest


class Repeated(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)[1]
        observation, reward, *rest = self.env.step(action)
        return observation, first + reward, *rest


def fitted(env):
    env = wrappers.NormalizeObservation(env)
    own_loop(lambda observation: 5, env, 2)
    return env


WRAPPERS = {
    "frames": lambda env: wrappers.FrameStackObservation(env, 3),
    "time": lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 16), flatten=False),
    "delay": lambda env: wrappers.DelayObservation(env, 2),
    "sticky": lambda env: wrappers.StickyAction(env, 0.5),
    "actions": lambda env: wrappers.TransformAction(env, lambda action: 19 - action, env.action_space),
    "closure": lambda env: wrappers.TransformObservation(
        env, lambda seen: seen * env.action_masks().mean(), None
    ),
    "smoothed": Smoothed,
    "repeated": Repeated,
    "forecast": lambda env: mg_env.UnservedEnergyCost(mg_env.ForecastObservation(env, 3)),
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_policy_plays_through_wrappers(wrap):
    expected = own_loop(sensitive, wrap(masked()))
    assert expected != pytest.approx(own_loop(sensitive, masked()))
    assert scored(sensitive, wrap(masked())) == pytest.approx(expected)
    assert scored(sensitive, gym.make(ISLANDED, **SETTINGS), wrapper=wrap) == pytest.approx(expected)


def test_rescaled_and_excessive_actions_are_played_behind_the_mask():
    def wrap(env):
        return wrappers.RescaleAction(env, np.float32(0.1), np.float32(0.7))

    def act(observation):
        return np.float32([0.4 + observation[0]])

    report = baselines.score(act, wrap(gym.make(CONTINUOUS, **SETTINGS)), 20, seed=0, compare=False)
    assert report.costs == pytest.approx(own_loop(act, wrap(masked(CONTINUOUS)), 20))
    assert (
        report.overrides
        == baselines.score(act, wrap(masked(CONTINUOUS)), 20, seed=0, compare=False).overrides
        > 0
    )


@pytest.mark.parametrize("around", [lambda env: env, Smoothed])
def test_statistics_stay_frozen_rewards_do_not_count_and_the_environment_is_given_back(around):
    env = around(normaliser := fitted(masked()))
    count, _ = normaliser.obs_rms.count, env.reset(seed=99)
    costs = scored(sensitive, wrappers.NormalizeReward(env))
    assert (normaliser.obs_rms.count, normaliser.update_running_mean) == (count + 1, True)
    assert (env.unwrapped.episodes.batch.seeds[0], env.unwrapped.episodes.batch.step) == (99, 0)
    normaliser.update_running_mean = False
    assert costs == pytest.approx(own_loop(sensitive, env))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_vector_wrappers_are_played_too(mode):
    envs = wrappers.vector.TransformObservation(gym.make_vec(ISLANDED, 3, mode, **SETTINGS), np.square)
    expected = own_loop(sensitive, wrappers.TransformObservation(masked(), np.square, None), 7)
    assert scored(sensitive, envs, 7) == pytest.approx(expected)


class OnSelf:
    def __init__(self):
        self.total = 0.0

    def predict(self, observation):
        self.total = self.total + observation[..., 0]
        return level(self.total), None


def in_a_closure():
    recent = deque(maxlen=3)
    return lambda observation: recent.append(observation[..., 0]) or level(sum(recent))


def in_an_iterator():
    actions = itertools.cycle([0, 7, 19])
    return lambda observation: np.full(observation.shape[:-1], next(actions))


def in_a_class():
    class Latch:
        seen = False

        def __call__(self, observation):  # No early episode sets it.
            Latch.seen = Latch.seen or bool(np.any(observation[..., 0] < -RARE))
            return level(observation[..., 0] + Latch.seen)

    return Latch()


def record_lows():
    lowest = [-RARE]

    def act(observation):  # It shows its memory only in rare states, and the same when asked twice.
        lowest[0] = min(lowest[0], observation[..., 0].min())
        return np.where(observation[..., 0] < -RARE, level(1e3 * lowest[0]), 0)

    return act


def own_generator():
    generator = np.random.default_rng(0)
    return lambda observation: generator.integers(20, size=observation.shape[:-1])


def peaks():
    env, found = masked(), []
    own_loop(lambda observation: found.append(-observation[0]) or 0, env)
    return np.reshape(found, (EPISODES, -1)).max(axis=1)


RARE = peaks()[:16].max()
POLICIES = {
    "on self": lambda: OnSelf().predict,
    "closure": in_a_closure,
    "iterator": in_an_iterator,
    "class": in_a_class,
    "record lows": record_lows,
    "random": own_generator,
    "mean of the batch": lambda: lambda seen: level(seen[..., 0] - seen.mean()),
    "all of the batch, rarely": lambda: lambda seen: level(seen[..., 0] + np.all(seen[..., 0] < -RARE)),
}


@pytest.mark.parametrize("make", POLICIES.values(), ids=POLICIES)
def test_a_policy_that_takes_a_batch_but_acts_otherwise_in_one_is_played_in_a_loop(make):
    assert peaks().max() > RARE
    policy = make()
    expected = own_loop(lambda seen: one[0] if isinstance(one := policy(seen), tuple) else one, masked())
    assert scored(make(), masked()) == pytest.approx(expected)


def test_a_policy_without_memory_is_played_in_batches(monkeypatch):
    def act(observation):
        return level(observation[..., 0])

    expected, played, play = own_loop(act, masked()), [], baselines.evaluation.loops.Loop.play
    monkeypatch.setattr(
        baselines.evaluation.loops.Loop, "play", lambda *given: played.append(1) or play(*given)
    )
    assert scored(act, masked()) == pytest.approx(expected)
    assert len(played) == 16


class Stacked:
    def predict(self, observation, state=None):
        frames = [*(state or [])[-2:], observation]
        return sensitive(np.array(frames)), frames


class Renamed:
    def predict(self, observation, hidden=None):
        return Stacked().predict(observation, hidden)


class WithReset:
    def reset(self):
        self.state = None

    def __call__(self, observation):
        action, self.state = Stacked().predict(observation, self.state)
        return action


class WithEpisodeStart(WithReset):
    reset = None

    def predict(self, observation, episode_start):
        self.state = None if episode_start else self.state
        return self(observation), None


@pytest.mark.parametrize(
    "policy",
    [
        Stacked(),
        Renamed(),
        WithReset(),
        WithEpisodeStart(),
        lambda seen, state: Stacked().predict(seen, state),
    ],
)
def test_memory_lasts_for_one_episode(policy):
    plain = WithReset()
    assert scored(policy, masked()) == pytest.approx(own_loop(plain, masked(), begin=plain.reset))


def test_a_policy_may_read_the_masks_of_the_environment_that_it_is_scored_on_and_of_no_other():
    env = masked()

    def act(observation):
        return 19 - env.action_masks().sum() // 2

    assert scored(act, env) == pytest.approx(own_loop(act, env))
    with pytest.raises(mg_env.InputError, match="not being played"):
        scored(act, masked())
    assert env.action_masks().any()


def test_explanations_rollouts_and_replays_use_the_wrappers():
    wrap, env = WRAPPERS["frames"], gym.make(ISLANDED, **SETTINGS)
    expected = own_loop(sensitive, wrap(masked()), 5)
    explanation = baselines.explain(sensitive, wrap(env), 5, seed=0)
    assert explanation.report.costs == pytest.approx(expected)
    assert not explanation.player.has_control_map()
    history = baselines.rollout(sensitive, env, 3, wrapper=wrap)
    assert sum(history[key].sum() for key in env.model.cost_keys) == pytest.approx(expected[3])
    replay = {"demand_kw": env.model.weather(np.arange(5, dtype=np.uint64))[::-1]}
    assert scored(sensitive, wrap(env), 5, options=replay) == pytest.approx(expected[::-1])


def test_a_backtest_plays_a_policy_through_its_wrappers_and_the_oracle_without(monkeypatch):
    windows = masked().unwrapped.model.weather(np.arange(3, dtype=np.uint64))
    split = mg_env.Split("test", None, windows, np.arange(3.0), 3, 0.25, 0.0)
    monkeypatch.setattr(baselines.evaluation.backtesting, "open_split", lambda *_: split)
    oracle, own, *_ = baselines.backtest(Smoothed(masked()), "site.toml", [sensitive])
    assert own.costs == pytest.approx(own_loop(sensitive, Smoothed(masked()), 3))
    assert oracle.costs == pytest.approx(scored("dp", masked(), 3))


def test_methods_play_the_bare_environment():
    expected, oracle = scored("dp", masked(), 5), baselines.solve(masked())
    assert scored("dp", Smoothed(masked()), 5).tolist() == expected.tolist()
    assert scored(oracle, WRAPPERS["forecast"](masked()), 5).tolist() == expected.tolist()
    report = baselines.score(oracle, Smoothed(masked()), 5, seed=0)
    assert (report.kind, report.regret) == ("policy", pytest.approx(report.mean_cost - expected.mean()))
    assert report.regret != 0


def test_an_oracle_acts_on_observations_with_a_forecast():
    oracle, env = baselines.solve(masked()), mg_env.ForecastObservation(masked(), 3)
    costs = own_loop(lambda seen: oracle.predict(seen, action_masks=env.action_masks())[0], env, 5)
    assert costs == pytest.approx(scored("dp", masked(), 5))


class EndsEarly(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:2], True, False, {}


class Recharged(gym.Wrapper):
    def step(self, action):
        self.unwrapped.episodes.batch.state[:, 1] = 10
        return self.env.step(action)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (lambda env: wrappers.TimeLimit(env, 5), "set steps=5"),
        (EndsEarly, "ended the episode after 1 of 16"),
        (Recharged, "changes the microgrid itself"),
        (wrappers.NormalizeObservation, "has no statistics yet"),
        (lambda env: None, "the wrapper returned None"),
        (lambda env: gym.make(ISLANDED), "other settings"),
    ],
)
def test_what_cannot_be_scored_says_what_to_do(wrap, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        scored(lambda observation: 0, masked(), 3, wrapper=wrap)
