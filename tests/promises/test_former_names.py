import importlib

import pytest

import baselines
from baselines.former_names import MODULES


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("backtesting", "backtest"),
        ("datasets", "make_dataset"),
        ("estimates", "LowerBound"),
        ("explaining", "explain"),
        ("oracle", "Oracle"),
        ("progress", "show_progress"),
        ("registry", "solve"),
        ("report", "Report"),
        ("scoring", "Scorer"),
        ("simulation", "rollout"),
        ("storage", "load"),
    ],
)
def test_a_module_that_moved_is_still_imported_by_its_released_name(module, name):
    assert getattr(importlib.import_module(f"baselines.{module}"), name) is getattr(baselines, name)


@pytest.mark.parametrize(("former", "current"), MODULES.items())
def test_a_former_name_gives_the_module_itself(former, current):
    assert importlib.import_module(former) is importlib.import_module(current)
