"""Imports run one way, and bring in no more than they must."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["mg_env", "baselines", "agents", "mg_cli"]
MODELS = {"diesel", "finite_fuel", "district", "grid_tied", "solar_home"}
LEARNING = {"torch", "stable_baselines3", "sb3_contrib"}


def imports_of(path):
    """Late ones too, and those only for type checking."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_modules(folder):
    return [module for path in (ROOT / folder).rglob("*.py") for module in imports_of(path)]


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_those_below_it(package):
    forbidden = {*LAYERS[LAYERS.index(package) + 1 :], *(() if package == "agents" else LEARNING)}
    assert not {module.split(".")[0] for module in imported_modules(package)} & forbidden


@pytest.mark.parametrize(
    "folder", [f"{package}/{model}" for package in LAYERS[:2] for model in sorted(MODELS)]
)
def test_no_model_imports_another(folder):
    parts = {module.split(".")[1] for module in imported_modules(folder) if module.split(".")[0] in LAYERS}
    assert parts & MODELS == {Path(folder).name}


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (
            "import gymnasium as gym; gym.make('mg_env:Microgrid-Islanded-v0').reset()",
            {"torch", "pandas", "matplotlib", "highspy", "casadi", "baselines"},
        ),
        ("import agents, agents.leaderboard, mg_cli", {"torch", "pandas", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert not unwanted & set(loaded.split())


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_imports_make_no_circle():
    paths = {module_name(path): path for package in LAYERS for path in (ROOT / package).rglob("*.py")}
    graph = {}
    for name, path in paths.items():
        targets = {one if one in paths else one.rpartition(".")[0] for one in imports_of(path)}
        graph[name] = (targets & paths.keys()) - {name}
    graphlib.TopologicalSorter(graph).prepare()  # Its error names the circle.
