import gymnasium as gym
import minari
import numpy as np
import pytest

import baselines
import mg_env

SETTINGS = {"steps": 20, "demand": {"mean_kw": 5}}


@pytest.mark.parametrize("env_id", ["Microgrid-Islanded-v0", "Microgrid-IslandedContinuous-v0"])
def test_every_episode_replays_in_the_recovered_environment(tmp_path, monkeypatch, env_id):
    env = gym.make(env_id, **SETTINGS)
    baselines.make_dataset("site/mixed-v0", env, ["dp", "myopic"], 5, epsilon=0.3, seed=7, folder=tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("site/mixed-v0")
    recovered = dataset.recover_environment()
    assert (dataset.total_episodes, dataset.total_steps) == (5, 100)
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(range(5)), strict=True):
        recovered.reset(seed=int(about["seed"]))
        for step, action in enumerate(episode.actions):
            observation, reward, terminated, _, info = recovered.step(action)
            assert observation == pytest.approx(episode.observations[step + 1], abs=1e-6)
            assert (reward, terminated) == (pytest.approx(episode.rewards[step]), episode.terminations[step])
            assert info["unserved_kw"] == 0
            assert (
                not env.model.discrete
                or (info["action_mask"] == episode.infos["action_mask"][step + 1]).all()
            )


def test_a_mix_gives_each_policy_its_share_of_the_scenarios(tmp_path):
    env = gym.make("Microgrid-Islanded-v0", **SETTINGS)
    dataset = baselines.make_dataset("mix-v0", env, ["dp", "myopic"], 4, folder=tmp_path)
    expected = [
        *baselines.score("dp", env, 2, seed=0).costs,
        *baselines.score("myopic", env, 2, seed=2).costs,
    ]
    assert [-episode.rewards.sum() for episode in dataset] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "exists already"),
        ({"dataset_id": "../escape-v0"}, "no Minari id"),
        ({"dataset_id": "unversioned"}, "no Minari id"),
        ({"policies": ["hindsight"]}, "sees the future"),
        ({"epsilon": 2}, "probability"),
        ({"seed": mg_env.Pool.LEADERBOARD}, "leaves the training scenarios"),
    ],
)
def test_mistakes_name_the_cause_and_keep_what_is_there(tmp_path, change, cause):
    env = gym.make("Microgrid-Islanded-v0", **SETTINGS)
    request = {"dataset_id": "rule-v0", "env": env, "policies": ["myopic"], "episodes": 2, "folder": tmp_path}
    kept = baselines.make_dataset(**request)
    with pytest.raises(mg_env.InputError, match=cause):
        baselines.make_dataset(**request | change)
    assert len(kept[1].rewards) == 20


def test_the_normalised_score_is_that_of_a_report(tmp_path):
    env = gym.make("Microgrid-Islanded-v0", **SETTINGS)
    wrapped = gym.wrappers.FrameStackObservation(env, 2)

    def act(frames):
        return 11 * (frames[0, 1] < -0.5)

    dataset = baselines.make_dataset("own-v0", wrapped, [act], 30, folder=tmp_path)
    returns = np.array([episode.rewards.sum() for episode in dataset])
    report = baselines.score(act, wrapped, 30, seed=0)
    assert 100 * minari.get_normalized_score(dataset, returns).mean() == pytest.approx(report.score)
