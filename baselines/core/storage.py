"""Turns a saved file back into the oracle that `Oracle.save` wrote."""

import os
from typing import Any

from baselines.core import archive
from baselines.core.oracle import Oracle, Solution
from baselines.core.registry import find_method
from mg_env import make_model


def load(path: str | os.PathLike[str], env: Any = None) -> Oracle:
    """Read a saved oracle. Given an environment or an id, refuse one that was solved for other settings."""
    header, arrays = archive.read(path)
    model = make_model(header["env"], **header["settings"])
    if env is not None:
        model.require_same_problem(make_model(env), f"the oracle in {path}")
    oracle_type = find_method(model, header["method"])
    options = oracle_type.options_type.from_layers(header["options"])
    return oracle_type(model, options, Solution(arrays, **header["solution"]))
