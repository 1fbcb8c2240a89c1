"""What is too large, or too odd, gets one line at once."""

import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import baselines
import mg_env
from mg_env import InputError

ISLANDED, DISTRICT, GRID_TIED = (f"Microgrid-{name}-v0" for name in ("Islanded", "District", "GridTied"))
OVERSIZED = {
    f"solve {DISTRICT} --set steps=1000000000": "steps",
    f"solve {DISTRICT} --set steps=100000 --set nodes=3000": "houses times steps",
    f"solve {DISTRICT} --set nodes=10000": "fewer nodes",
    f"score {DISTRICT} rule --set nodes=10000": "fewer nodes",
    f"train --env {DISTRICT} --set nodes=10000": "fewer nodes",
    f"solve {DISTRICT} --set nodes=600 --episodes 1000000": "scoring 1,000,000 episodes would take",
    f"score {ISLANDED} myopic --episodes 10000000000": "--episodes",
    f"leaderboard {ISLANDED} --episodes 10000000000": "episodes can be at most",
    f"dataset {ISLANDED} dp-v0 --episodes 10000000000 --out data": "--episodes",
    f"solve {ISLANDED} --set fuel.price_per_l=1e300 --json": "fuel.price_per_l: can be at most",
    f"solve {ISLANDED} --set demand.daily_kw=[1,-1e300]": "demand.daily_kw: can be at most",
    f"solve {ISLANDED} --set battery.charge_efficiency=1e-300": "must be at least",
    f"solve {ISLANDED} --set steps=2000000 --option charge_nodes=10001": "would take",
    f"solve {ISLANDED} --set steps={'9' * 5000}": "too long",
    f"solve {ISLANDED} --set currency={'[' * 5000}": "too deeply",
    f"solve {ISLANDED} --set currency={'x' * 50_000}": "characters",
    f"solve {ISLANDED} --config /dev/zero": "larger than the limit",
    f"solve {ISLANDED} --option bound_episodes=1000000000000": "bound_episodes",
    "solve Microgrid-Village-v0 --method milp --set steps=1000000": "at most 200,000 steps",
    f"solve {GRID_TIED} --method emodps --option population=1000000000": "population",
    "front --weightings 1000000000": "weightings",
    f"study battery --option values=[{'1,' * 2000}]": "at most 1000 items",
    "train --option n_steps=10000000": "lower buffer_size, n_steps or envs",
    "train --option policy_kwargs.net_arch=[100000,100000]": "lower net_arch",
    "train --option forecast_steps=1000000": "forecasts",
    "sweep --workers 1000000": "workers can be at most",
}
UNDER_A_CAP = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
from mg_cli import main

for command in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            main(command.split())
        except SystemExit as exit_:
            print(json.dumps([exit_.code, err.getvalue()]), flush=True)
"""


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    """The status and the message of each oversized command, in 4 GB of memory."""
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP],
        input=json.dumps(list(OVERSIZED)),
        cwd=tmp_path_factory.mktemp("limits"),
        env=os.environ | {"MG_ENV_CACHE": ""},
        stdout=subprocess.PIPE,
        text=True,
        timeout=300,
        check=True,
    )
    return dict(zip(OVERSIZED, map(json.loads, run.stdout.splitlines()), strict=True))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on a process's memory")
@pytest.mark.parametrize("command", OVERSIZED, ids=lambda command: command[:70])
def test_an_oversized_input_is_refused_by_name(refusals, command):
    status, message = refusals[command]
    assert (status, message.count("\n")) == (2, 1)
    assert OVERSIZED[command] in message


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_table_that_overflows_is_refused():
    with pytest.raises(InputError, match="dp overflowed"):
        baselines.solve(gym.make("Microgrid-FiniteFuel-v0", steps=3, demand={"mean_kw": 1e30}))


def test_costs_that_overflow_from_numbers_within_the_limit_are_refused(mg):
    settings = "--set steps=4 --set fuel.curve=power --set fuel.exponent=400 --set demand.mean_kw=9"
    assert "overflowed" in mg(f"score {ISLANDED} load-following {settings} --episodes 4 --json", 2)


def test_a_time_limit_may_be_as_good_as_none(mg):
    mg("solve Microgrid-Village-v0 --method milp --set steps=4 --option time_limit_seconds=1e99")


def test_too_many_environments_are_refused():
    with pytest.raises(InputError, match="num_envs can be at most"):
        gym.make_vec(ISLANDED, num_envs=10**10)
    with pytest.raises(InputError, match="would take"):
        gym.make_vec(ISLANDED, num_envs=10**6, steps=10**6, render_mode="rgb_array")


@pytest.mark.parametrize("env_id", [ISLANDED, DISTRICT])
@pytest.mark.parametrize("wrap", [lambda env: env, mg_env.ActionMask], ids=["bare", "masked"])
def test_a_ragged_action_is_named(env_id, wrap):
    env = wrap(gym.make(env_id))
    env.reset()
    with pytest.raises(InputError, match="not an array of numbers"):
        env.step([[0], [0, 1]])


@pytest.mark.parametrize(
    "command",
    [
        f"solve {DISTRICT} --method dadp --figures .",
        "solve Microgrid-FiniteFuel-v0 --figures .",
        f"explain {GRID_TIED} rule --figures .",
        "front --option generations=2 --option seeds=1 --weightings 4 --figures .",
        "study battery --option values=[5] --option price_per_kwh=1 --out .",
        "train --steps 64 --option envs=8 --option n_steps=8 --option validation_episodes=4 --out .",
    ],
)
def test_a_currency_is_text_in_every_plot(mg, command):
    mg(f"{command} --set steps=4 --set currency=$_^$ --episodes 4")
    assert list(Path().glob("*.png"))


def test_any_text_on_a_figure_is_plain_but_powers_of_ten_are_still_set_as_such():
    from mg_env.rendering import new_figure, to_rgb

    figure = new_figure()
    axes = figure.subplots()
    axes.semilogy([1, 1000], label="$_^$")
    axes.set(title="$_^$", ylabel="$_^$")
    axes.legend()
    for _ in range(2):
        to_rgb(figure)
    assert all(label.get_parse_math() for label in axes.get_yticklabels())
