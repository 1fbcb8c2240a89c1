import importlib

import pytest

import baselines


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
