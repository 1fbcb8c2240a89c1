"""What a release promises: its names, flags and JSON keys, its environments' behaviour, and its files.

`python tests/promises/test_promises.py` adds what is new to promised.json. It changes nothing that is there.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import math
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer

import agents
import baselines
import mg_env
from agents.leaderboard import Contest, rank, read_results
from mg_cli.app import app, main
from mg_env.settings import flatten, former_keys

HERE = Path(__file__).absolute().parent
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
PACKAGES = ("mg_env", "baselines", "agents")
SHORT = "Microgrid-Islanded-v0 --set steps=8 --episodes 4"
TRAINING = (
    "--steps 64 --option envs=8 --option n_steps=8 --option checkpoints=1 --option validation_episodes=4"
)
JSON_COMMANDS = {
    "list": "list",
    "list ENV": "list Microgrid-Islanded-v0",
    "solve": f"solve {SHORT} --method myopic",
    "score": f"score {SHORT} myopic",
    "explain": f"explain {SHORT} myopic",
    "leaderboard": f"leaderboard {SHORT} missing:policy",
    "dataset": f"dataset {SHORT} dp-v0 --out data",
    "fit": "fit meter.csv --out site.toml",
    "backtest": "backtest Microgrid-Islanded-v0 --config site.toml --set steps=8",
    "study": "study curtailment --set steps=8 --episodes 4 --option values=[1]",
    "design": "design --config site.toml --method myopic --size generator_kw=[5,10] --size battery_kwh=0",
    "front": "front --set steps=4 --option seeds=1 --option generations=2 --weightings 4 --episodes 4",
    "train": f"train --env {SHORT} {TRAINING}",
    "sweep": f"sweep --set steps=8 {TRAINING} --seed 0 --workers 1",
}


def interface():
    """Each exported name, command and id, with the arguments, flags, methods or keys that it has."""
    names = {}
    for module in map(importlib.import_module, EXPORTING):
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{module.__name__}.{name}"] = (
                list(inspect.signature(thing).parameters) if inspect.isfunction(thing) else []
            )
            if inspect.isclass(thing):
                names |= members(f"{module.__name__}.{name}", thing)
    for name, command in typer.main.get_command(app).commands.items():
        names[f"mg-env {name}"] = [
            flag for one in command.params for flag in (*one.opts, *one.secondary_opts)
        ]
    for env_id in mg_env.env_ids():
        model = mg_env.make_model(env_id)
        names[env_id] = [*baselines.methods(model), *flatten(model.settings.model_dump()), *model.info_keys]
        for method, oracle_type in baselines.methods(model).items():
            names[f"{model.name} {method}, options"] = keys_of(oracle_type.options_type)
    for name, kind in baselines.studies.STUDIES.items():
        names[f"study {name}, options"] = keys_of(kind.options_type)
    return names


def keys_of(section):
    return [*section.model_fields, *former_keys(section)]


def members(name, kind):
    """A class's own fields and public attributes, and the arguments of its methods."""
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    public = {key for base in ours for key in vars(base) if key == "__init__" or not key.startswith("_")}
    fields = [one.name for one in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    methods = {key: getattr(kind, key, None) for key in public}
    return {f"{name}, members": [*public, *fields, *getattr(kind, "model_fields", ())]} | {
        f"{name}.{key}": list(inspect.signature(method).parameters)
        for key, method in methods.items()
        if inspect.isfunction(method) or inspect.ismethod(method)
    }


def json_keys():
    """The dotted keys that each command prints with --json. It works in the current folder."""
    rows = [f"2024-03-{1 + hour // 24:02} {hour % 24:02}:00,{2 + hour % 7}" for hour in range(192)]
    Path("meter.csv").write_text("\n".join(["time,load_kw", *rows]), "utf-8")
    keys = {}
    for name, command in JSON_COMMANDS.items():
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([*command.split(), "--json"])
        keys[name] = sorted(dotted(json.loads(out.getvalue())))
    return keys


def dotted(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in dotted(item, prefix)}
    if not isinstance(value, dict):
        return set()
    # Under "points" are the rows that a search happened to find, and "details" is each solver's own.
    items = [
        ("*" if prefix == "points." else key, item) for key, item in value.items() if prefix != "details."
    ]
    return {one for key, item in items for one in (prefix + key, *dotted(item, f"{prefix}{key}."))}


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


@pytest.mark.filterwarnings("ignore")
def test_no_json_key_has_gone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = json_keys()
    assert {name.split()[0] for name in now} == set(typer.main.get_command(app).commands)
    gone = {name: set(keys) - set(now[name]) for name, keys in PROMISED["json"].items()}
    assert {name: keys for name, keys in gone.items() if keys} == {}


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
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, keys in json_keys().items():
            PROMISED.setdefault("json", {})[name] = sorted({*keys, *PROMISED.get("json", {}).get(name, ())})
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
