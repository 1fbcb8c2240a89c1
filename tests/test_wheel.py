"""The built wheel works away from the checkout, in the places where users put it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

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
    assert not list(site.rglob("*.nbi"))
