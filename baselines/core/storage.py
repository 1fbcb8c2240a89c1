"""Turns a saved file back into the oracle that `Oracle.save` wrote."""

import os
from typing import Any

from baselines.core import archive
from baselines.core.oracle import Oracle, Solution
from baselines.core.registry import find_method
from mg_env import make_model


def load(path: str | os.PathLike[str], env: Any = None) -> Oracle:
    """Read an oracle that `Oracle.save` wrote. No code in the file is run.

    Args:
        path: The file.
        env: If given, an environment, model or id whose settings the oracle must have been solved for.

    Returns:
        The oracle, with its own model and options.

    Raises:
        InputError: If the file is unreadable, damaged or from a newer release, or is for other settings than
            `env`.

    Example:
        >>> import baselines, gymnasium as gym
        >>> env = gym.make("Microgrid-Islanded-v0", steps=24)
        >>> baselines.solve(env).save("oracle.npz")
        >>> baselines.load("oracle.npz", env).method
        'dp'
    """
    header, arrays = archive.read(path)
    model = make_model(header["env"], **header["settings"])
    if env is not None:
        model.require_same_problem(make_model(env), f"the oracle in {path}")
    oracle_type = find_method(model, header["method"])
    options = oracle_type.options_type.from_layers(header["options"])
    return oracle_type(model, options, Solution(arrays, **header["solution"]))
