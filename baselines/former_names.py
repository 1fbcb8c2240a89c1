"""Keeps importable, under the names that they were released with, the modules that have moved."""

import importlib
import sys

_MOVED_TO = {
    "core": "cache oracle progress registry resources storage",
    "numerics": "estimates quadrature",
    "evaluation": "backtesting datasets explaining policies regret_figure report scoring simulation "
    "sources tables",
}


def keep_importable() -> None:
    for folder, names in _MOVED_TO.items():
        for name in names.split():
            module = sys.modules[f"baselines.{name}"] = importlib.import_module(f"baselines.{folder}.{name}")
            setattr(sys.modules["baselines"], name, module)
