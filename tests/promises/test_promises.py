"""What a release promises: its names and flags, its environments' behaviour, and its files.

`python tests/promises/test_promises.py` adds what is new to promised.json. It changes nothing that is there.
"""

import importlib
import inspect
import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer

import agents
import baselines
import mg_env
from agents.leaderboard import Contest, rank, read_results
from mg_cli.app import app
from mg_env.settings import flatten

HERE = Path(__file__).parent
PROMISED = json.loads((HERE / "promised.json").read_text("utf-8"))
EXPORTING = (
    "mg_env",
    "mg_env.data",
    "mg_env.site",
    "baselines",
    "baselines.grid_tied",
    "agents",
    "agents.leaderboard",
)


def interface():
    """Each exported name, command and id, with the arguments, flags, methods or keys that it has."""
    names = {}
    for module in map(importlib.import_module, EXPORTING):
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{module.__name__}.{name}"] = (
                list(inspect.signature(thing).parameters) if inspect.isfunction(thing) else []
            )
    for name, command in typer.main.get_command(app).commands.items():
        names[f"mg-env {name}"] = [
            flag for one in command.params for flag in (*one.opts, *one.secondary_opts)
        ]
    for env_id in mg_env.env_ids():
        model = mg_env.make_model(env_id)
        names[env_id] = [*baselines.methods(model), *flatten(model.settings.model_dump()), *model.info_keys]
    return names


def trajectory(env_id):
    """Scenario 0 under actions that sweep their range: the last observation, and sums over the episode."""
    env = gym.make(env_id)
    observations, rewards = [env.reset(seed=0)[0]], []
    for step in range(env.model.steps):
        if env.model.discrete:
            action = (step // 2) % env.action_space.n * (step % 5 > 2)
        else:
            action = np.float32([math.sin(step + 2 * index) for index in range(env.action_space.shape[0])])
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    return [
        *observation.tolist(),
        *np.sum(observations, axis=0, dtype=float).tolist(),
        *np.atleast_1d(np.sum(rewards, axis=0)).tolist(),
    ]


def test_no_name_argument_flag_or_key_has_gone():
    now = interface()
    gone = {name: set(parts) - set(now.get(name, ())) for name, parts in PROMISED["interface"].items()}
    assert {name: parts for name, parts in gone.items() if parts or name not in now} == {}


@pytest.mark.parametrize("env_id", mg_env.env_ids())
def test_an_id_behaves_as_when_it_was_released(env_id):
    assert trajectory(env_id) == pytest.approx(PROMISED["trajectories"][env_id], rel=1e-6, abs=1e-5)


def saved_costs():
    """The cost of each saved policy, and the demand of the saved site."""
    costs = {}
    for path in sorted((HERE / "saved").glob("*.npz")):
        oracle = baselines.load(path)
        costs[path.name] = baselines.score(oracle, oracle.model, 5, compare=False).mean_cost
    run = agents.Run.open(HERE / "saved" / "run-1")
    costs["run-1"] = baselines.score(run.agent(), run.model, 5, compare=False).mean_cost
    for env_id in ("Microgrid-Islanded-v0", "Microgrid-FiniteFuel-v0"):
        site = mg_env.make_model(env_id, config=HERE / "saved" / "site-1.toml")
        costs[f"site-1.toml, {env_id}"] = float(site.weather(np.zeros(1, np.uint64)).sum())
    return costs


def test_saved_oracles_runs_and_sites_still_open_and_mean_the_same():
    assert saved_costs() == pytest.approx(PROMISED["saved"], rel=1e-5)


def test_a_saved_result_still_opens_and_its_board_has_the_same_checksum():
    (result,), failures = read_results(HERE / "saved" / "results-1")
    contest = Contest(
        gym.make("Microgrid-Islanded-v0", steps=8, demand={"mean_kw": 5}), HERE / "saved" / "results-1", 5
    )
    assert (failures, contest.board) == ([], result.board)
    assert rank([result])[0].rows[0].mean_cost == pytest.approx(np.mean(contest.score("myopic").costs))


if __name__ == "__main__":
    for name, parts in interface().items():
        PROMISED["interface"][name] = sorted({*parts, *PROMISED["interface"].get(name, ())})
    PROMISED["trajectories"] = {env_id: trajectory(env_id) for env_id in mg_env.env_ids()} | PROMISED[
        "trajectories"
    ]
    PROMISED["saved"] = saved_costs() | PROMISED["saved"]
    sections = [
        f' "{section}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n }"
        for section, entries in PROMISED.items()
    ]
    (HERE / "promised.json").write_text("{\n" + ",\n".join(sections) + "\n}\n", "utf-8")
