"""Every command runs, in any encoding of its output. `make lowest` runs this on the oldest libraries."""

import contextlib
import inspect
import io
import os
import shutil
import subprocess
import sys
import tempfile
import types
from pathlib import Path

import psutil
import pytest

import mg_env
from baselines.core import resources
from mg_cli import main
from mg_env import files

WINDOWS_ENCODINGS = ("cp1252", "cp932", "cp936")


def printed(arguments, encoding):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as exit_:
        main(arguments)
    for stream in (out, err):
        stream.seek(0)
    assert exit_.value.code == 0, err.read()
    return out.read()


@pytest.mark.usefixtures("mg")
def test_every_command_runs_and_explains_itself_in_plain_ascii(quick_command):
    assert "Usage: mg-env" in printed([quick_command.split()[0], "--help"], "ascii")
    assert printed(quick_command.split(), "ascii").strip()


@pytest.mark.usefixtures("mg")
@pytest.mark.parametrize("encoding", WINDOWS_ENCODINGS)
@pytest.mark.parametrize("name", ["explain", "score", "leaderboard"])
def test_redirected_output_survives_the_encodings_of_windows(quick_commands, name, encoding):
    text = printed(quick_commands[name].split(), encoding)
    assert "€" in text or "EUR" in text
    assert "\\" not in text
    assert "\\u20b9" in printed([*quick_commands[name].split(), "--set", "currency=₹"], encoding)


@pytest.mark.parametrize(
    "arguments",
    [
        "Microgrid-Village-v0 --method milp",
        "Microgrid-Village-v0 --method direct",
        "Microgrid-Islanded-v0 --method rmc-later",
        "Microgrid-FiniteFuel-v0",
        "Microgrid-GridTied-v0",
        "Microgrid-District-v0",
        "Microgrid-District-v0 --method sddp",
    ],
)
def test_every_library_of_solvers_works(mg, arguments):
    assert abs(mg(f"solve {arguments} --set steps=4 --episodes 4 --json")["regret"]) < 1e5


def test_a_workbook_is_read(mg, inputs):
    import pandas as pd

    pd.read_csv("meter.csv", parse_dates=["time"]).to_excel("meter.xlsx", index=False)
    assert mg("fit meter.xlsx --json")["mean_kw"] == pytest.approx(mg("fit meter.csv --json")["mean_kw"])


def test_a_casadi_without_ipopt_is_named_as_the_cause(mg, monkeypatch):
    monkeypatch.setattr("casadi.has_nlpsol", lambda name: False)
    assert "cannot load IPOPT" in mg("solve Microgrid-Village-v0 --method direct", 2)


def test_a_study_of_searches_runs_on_the_threading_layer_of_macos():
    script = """
import baselines

SearchOptions = baselines.methods("Microgrid-GridTied-v0")["emodps"].options_type
SearchOptions.model_fields["generations"].default = 20
SearchOptions.model_rebuild(force=True)
options = {"key": "battery.capacity_kwh", "values": [100, 200], "methods": ["emodps"]}
print(len(baselines.study("sweep", "Microgrid-GridTied-v0", 4, **options).rows))
"""
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).split() == [b"2"]


def test_memory_is_measured_without_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(total=123_456_789))
    assert inspect.unwrap(resources.memory_bytes)() == 123_456_789


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def deny(path, *arguments, **keywords):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "open", deny)
    # As on Windows, where it would take the denial for a name that is taken.
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **keywords: pytest.fail("this would spin"))
    with pytest.raises(mg_env.InputError, match="Permission denied"):
        files.require_writable(tmp_path / "dp.npz")
    assert len(tries) == 1


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_makefile_finds_the_programs_of_a_windows_environment():
    command = ["make", "--dry-run", "--always-make", "test", "OS=Windows_NT"]
    assert ".venv/Scripts/pytest" in subprocess.check_output(
        command, cwd=Path(__file__).parents[2], text=True
    )
