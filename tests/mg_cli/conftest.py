import json
import sys

import pytest

from mg_cli import main


@pytest.fixture
def mg(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder. Gives its JSON, its text, or its one line of error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(command, status=0):
        arguments = command.split() if isinstance(command, str) else command
        with pytest.raises(SystemExit) as exit_:
            main(arguments)
        out, err = capsys.readouterr()
        assert exit_.value.code == status, err
        if status == 2:
            assert (out, err.count("\n")) == ("", 1)
            return err
        return json.loads(out) if "--json" in arguments else out

    return run


_SHORT = "Microgrid-Islanded-v0 --config site.toml --episodes 4"
_TRAINING = "--steps 128 --option envs=8 --option n_steps=8 --option batch_size=64 --option checkpoints=1"
_SEARCH = "--option policy=schedule --option seeds=1 --option generations=2 --option scenarios=10"
# A quick use of every command, with every one of its outputs, all under out/.
QUICK_COMMANDS = {
    "list": "list",
    "solve": f"solve {_SHORT} --out out/dp.npz --figures out/pictures",
    "score": f"score {_SHORT} mine:full --figures out/pictures",
    "explain": f"explain {_SHORT} myopic --figures out/pictures",
    "leaderboard": f"leaderboard {_SHORT} mine:full --results out/results "
    "--markdown out/board.md --csv out/board.csv --html out/board.html",
    "dataset": f"dataset {_SHORT} dp-v0 --out out/data",
    "fit": "fit meter.csv --out out/fitted.toml",
    "backtest": "backtest Microgrid-Islanded-v0 --config backtest.toml --figures out/pictures",
    "study": "study start-cost --config site.toml --episodes 4 --option values=[1,2] --out out/study",
    "design": "design --config backtest.toml --method myopic --size generator_kw=[5,10] "
    "--size battery_kwh=0 --out out/design",
    "front": f"front --set steps=4 {_SEARCH} --weightings 4 --episodes 4 "
    "--out out/front.npz --csv out/front.csv --figures out/pictures",
    "train": f"train --env {_SHORT} {_TRAINING} --option validation_episodes=4 --out out/run",
    "sweep": f"sweep --config site.toml {_TRAINING} --option validation_episodes=4 --seed 0 --workers 1 "
    "--out out/sweep",
}


@pytest.fixture(params=QUICK_COMMANDS)
def quick_command(request, inputs):
    return QUICK_COMMANDS[request.param]


@pytest.fixture
def quick_commands(inputs):
    return QUICK_COMMANDS


@pytest.fixture
def inputs(tmp_path):
    """The files that the quick commands read."""
    rows = [
        f"2024-03-{day:02} {hour:02}:00,{2 + hour / 9 + day % 3}" for day in range(1, 9) for hour in range(24)
    ]
    site = "steps = 8\nstep_hours = 1.0\n[demand]\nmean_kw = 3\n"
    files = {
        "meter.csv": "\n".join(["time,load_kw", *rows]),
        "site.toml": site,
        "backtest.toml": f'{site}[data]\nfile = "meter.csv"\ntest_from_hour = 144\n',
        "mine.py": "def full(observation): return 19\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    return files
