"""Networks that are built from a recipe, and runs that start from given weights."""

import numpy as np
import pytest
import torch

import agents
import mg_env
from agents.networks.clock import Clock
from agents.policies import build_policy
from agents.recipes import make_recipe

ISLANDED = mg_env.make_model("Microgrid-Islanded-v0", steps=16)
TINY = {"steps": 256, "envs": 8, "n_steps": 16, "batch_size": 64, "checkpoints": 1, "validation_episodes": 4}


def district(**settings):
    return mg_env.make_model("Microgrid-District-v0", steps=8, **settings)


def first_cost(run):
    return np.genfromtxt(run.folder / "curve.csv", delimiter=",", names=True)["mean_cost"][0]


def least_cost(run):
    return np.genfromtxt(run.folder / "curve.csv", delimiter=",", names=True)["mean_cost"].min()


@pytest.mark.parametrize(("model", "columns"), [(ISLANDED, (3, 4)), (district(start_hour=6), (0, 1))])
def test_the_clock_is_found_where_the_model_documents_it(model, columns):
    assert Clock.of(model)[1:] == columns


def test_the_clock_tells_the_steps_left_and_the_harmonics_of_the_day():
    observations = torch.as_tensor(ISLANDED.batch_at(14, np.zeros((1, 3))).observations)
    angle = 2 * np.pi * 3.5 / 24
    expected = [*(2 * np.exp(-2 / np.array([2, 8, 32]))), np.sin(2 * angle), np.cos(2 * angle)]
    assert Clock.of(ISLANDED).features(observations, 2)[0].tolist() == pytest.approx(expected, abs=1e-5)


def test_house_weights_serve_another_district_in_which_twin_houses_act_alike():
    one = [{"name": "a", "battery": True, "solar": True}, {"name": "b", "household": "couple"}]
    small, twice = district(houses=one), district(houses=[*one, *(h | {"name": 2 * h["name"]} for h in one)])
    recipe = make_recipe(small)
    weights = build_policy(recipe, district(nodes=12)).state_dict()
    seen = np.random.default_rng(0).uniform(-1, 1, (5, 11)).astype(np.float32)
    doubled = seen[:, [0, 1, 2, 3, 4, 5, 4, 5, 6, 6, 7, 8, 7, 8, 9, 10, 9, 10]]
    actions, of_twins = (
        build_policy(recipe, model, weights).predict(observations, deterministic=True)[0]
        for model, observations in ((small, seen), (twice, doubled))
    )
    assert of_twins == pytest.approx(actions[:, [0, 1, 0, 1, 2, 2]], abs=1e-6)
    assert actions[:, 0] != pytest.approx(actions[:, 1], abs=1e-4)


@pytest.mark.parametrize("network", [{}, {"clock_harmonics": 0, "policy_kwargs.net_arch": [8]}])
def test_a_run_starts_as_the_agent_that_it_is_given(tmp_path, network):
    earlier = agents.train(
        ISLANDED, tmp_path / "a", overrides=TINY | network | {"imitation_steps": 500, "teacher": "oracle"}
    )
    later = agents.train(ISLANDED, tmp_path / "b", overrides=TINY | {"seed": 1}, start_from=earlier.folder)
    assert first_cost(later) == least_cost(earlier)
    assert later.recipe.start_from == str(earlier.folder)
    assert (later.recipe.imitation_steps, later.recipe.sees_oracle) == (0, True)


def test_weights_that_do_not_fit_are_refused(tmp_path):
    agents.train(ISLANDED, tmp_path / "a", overrides=TINY)
    fewer = ISLANDED.with_settings({"generator.levels": 4})
    for model, algo, source, cause in (
        (fewer, None, tmp_path / "a", r"action_net.weight has shape \(20,"),
        (ISLANDED, "dqn", tmp_path / "a", "need algo = maskable-ppo, not dqn"),
        (ISLANDED, None, tmp_path, "no run folder"),
        (ISLANDED, None, "myopic", "name a run folder"),
    ):
        with pytest.raises(mg_env.InputError, match=cause):
            agents.train(model, tmp_path / "b", algo, start_from=source)
    assert not (tmp_path / "b").exists()
