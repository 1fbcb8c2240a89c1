"""Our PPO against Stable-Baselines3's own, which differentiates the same loss with torch."""

import copy

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

import mg_env
from agents import learners
from agents.choices import Categorical, distribution
from agents.policies import build_policy
from agents.ppo import advantages_of
from agents.recipes import make_recipe

SMALL = {"envs": 8, "n_steps": 6, "batch_size": 48, "n_epochs": 3, "ent_coef": 0.05, "imitation_steps": 0}
SMALL |= {"learning_rate": 0.01, "clip_range": 0.02, "stock_prices": {}, "first_action_bias": 0}
SHORT = {"steps": 4}  # So that episodes end inside a rollout.


def after_a_rollout(env_id, settings, options):
    model = mg_env.make_model(f"Microgrid-{env_id}-v0", **settings)
    recipe = make_recipe(model, None, SMALL | options)
    learner = learners.new_learner(recipe, learners.training_envs(model, recipe))
    learner.set_logger(Logger(None, []))
    _, callback = learner._setup_learn(10**6)
    twin = copy.deepcopy(learner.policy)
    learner.collect_rollouts(learner.env, callback, None, 6)
    return learner, twin


@pytest.mark.parametrize(
    ("env_id", "settings", "options"),
    [
        ("Islanded", SHORT | {"demand": {"mean_kw": 8}}, {}),
        ("Islanded", SHORT, {"policy_kwargs.activation_fn": "tanh", "clip_range_vf": 0.05}),
        ("IslandedContinuous", SHORT, {"action_grid": [-1, 0, 0.5, 1]}),
        ("IslandedContinuous", SHORT, {"off_switch": False, "normalize_advantage": False}),
        ("IslandedContinuous", SHORT, {"policy_kwargs.log_std_init": -1}),
        ("District", SHORT | {"nodes": 6}, {}),
    ],
)
def test_updates_move_the_weights_as_sb3s_do(env_id, settings, options):
    ours, policy = after_a_rollout(env_id, settings, options | {"replicas": 1})
    rollout, theirs = ours._rollout, copy.copy(ours)
    theirs.policy, before = policy, torch.nn.utils.parameters_to_vector(policy.parameters()).detach()
    policy.extract_features = lambda features, *_: features
    buffer, chosen = theirs.rollout_buffer, rollout.chosen
    buffer.full = buffer.generator_ready = True
    buffer.observations, buffer.action_masks = rollout.features, rollout.masks
    buffer.actions = policy.action_grid[chosen].numpy() if options.get("action_grid") else chosen
    buffer.values, buffer.log_probs = rollout.values, rollout.log_probabilities
    buffer.advantages, buffer.returns = rollout.advantages, rollout.values + rollout.advantages

    ours.train()
    (MaskablePPO if ours.takes_masks else PPO).train(theirs)
    moved, expected = (
        (torch.nn.utils.parameters_to_vector(one.parameters()).detach() - before).numpy()
        for one in (ours.policy, policy)
    )
    assert np.linalg.norm(moved - expected) < 0.005 * np.linalg.norm(expected)


def test_advantages_are_those_of_sb3s_buffer():
    generator = np.random.default_rng(0)
    rewards, values, ended = *generator.normal(size=(2, 7, 8)), generator.random((6, 8)) < 0.3
    buffer = after_a_rollout("Islanded", SHORT, {"gamma": 0.9, "gae_lambda": 0.7})[0].rollout_buffer
    buffer.rewards, buffer.values, buffer.episode_starts[1:] = rewards[:6], values[:6], ended[:-1]
    buffer.compute_returns_and_advantage(torch.as_tensor(values[6]), ended[-1])
    assert advantages_of(rewards[:6], values, ended, 0.9, 0.7) == pytest.approx(buffer.advantages, abs=1e-5)


def test_replicas_meet_the_same_weather_in_every_episode_and_share_out_their_advantages():
    rollout = after_a_rollout("Islanded", SHORT, {"replicas": 4, "envs": 16})[0]._rollout
    demand = rollout.features[:, 0].reshape(6, 4, 4)
    assert not np.ptp(demand, axis=2).any()
    assert len(np.unique(demand[-1])) == 4
    assert rollout.advantages.reshape(-1, 4).sum(axis=1) == pytest.approx(0, abs=1e-5)
    assert rollout.advantages.std() > 0.1


def test_choices_are_drawn_by_their_probabilities_and_never_against_the_mask():
    logits = np.log(np.array([9, 1, 9, 3, 9], np.float32))[:, None].repeat(40_000, axis=1)
    masks = np.tile([False, True, False, True, False], (40_000, 1))
    counts = np.bincount(Categorical(None, logits, masks).sample(np.random.default_rng(0)), minlength=5)
    assert counts == pytest.approx([0, 10_000, 0, 30_000, 0], rel=0.03)


def test_a_switched_policy_is_off_by_its_odds_and_else_gaussian():
    model = mg_env.make_model("Microgrid-IslandedContinuous-v0")
    policy = build_policy(make_recipe(model, None, {"policy_kwargs.log_std_init": np.log(0.1)}), model)
    outputs = np.array([[np.log(3)], [0.5]], np.float32).repeat(40_000, axis=1)
    ours = distribution(policy, outputs.copy(), np.empty((40_000, 0)))
    theirs = policy.action_dist.proba_distribution(torch.from_numpy(outputs.T), policy.log_std.data)
    torch.manual_seed(0)
    for drawn in (ours.sample(np.random.default_rng(0)), theirs.sample().numpy()):
        running = drawn[drawn != -1]
        assert (running.size, running.mean(), running.std()) == pytest.approx((10_000, 0.5, 0.1), rel=0.03)
    assert (ours.likeliest() == -1).all()
    assert (theirs.mode() == -1).all()


def test_an_off_switch_needs_one_continuous_action():
    district, discrete = map(mg_env.make_model, ("Microgrid-District-v0", "Microgrid-Islanded-v0"))
    with pytest.raises(mg_env.InputError, match="off_switch is for one continuous action"):
        build_policy(make_recipe(district, "ppo", {"off_switch": True, "network": "mlp"}), district)
    assert not make_recipe(discrete, "ppo").action_grid
