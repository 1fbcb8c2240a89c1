import csv

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, SAC

import agents
import baselines
import mg_env
from agents import training
from agents.recipes import make_recipe

ISLANDED, CONTINUOUS = "Microgrid-Islanded-v0", "Microgrid-IslandedContinuous-v0"
TINY = {"steps": 1024, "envs": 8, "checkpoints": 4, "validation_episodes": 4, "batch_size": 64}


def short(env_id=ISLANDED):
    return gym.make(env_id, steps=16)


def tiny(algo):
    own = (
        {"n_steps": 16}
        if algo.endswith("ppo")
        else {"learning_starts": 256, "buffer_size": 2000, "train_freq": 4}
    )
    return TINY | own | {"normalize_observations": True}


def curve(run):
    with (run.folder / "curve.csv").open() as file:
        return [{key: float(value or "nan") for key, value in row.items()} for row in csv.DictReader(file)]


def weights(run):
    return torch.nn.utils.parameters_to_vector(run.agent().network.parameters())


def test_the_default_agent_really_learns(tmp_path):
    env = gym.make(ISLANDED, steps=100)
    run = agents.train(
        env,
        tmp_path,
        overrides={"steps": 600_000, "envs": 512, "batch_size": 512, "checkpoints": 1, "imitation_steps": 0},
    )
    report = baselines.score(agents.load_agent(run.folder), env, 300)
    # The initial bias alone beats `myopic`, so the measure is the regret that training removed.
    assert curve(run)[-1]["regret"] < 0.4 * curve(run)[0]["regret"]
    assert report.mean_cost < baselines.score("myopic", env, 300).mean_cost
    assert report.overrides == report.blackouts == 0


@pytest.mark.parametrize(
    ("env_id", "algo"),
    [(ISLANDED, "maskable-ppo"), (ISLANDED, "dqn"), *((CONTINUOUS, a) for a in ("ppo", "sac", "td3"))],
)
def test_a_run_keeps_its_best_checkpoint_with_its_statistics(tmp_path, env_id, algo):
    agents.train(short(env_id), tmp_path, algo, tiny(algo))
    run = agents.Run.open(tmp_path)
    again = baselines.score(run.agent(), run.model, 4, seed=mg_env.Pool.VALIDATION)
    assert again.mean_cost == min(point["mean_cost"] for point in curve(run))
    assert (run.model.steps, run.outcome["steps"], run.versions["torch"]) == (16, 1024, torch.__version__)
    assert {path.name for path in tmp_path.iterdir()} == {"run.json", "model.zip", "curve.csv", "curve.png"}


@pytest.mark.parametrize(
    ("env_id", "algo"),
    [(ISLANDED, "maskable-ppo"), (ISLANDED, "dqn"), *((CONTINUOUS, a) for a in ("ppo", "sac", "td3"))],
)
def test_sb3_loads_a_runs_zip_as_the_agent_that_was_validated(tmp_path, env_id, algo):
    run = agents.train(short(env_id), tmp_path, algo, tiny(algo) | {"checkpoints": 1, "forecast_steps": 2})
    env = mg_env.ForecastObservation(mg_env.ActionMask(short(env_id)), 2)
    seen = np.array([env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in range(16))])
    model = training.learners.algorithm_type(run.recipe).load(tmp_path / "model.zip")
    assert np.array_equal(*(one.predict(seen, deterministic=True)[0] for one in (model, run.agent())))
    for agent, scored_on in ((model, env), (run.agent(), run.model)):
        report = baselines.score(agent, scored_on, 4, seed=mg_env.Pool.VALIDATION, compare=False)
        assert report.mean_cost == min(point["mean_cost"] for point in curve(run))


def test_a_short_run_copies_and_warms_up_for_less_unless_told_otherwise():
    model = mg_env.make_model(ISLANDED)
    preset = make_recipe(model)
    tenth = make_recipe(model, None, {"steps": preset.steps // 10, "envs": 1, "critic_warmup_steps": 7})
    assert (tenth.imitation_steps, tenth.critic_warmup_steps) == (preset.imitation_steps // 10, 7)
    assert make_recipe(model, None, TINY).imitation_steps == 0


def test_the_same_seed_gives_the_same_run(tmp_path):
    first, second, other = (
        agents.train(short(), tmp_path / str(number), "ppo", tiny("ppo") | {"seed": seed})
        for number, seed in enumerate((3, 3, 4))
    )
    assert torch.equal(weights(first), weights(second))
    assert not torch.equal(weights(first), weights(other))


@pytest.mark.parametrize("algo", ["maskable-ppo", "dqn"])
def test_a_stopped_run_resumes_from_its_last_checkpoint(tmp_path, monkeypatch, algo):
    def stop_after_half(self):
        if self.model.num_timesteps > 600:
            raise KeyboardInterrupt
        return True

    with monkeypatch.context() as stopped:
        stopped.setattr(training.Checkpoints, "_on_step", stop_after_half)
        with pytest.raises(KeyboardInterrupt):
            agents.train(short(), tmp_path, algo, tiny(algo))
    before = curve(agents.Run.open(tmp_path))
    after = curve(agents.resume(tmp_path))
    assert [point["steps"] for point in after] == [0, 256, 512, 768, 1024]
    assert [point["seconds"] for point in after[:3]] == [point["seconds"] for point in before]
    assert agents.resume(tmp_path).outcome["seconds"] == after[-1]["seconds"] > before[-1]["seconds"]


def test_a_run_is_overwritten_only_when_asked_and_only_by_one_that_can_start(tmp_path):
    kept = weights(agents.train(short(), tmp_path, "ppo", tiny("ppo")))
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(mg_env.InputError, match="holds a run already"):
        agents.train(short(), tmp_path, "ppo", tiny("ppo"))
    with pytest.raises(mg_env.InputError, match="did you mean 'gamma'"):
        agents.train(short(), tmp_path, "ppo", {"gama": 1}, overwrite=True)
    assert torch.equal(weights(agents.Run.open(tmp_path)), kept)
    assert agents.train(short(), tmp_path, "dqn", tiny("dqn"), overwrite=True).name == "dqn"
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("env_id", [ISLANDED, CONTINUOUS])
def test_the_warm_start_copies_the_oracle(tmp_path, env_id):
    env = gym.make(env_id, steps=50, demand={"mean_kw": 2})
    options = {
        "imitation_steps": 60_000,
        "envs": 128,
        "steps": 1,
        "n_steps": 8,
        "batch_size": 256,
        "validation_episodes": 200,
    }
    run = agents.train(env, tmp_path, overrides=options, warm_start=True)
    assert run.name.endswith("(warm start)")
    cold = agents.train(env, tmp_path / "cold", overrides=options | {"imitation_steps": 0})
    assert curve(run)[0]["regret"] < curve(cold)[0]["regret"] / 2


@pytest.mark.parametrize(
    ("algo", "overrides", "cause"),
    [
        ("sac", {}, "sac cannot act in Discrete.*choose from maskable-ppo, ppo, dqn"),
        ("ppoo", {}, "did you mean 'ppo'"),
        ("ppo", {"steps": 0}, "steps should be greater"),
        ("ppo", {"batch_size": 1}, "ppo refuses these settings"),
        ("ppo", {"gamma": "high"}, "gamma"),
        ("dqn", {"imitation_steps": 5}, "warm start is for"),
    ],
)
def test_bad_recipes_name_the_cause(tmp_path, algo, overrides, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        agents.train(short(), tmp_path / "run", algo, overrides)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("env_id", mg_env.env_ids())
def test_every_preset_is_one_that_its_algorithm_takes(env_id):
    model = mg_env.make_model(env_id)
    for algo in agents.algorithms(model):
        recipe = make_recipe(model, algo.upper())
        learner = training.learners.new_learner(recipe, training.learners.training_envs(model, recipe))
        assert learner.gamma == recipe.hyperparameters["gamma"]


@pytest.mark.parametrize(
    ("algorithm", "env_id", "keywords"),
    [
        (MaskablePPO, ISLANDED, {}),
        (DQN, ISLANDED, {}),
        (SAC, CONTINUOUS, {}),
        (A2C, CONTINUOUS, {"use_sde": True}),
    ],
)
def test_any_sb3_zip_acts_as_its_algorithm_does(tmp_path, algorithm, env_id, keywords):
    learner = algorithm("MlpPolicy", short(env_id), seed=0, **keywords)
    learner.save(tmp_path / "mine.zip")
    loaded, original = (
        baselines.score(one, short(env_id), 8) for one in (agents.load_agent(tmp_path / "mine.zip"), learner)
    )
    assert np.array_equal(loaded.costs, original.costs)
    with pytest.raises(mg_env.InputError, match="the policy acts in"):
        baselines.score(learner, "Microgrid-Village-v0")


def test_an_agent_is_not_scored_on_observations_at_another_scale(tmp_path):
    agent = agents.train(short(), tmp_path, "ppo", tiny("ppo")).agent()
    with pytest.raises(mg_env.InputError, match=r"set demand.scale_kw=10"):
        baselines.score(agent, gym.make(ISLANDED, steps=16, demand={"volatility": 5}), 4)
    assert (
        baselines.score(
            agent, gym.make(ISLANDED, steps=16, demand={"volatility": 5, "scale_kw": 10}), 4
        ).episodes
        == 4
    )
