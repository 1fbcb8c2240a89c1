import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
import safetensors.numpy
import torch

import agents
import baselines
from agents.weights import Weights
from mg_env import InputError

ISLANDED = "Microgrid-Islanded-v0"
TINY = {"steps": 128, "envs": 8, "batch_size": 32, "checkpoints": 2, "validation_episodes": 4}
PPO = TINY | {"n_steps": 8}
RUNNING_STATISTICS = {"clock_harmonics": 0, "forecast_steps": 2}


def costs(agent, env):
    return baselines.score(agent, env, 6, compare=False).costs


@pytest.mark.parametrize(
    ("env_id", "algo", "recipe"),
    [
        ("Microgrid-IslandedDaily-v0", "maskable-ppo", PPO | RUNNING_STATISTICS | {"first_action_bias": 0}),
        (ISLANDED, "dqn", TINY | {"learning_starts": 16}),
        ("Microgrid-IslandedContinuous-v0", "sac", TINY | {"learning_starts": 96}),
    ],
)
def test_saved_weights_play_as_their_run_does(env_id, algo, recipe, tmp_path):
    env = gym.make(env_id, steps=12)
    run = agents.train(env, tmp_path / "run", algo, recipe)
    Weights.of_run(run).save(tmp_path / "agent.safetensors")
    agent = agents.load_weights(tmp_path / "agent.safetensors", env)
    assert agent.recipe == run.recipe
    assert costs(agent, env) == pytest.approx(costs(run.agent(), env), rel=1e-6)


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    env, folder = gym.make(ISLANDED, steps=12), tmp_path_factory.mktemp("run")
    return Weights.of_run(agents.train(env, folder, "maskable-ppo", PPO | {"clock_harmonics": 0}))


def rewritten(weights, tensors=None, **changes):
    """The bytes of a well-formed safetensors file, with some of our header's dotted keys changed."""
    about = {"format": "mg-env weights file", "version": 1} | weights.header.model_dump(mode="json")
    for dotted, value in changes.items():
        *parents, last = dotted.split("__")
        table = about
        for key in parents:
            table = table[key]
        table[last] = value
    return safetensors.numpy.save(weights.tensors | (tensors or {}), {"mg_env": json.dumps(about)})


def with_network(**keywords):
    return lambda weights: rewritten(weights, recipe__hyperparameters__policy_kwargs=keywords)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda weights: b"", "damaged or cut short"),
        (lambda weights: weights.content[:-5], "damaged or cut short"),
        (lambda weights: (2**60).to_bytes(8, "little") + weights.content[8:], "damaged or cut short"),
        (lambda weights: pickle.dumps(weights.tensors), "not a safetensors file"),
        (lambda weights: safetensors.numpy.save(weights.tensors), "not an mg-env weights file"),
        (lambda weights: rewritten(weights, version=99), "upgrade mg-env"),
        (lambda weights: rewritten(weights, {"action_net.bias": np.float32([np.nan])}), "finite float32"),
        (
            lambda weights: rewritten(weights, {"action_net.bias": np.float32([0])}),
            "action_net.bias has shape",
        ),
        (lambda weights: rewritten(weights, {"extra": np.float32([0])}), "extra has shape"),
        (lambda weights: rewritten(weights, scaling__mean=[0.0]), "statistics are not for"),
        (lambda weights: rewritten(weights, scaling__var=[-1.0]), "scaling.var"),
        (lambda weights: rewritten(weights, recipe__algo="os:getcwd"), "unknown algorithm"),
        (lambda weights: rewritten(weights, recipe__network="os:getcwd"), "recipe.network"),
        (with_network(activation_fn="os.getcwd"), "unknown activation"),
        (with_network(features_extractor_class="os.getcwd"), "cannot build the network"),
        (with_network(net_arch=[10**6, 10**6]), "needs more than"),
        (with_network(net_arch=[1] * 1000), "net_arch is not"),
        (with_network(n_critics=10**6), "n_critics"),
    ],
)
def test_a_spoilt_file_is_refused_by_name(weights, spoil, cause, tmp_path):
    (path := tmp_path / "spoilt.safetensors").write_bytes(spoil(weights))
    with pytest.raises(InputError, match=f"spoilt.safetensors.*{cause}"):
        agents.load_weights(path, ISLANDED)


def test_weights_for_another_model_say_what_they_were_trained_on(weights, tmp_path):
    weights.save(path := tmp_path / "agent.safetensors")
    for env_id in ("Microgrid-Village-v0", "Microgrid-GridTied-v0"):
        with pytest.raises(InputError, match=rf"trained on {ISLANDED} \(steps=12\), cannot act in {env_id}"):
            agents.load_weights(path, env_id)


def test_loading_unpickles_nothing(weights, tmp_path, monkeypatch):
    weights.save(path := tmp_path / "agent.safetensors")
    env = gym.make(ISLANDED, steps=12)
    expected = costs(agents.load_weights(path, env), env)
    with monkeypatch.context() as patch:
        for module, name in ((pickle, "load"), (pickle, "loads"), (pickle, "Unpickler"), (torch, "load")):
            patch.delattr(module, name)
        agent = agents.load_weights(path, env)
    assert (costs(agent, env) == expected).all()
