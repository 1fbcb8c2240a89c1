"""Agents from other people's scripts cost what SB3's own loop finds."""

from collections import OrderedDict

import gymnasium as gym
import numpy as np
import pytest
import torch
import yaml
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, TD3
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import agents
import baselines
import mg_env
from agents.leaderboard import Contest, rank
from mg_cli import main

ENV, STEPS = "Microgrid-GridTied-v0", 24


def masked():
    return mg_env.ActionMask(gym.make(ENV))


def vec(wrap=lambda env: env, count=1):
    return DummyVecEnv([lambda: wrap(masked())] * count)


def trained(envs, algorithm=PPO, seed=0, **keywords):
    """Barely trained, but with actions that follow its observations closely."""
    if algorithm is TD3:
        keywords |= {"policy_kwargs": {"net_arch": [8]}, "buffer_size": 100}
    else:
        keywords |= {"n_steps": 30, "batch_size": 30, "n_epochs": 1}
    model = algorithm(
        "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", envs, seed=seed, **keywords
    )
    model.learn(30)
    if algorithm is not TD3:
        model.policy.action_net.weight.data *= 100
    return model


def own_loop(model, envs, episodes=4, first=0):
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    if envs.unwrapped.has_attr("update_running_mean"):
        envs.env_method("set_wrapper_attr", "update_running_mean", False)
    costs, keys = np.zeros(episodes), mg_env.make_model(ENV).cost_keys
    for episode in range(episodes):
        envs.seed(first + episode)
        observations, state = envs.reset(), None
        for step in range(STEPS):
            actions, state = model.predict(observations, state, np.full(envs.num_envs, not step), True)
            observations, _, _, infos = envs.step(actions)
            costs[episode] += sum(infos[0][key] for key in keys)
    return pytest.approx(costs, rel=1e-4)


def scored(policy, env=ENV, episodes=4, **keywords):
    return baselines.score(policy, env, episodes, seed=0, compare=False, **keywords).costs


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return observations / 2, *rest


def delayed(env):
    return gym.wrappers.DelayObservation(env, 2)


STACKS = {
    "normalise": lambda: VecNormalize(vec(count=2)),
    "normalise, stack": lambda: VecFrameStack(VecNormalize(vec(count=2)), 3),
    "stack, normalise": lambda: VecNormalize(VecFrameStack(vec(), 3, "first")),
    "gymnasium": lambda: vec(gym.wrappers.NormalizeObservation, 2),
    "both": lambda: VecNormalize(vec(lambda env: gym.wrappers.FrameStackObservation(Monitor(env), 2))),
    "own": lambda: VecFrameStack(Halved(VecNormalize(vec(delayed, 2))), 2),
    "actions": lambda: vec(lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(3))),
    "native": lambda: VecNormalize(
        agents.SB3VecEnv(mg_env.ForecastObservation(mg_env.ActionMask(gym.make_vec(ENV, 2)), 2))
    ),
}


@pytest.mark.parametrize("make", STACKS.values(), ids=STACKS)
def test_a_live_model_plays_through_its_own_wrappers(make):
    model = trained(envs := make())
    by_id, on_its_own, on_a_bare_one = scored(model), scored(model, envs), scored(model.predict, masked())
    expected = own_loop(model, envs)
    assert (by_id, on_its_own, on_a_bare_one) == (expected, expected, expected)


def test_scoring_leaves_training_as_it_would_have_gone(tmp_path):
    def weights(between):
        model = trained(
            VecFrameStack(
                Halved(VecNormalize(vec(lambda env: Monitor(delayed(env), str(tmp_path / "log"))))), 2
            )
        )
        between(model)
        model.learn(30, reset_num_timesteps=False)
        assert len((tmp_path / "log.monitor.csv").read_text().splitlines()) == 4
        return torch.nn.utils.parameters_to_vector(model.policy.parameters())

    assert torch.equal(weights(scored), weights(lambda model: None))


def test_a_recurrent_network_keeps_its_state_live_and_from_a_zip(tmp_path):
    model = trained(envs := vec(), RecurrentPPO)
    model.save(tmp_path / "lstm.zip")
    expected = own_loop(model, envs)
    assert scored(model) == expected
    assert scored(agents.load_agent(tmp_path / "lstm.zip")) == expected
    assert scored(lambda seen: model.predict(seen, deterministic=True)[0]) != expected


def test_a_network_with_a_layer_of_its_own_is_checked_and_then_batched(monkeypatch):
    class Squared(FlattenExtractor):
        def forward(self, observations):
            return observations**2

    model = trained(envs := VecNormalize(vec()), policy_kwargs={"features_extractor_class": Squared})
    played, play = [], baselines.evaluation.loops.Loop.play
    monkeypatch.setattr(
        baselines.evaluation.loops.Loop, "play", lambda *given: played.append(1) or play(*given)
    )
    assert scored(model, episodes=70)[-4:] == own_loop(model, envs, first=66)
    assert len(played) == 16


def test_a_function_may_read_the_wrappers_that_it_is_scored_on():
    envs = trained(VecNormalize(vec())).get_env()
    assert scored(lambda seen: envs.get_original_obs()[:, :2], envs) == pytest.approx(
        scored(lambda seen: seen[:2])
    )


@pytest.mark.parametrize("algorithm", [PPO, TD3])
def test_a_zip_needs_its_statistics_only_if_it_had_some(tmp_path, algorithm):
    path = tmp_path / "agent.zip"
    model = trained(envs := VecNormalize(vec()), algorithm)
    model.save(path)
    for lacking in (agents.load_agent(path), algorithm.load(path)):
        with pytest.raises(mg_env.InputError, match="learnt under VecNormalize"):
            scored(lacking)
    envs.save(tmp_path / "stats.pkl")
    expected = own_loop(model, envs)
    assert scored(agents.load_agent(path, tmp_path / "stats.pkl")) == expected
    assert scored(algorithm.load(path), VecNormalize.load(tmp_path / "stats.pkl", vec())) == expected
    (tmp_path / "stats.pkl").rename(tmp_path / "vecnormalize.pkl")
    assert scored(agents.load_agent(path)) == expected
    assert scored(agents.load_agent(path, False)) != expected

    for envs in (vec(), VecNormalize(vec(), norm_obs=False)):  # The statistics beside these are not theirs.
        (model := trained(envs, algorithm)).save(path)
        assert scored(agents.load_agent(path)) == own_loop(model, envs)


def test_statistics_that_belong_to_another_zip_are_refused(tmp_path):
    for seed in (0, 1):
        model = trained(envs := VecNormalize(vec()), seed=seed)
        model.save(tmp_path / f"seed{seed}.zip")
        envs.save(tmp_path / "vecnormalize.pkl")
    assert scored(agents.load_agent(tmp_path / "seed1.zip")) == own_loop(model, envs)
    with pytest.raises(mg_env.InputError, match="may belong to another zip"):
        agents.load_agent(tmp_path / "seed0.zip")
    (tmp_path / "vecnormalize.pkl").write_text("not one")
    with pytest.raises(mg_env.InputError, match="is not a saved VecNormalize"):
        agents.load_agent(tmp_path / "seed1.zip")


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (gym.wrappers.NormalizeObservation, "unbounded observations"),
        (
            lambda env: gym.wrappers.TransformObservation(env, lambda seen: seen / 2, None),
            "a wrapper changed",
        ),
        (lambda env: gym.wrappers.FrameStackObservation(env, 2), "--wrapper"),
    ],
)
def test_a_zip_that_learnt_under_a_wrapper_is_not_scored_without_it(tmp_path, wrap, cause):
    model = trained(envs := vec(wrap), TD3)
    model.save(tmp_path / "agent.zip")
    with pytest.raises(mg_env.InputError, match=cause):
        scored(agents.load_agent(tmp_path / "agent.zip"))
    assert scored(agents.load_agent(tmp_path / "agent.zip"), envs.envs[0]) == own_loop(model, envs)


def test_wrappers_in_other_processes_must_be_given():
    def make():
        return gym.wrappers.DelayObservation(gym.make("mg_env:Microgrid-GridTied-v0"), 2)

    model = trained(envs := SubprocVecEnv([make], "spawn"))
    try:
        with pytest.raises(mg_env.InputError, match="DelayObservation is in the processes"):
            scored(model)
    finally:
        envs.close()
    assert scored(model, wrapper=delayed) == own_loop(model, vec(delayed))


def stored_costs(folder, *arguments):
    """Through the command line, on a board of four scenarios."""
    with pytest.raises(SystemExit, match="0"):
        main(["leaderboard", ENV, *map(str, arguments), "--results", str(folder), "--episodes", "4"])
    return [one.costs for one in Contest(ENV, folder, 4).stored() if one.kind == "agent"]


def test_the_command_line_takes_a_wrapper_and_statistics(tmp_path):
    model = trained(envs := VecFrameStack(VecNormalize(vec(delayed)), 2))
    model.save(tmp_path / "agent.zip")
    envs.venv.save(tmp_path / "stats.pkl")
    (tmp_path / "mine.py").write_text(
        "from gymnasium.wrappers import DelayObservation\n"
        "from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack\n"
        "def wrap(env): return VecFrameStack(DummyVecEnv([lambda: DelayObservation(env, 2)]), 2)\n"
    )
    flags = ("--wrapper", f"{tmp_path}/mine.py:wrap", "--vecnormalize", tmp_path / "stats.pkl")
    (costs,) = stored_costs(tmp_path / "results", tmp_path / "agent.zip", *flags)
    assert np.array(costs) == own_loop(model, envs, first=int(mg_env.Pool.LEADERBOARD))


def test_an_rl_zoo_folder_is_played_as_the_zoo_built_it(tmp_path):
    model = trained(envs := VecFrameStack(VecNormalize(vec(delayed)), 2))
    (about := tmp_path / ENV).mkdir()
    model.save(tmp_path / f"{ENV}.zip")
    envs.venv.save(about / "vecnormalize.pkl")
    listed = ["mg_env.ActionMask", {"gymnasium.wrappers.DelayObservation": {"delay": 2}}]
    (about / "config.yml").write_text(
        yaml.dump(OrderedDict(env_wrapper=listed, frame_stack=2, normalize=True))
    )
    (about / "args.yml").write_text(yaml.dump(OrderedDict(env=ENV, env_kwargs={"steps": 24}, seed=0)))
    expected = own_loop(model, envs)
    assert scored(agents.load_agent(tmp_path)) == expected
    assert scored(agents.load_agent(tmp_path / f"{ENV}.zip")) == expected
    assert agents.runs.trained_on(tmp_path) == (ENV, {"steps": 24})
    (about / "vecnormalize.pkl").unlink()
    with pytest.raises(mg_env.InputError, match="learnt under VecNormalize"):
        scored(agents.load_agent(tmp_path))


def test_outside_agents_under_one_name_are_its_seeds(tmp_path):
    contest, path = Contest(ENV, tmp_path / "results", 4), tmp_path / "agent.zip"

    def row():
        (only,) = rank(contest.stored())[0].rows
        return only

    models = [trained(vec(), seed=seed) for seed in (7, 8, 9)]
    for model in models[:2]:
        model.save(path)
        assert contest.enter([path], "Mine", seconds=60) == contest.enter([path], "Mine") == []
    assert contest.enter([models[2]], "Mine", seconds=90) == []
    costs = [
        baselines.score(one, ENV, 4, seed=mg_env.Pool.LEADERBOARD, compare=False).mean_cost for one in models
    ]
    assert (row().seeds, row().training_steps, row().training_cpu_seconds) == (3, 30, 70)
    assert row().mean_cost == pytest.approx(np.mean(costs), rel=1e-5)
    assert contest.enter([path], "Mine", check=True) == []
    assert contest.enter([models[0]], "Mine", seeds=[9]) == []
    assert (row().seeds, row().mean_cost) == (3, pytest.approx((2 * costs[0] + costs[1]) / 3, rel=1e-5))
