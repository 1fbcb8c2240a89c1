"""Training on a site's measured windows."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import agents
import baselines
import mg_env
from agents import training
from mg_cli.app import app

ISLANDED = "Microgrid-Islanded-v0"
TINY = {"steps": 512, "envs": 16, "n_steps": 8, "batch_size": 64, "checkpoints": 4}
DAYS = {"train": slice(0, 8), "validation": slice(8, 11), "test": slice(11, 14)}


def site(folder, changed=None):
    """Two weeks of hourly readings, of which one part may be raised."""
    load_kw = np.random.default_rng(0).uniform(1, 5, (14, 24))
    if changed:
        load_kw[DAYS[changed]] += 2
    times = np.datetime64("2024-01-01T00:00") + np.arange(load_kw.size) * np.timedelta64(1, "h")
    folder.mkdir(exist_ok=True)
    rows = (f"{time},{load:.3f}" for time, load in zip(times, load_kw.ravel(), strict=True))
    (folder / "readings.csv").write_text("\n".join(["time,load_kw", *rows]))
    (folder / "site.toml").write_text(
        "steps = 24\nstep_hours = 1.0\n[demand]\nmean_kw = 3\n"
        '[data]\nfile = "readings.csv"\nreader_version = 2\n'
        "validation_from_hour = 192\ntest_from_hour = 264\n"
    )
    return folder / "site.toml"


def measured(config, split="train"):
    return gym.make(ISLANDED, config=config, split=split)


def costs(run):
    return np.genfromtxt(run.folder / "curve.csv", delimiter=",", names=True)["mean_cost"]


def test_the_test_part_changes_no_weight_and_the_validation_part_chooses_the_checkpoint(tmp_path):
    runs = {
        part: agents.train(
            measured(site(tmp_path / str(part), part)), tmp_path / f"{part}-run", overrides=TINY
        )
        for part in (None, "test", "train")
    }
    plain, test, train = (
        torch.nn.utils.parameters_to_vector(run.agent().network.parameters()) for run in runs.values()
    )
    assert torch.equal(plain, test)
    assert np.array_equal(costs(runs[None]), costs(runs["test"]))
    assert not torch.equal(plain, train)
    report = baselines.score(runs[None].agent(), measured(tmp_path / "None/site.toml", "validation"))
    assert (report.episodes, report.mean_cost) == (3, costs(runs[None]).min())


@pytest.mark.parametrize("split", ["validation", "test"])
def test_held_out_windows_are_not_for_training(tmp_path, split):
    with pytest.raises(mg_env.InputError, match=f'"train" split, not "{split}"'):
        agents.train(measured(site(tmp_path), split), tmp_path / "run")


def test_a_sweep_resumes_a_run_only_on_the_windows_that_it_began_on(tmp_path, monkeypatch):
    def stop_after_half(self):
        if self.model.num_timesteps > 300:
            raise KeyboardInterrupt
        return True

    def sweep(env):
        return agents.sweep([env], tmp_path / "runs", overrides=TINY, workers=1)[0]

    env = measured(site(tmp_path))
    with monkeypatch.context() as stopped, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        stopped.setattr(training.Checkpoints, "_on_step", stop_after_half)
        sweep(env)
    simulated = sweep(env.unwrapped.model)
    assert "began on the windows" in simulated.reason
    site(tmp_path, "train")
    with pytest.raises(mg_env.InputError, match="are not this run's"):
        agents.resume(simulated.folder)
    assert sweep(measured(site(tmp_path, "test"))).status == "resumed"
    run = agents.Run.open(simulated.folder)
    assert baselines.score(run.agent(), measured(site(tmp_path), "validation")).mean_cost == costs(run).min()


def test_two_commands_train_on_measured_windows_and_backtest_the_agent(tmp_path):
    def mg(*words):
        result = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
        return json.loads(result.stdout)

    config, out = site(tmp_path), tmp_path / "run"
    options = [f"--option={key}={value}" for key, value in TINY.items()]
    trained = mg("train", "--config", config, "--split", "train", "--out", out, *options)
    assert (trained["split"], trained["episodes"]) == ("test", 3)
    assert trained["above_hindsight"] > 0
    assert mg("train", "--out", out, "--resume") == trained
    reports = mg("backtest", ISLANDED, "--config", config, out)["reports"]
    assert {one["policy"]: one["mean_cost"] for one in reports}["maskable-ppo"] == trained["mean_cost"]
