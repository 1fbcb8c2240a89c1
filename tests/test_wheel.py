"""The built wheel works away from the checkout, in the places where users put it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import agents
import baselines

ISLANDED = "Microgrid-Islanded-v0"
ROOT = Path(__file__).parent.parent
PACKAGES = ("mg_env", "baselines", "agents", "mg_cli")


def test_a_read_only_install_scores_trains_and_ranks(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", "-w", tmp_path, source], check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-compile", "--no-index", "--target", site, wheel], check=True
    )

    def files(folder):
        return {path.relative_to(folder) for name in PACKAGES for path in (folder / name).rglob("*.*")}

    assert files(site) == files(source)

    # A file where each cache folder would go stops even root from writing there.
    for package in list(site.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    environment |= {"PYTHONPATH": str(site), "HOME": str(tmp_path / "home")}
    work.mkdir()
    (work / "agents.py").write_text("def never(observation): return 0")
    shutil.copy(ROOT / "examples" / "cistern.py", work)

    def mg_env(command):
        arguments = [sys.executable, site / "bin" / "mg-env", *command.split(), "--episodes=9", "--json"]
        return json.loads(subprocess.check_output(arguments, cwd=work, env=environment))

    trained = mg_env(
        "train --env cistern:Cistern-v0 --steps 1 --option envs=32 --option validation_episodes=9"
    )
    ranked = mg_env(f"leaderboard cistern:Cistern-v0 {trained['run']} agents:never --html board.html")
    assert {row["name"] for row in ranked["boards"][0]["rows"]} == {
        "dp",
        "float-switch",
        "maskable-ppo",
        "agents:never",
    }

    # Here the user's agents.py shadows the package. Without the oracle, only the environment is compiled.
    script = (
        "import agents, baselines, mg_env; from baselines.evaluation.sources import find_policy\n"
        f"model = mg_env.make_model('{ISLANDED}')\n"
        "report = baselines.score(find_policy('pretrained', model, None), model, 9, compare=False)\n"
        "import agents; print(agents.never(None), report.policy, report.mean_cost)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=work, env=environment, text=True)
    here = baselines.score(agents.load_pretrained(ISLANDED), ISLANDED, 9, compare=False)
    assert printed.startswith(f"0 {here.policy} ")
    assert float(printed.split()[-1]) == pytest.approx(here.mean_cost)
    assert not list(site.rglob("*.nbi"))
