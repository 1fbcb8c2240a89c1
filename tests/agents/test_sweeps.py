import subprocess
import sys
import time

import distributed
import gymnasium as gym
import pytest

import agents
import mg_env

TINY = {"steps": 256, "envs": 8, "batch_size": 32, "checkpoints": 2, "validation_episodes": 4, "n_steps": 4}


def short(env_id="Microgrid-Islanded-v0"):
    return gym.make(env_id, steps=16)


def statuses(outcomes):
    return [
        (outcome.folder.parent.name.split("-")[1], outcome.folder.name, outcome.status)
        for outcome in outcomes
    ]


def test_a_sweep_trains_what_fits_and_a_repeat_skips_it(tmp_path):
    envs = [short(), short("Microgrid-IslandedContinuous-v0")]
    assert statuses(agents.sweep(envs, tmp_path, ["MaskablePPO", "ppo"], [0], TINY, workers=2)) == [
        ("Islanded", "maskable-ppo-seed0", "trained"),
        ("Islanded", "ppo-seed0", "trained"),
        ("IslandedContinuous", "ppo-seed0", "trained"),
    ]
    again = agents.sweep(envs[:1], tmp_path, ["ppo"], [0, 1], TINY, workers=1)
    assert [outcome.status for outcome in again] == ["skipped", "trained"]
    changed = agents.sweep(envs[:1], tmp_path, ["ppo"], [0, 2], TINY | {"gamma": 0.5}, workers=1)
    assert [outcome.status for outcome in changed] == ["failed", "trained"]
    assert "began with hyperparameters.gamma" in changed[0].reason
    with pytest.raises(mg_env.InputError, match="sac fits the actions of none"):
        agents.sweep(envs[:1], tmp_path, ["ppo", "sac"])


def test_a_cluster_finishes_the_job_of_a_killed_worker(tmp_path):
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0", processes=True
    ) as cluster:
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host=127.0.0.1",
            "--nthreads=1",
        ]
        command += ["--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0", "--death-timeout=60"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            sweep = (
                f"sweep --set steps=16 --algo ppo --seed 0 --seed 1 --scheduler {address} --out {tmp_path}"
            )
            options = [
                f"--option={key}={value}"
                for key, value in (TINY | {"steps": 6400, "checkpoints": 20}).items()
            ]
            sweeping = subprocess.Popen(
                [sys.executable, "-m", "mg_cli", *sweep.split(), *options], stdout=subprocess.PIPE, text=True
            )
            workers.append(sweeping)
            deadline = time.monotonic() + 240
            while len(list(tmp_path.rglob("checkpoint.zip"))) < 2:
                assert sweeping.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            workers[0].kill()
            printed = sweeping.communicate(timeout=240)[0]
        finally:
            for process in workers:
                process.kill()
                process.wait()
    assert sweeping.returncode == 0
    assert (printed.count("trained"), printed.count("resumed")) == (1, 1)
    assert [agents.Run.open(path.parent).outcome["steps"] for path in tmp_path.rglob("run.json")] == [
        6400,
        6400,
    ]
