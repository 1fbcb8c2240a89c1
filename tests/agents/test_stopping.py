"""Runs and sweeps that are replaced, damaged, terminated or robbed of a worker."""

import contextlib
import json
import os
import subprocess
import sys
import time

import distributed
import gymnasium as gym
import psutil
import pytest

import agents
from agents import training
from mg_env import InputError

TINY = {"steps": 256, "envs": 8, "batch_size": 32, "checkpoints": 4, "validation_episodes": 4}
PPO = TINY | {"n_steps": 4}
ENDLESS = PPO | {"steps": 10**9}


def short():
    return gym.make("Microgrid-Islanded-v0", steps=16)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@contextlib.contextmanager
def failing_half_way(error):
    def on_step(self):
        if self.model.num_timesteps > 150:
            raise error
        return True

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training.Checkpoints, "_on_step", on_step)
        yield


def test_a_run_stays_until_its_successor_has_finished(tmp_path):
    agents.train(short(), tmp_path, "ppo", PPO)
    before = contents(tmp_path)
    for options, cause in (({"n_epochs": 0}, "n_epochs"), ({"learning_rate": 1e30}, "ppo failed at step")):
        with pytest.raises(InputError, match=cause):
            agents.train(short(), tmp_path, "ppo", PPO | options, overwrite=True)
        assert contents(tmp_path) == before
    with failing_half_way(KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        agents.train(short(), tmp_path, "ppo", PPO | {"seed": 7}, overwrite=True)
    assert contents(tmp_path) == before
    assert agents.resume(tmp_path).recipe.seed == agents.Run.open(tmp_path).recipe.seed == 7
    assert {path.name for path in tmp_path.iterdir()} == before.keys()
    assert contents(tmp_path)["model.zip"] != before["model.zip"]


@pytest.mark.parametrize("name", ["replay.pkl", "checkpoint.zip"])
def test_a_truncated_checkpoint_is_named_and_its_remedy_works(tmp_path, name):
    with failing_half_way(KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        agents.train(short(), tmp_path, "dqn", TINY | {"learning_starts": 64, "buffer_size": 500})
    os.truncate(tmp_path / name, 300)
    with pytest.raises(InputError, match=f"{name} is damaged or cut short: delete it"):
        agents.resume(tmp_path)
    (tmp_path / name).unlink()
    assert agents.resume(tmp_path).outcome["steps"] >= 256


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def sweeping(folder, options, *flags, seeds=2):
    """A sweep in a process of its own, once every job has a checkpoint; and its child processes."""
    command = [sys.executable, "-m", "mg_cli", "sweep", "--set=steps=16", "--algo=ppo", f"--out={folder}"]
    command += [f"--option={key}={value}" for key, value in options.items()]
    command += ["--json", *(f"--seed={seed}" for seed in range(seeds)), *flags]
    sweep, children = subprocess.Popen(command, stdout=subprocess.PIPE, text=True), []
    try:
        wait_until(lambda: len(list(folder.rglob("checkpoint.zip"))) == seeds or sweep.poll() is not None)
        children = psutil.Process(sweep.pid).children(recursive=True)
        yield sweep, children
    finally:
        for process in (sweep, *children):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        sweep.communicate()


@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_a_sweep_locks_its_folders_and_takes_its_workers_with_it(tmp_path, how):
    with sweeping(tmp_path, ENDLESS, "--workers=2") as (sweep, children):
        folder = next(tmp_path.rglob("run.json")).parent
        if how == "terminate":
            with pytest.raises(InputError, match="another process is working"):
                agents.train(short(), folder, "ppo", PPO, overwrite=True)
        getattr(sweep, how)()
        assert len(children) >= 2
        wait_until(lambda: all(map(has_ended, children)), 20)
    assert agents.train(short(), folder, "ppo", PPO, overwrite=True).outcome


def test_a_sweep_outlives_a_local_worker(tmp_path):
    with sweeping(tmp_path, PPO | {"steps": 6400, "checkpoints": 20}, "--workers=2") as (sweep, children):
        max(children, key=lambda child: child.memory_info().rss).kill()
        jobs = json.loads(sweep.communicate(timeout=240)[0])["jobs"]
    assert sorted(job["status"] for job in jobs) == ["resumed", "trained"]


def test_a_job_that_kills_every_worker_fails_alone():
    from agents.workers import locally

    outcomes = dict(locally(lambda job: job or os._exit(1), [0, 1, 2], 2))
    assert "died 3 times" in str(outcomes.pop(0))
    assert outcomes == {1: 1, 2: 2}


def cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        processes=False,
    )


def test_a_cluster_without_workers_is_reported_and_then_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.workers._WORKER_SECONDS", 1)
    with cluster(0) as empty, pytest.warns(UserWarning, match="has no workers"):
        (outcome,) = agents.sweep([short()], tmp_path, ["ppo"], [0], PPO, scheduler=empty.scheduler_address)
    assert (outcome.status, list(tmp_path.iterdir())) == ("failed", [])


def test_a_worker_that_does_not_share_the_folder_fails_its_job(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.workers._FOLDER_SECONDS", 0)
    monkeypatch.setattr("agents.workers.write_text", lambda path, text: None)  # As if on another disk.
    with cluster(1) as one:
        (outcome,) = agents.sweep([short()], tmp_path, ["ppo"], [0], PPO, scheduler=one.scheduler_address)
    assert (outcome.status, list(tmp_path.iterdir())) == ("failed", [])
    assert "does not share the folder" in outcome.reason


def test_a_killed_sweep_frees_its_dask_worker(tmp_path):
    with cluster(1) as one:
        with sweeping(tmp_path, ENDLESS, f"--scheduler={one.scheduler_address}", seeds=1) as (sweep, _):
            assert sweep.poll() is None
        with distributed.Client(one, set_as_default=False) as client:
            assert client.submit(abs, -1).result(timeout=30) == 1
