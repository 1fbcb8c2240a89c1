"""Measurements beside other libraries, as (label, text) rows. The project requires none of them."""

from importlib import import_module
from importlib.util import find_spec

from mg_env import make_model

from .python_microgrid import compare_python_microgrid
from .timing import ISLANDED, Row

__all__ = ["compare_python_microgrid", "compare_solvers"]

_SOLVER_PEERS = {"QuantEcon": ("quantecon", ".discrete_dp"), "StOpt": ("pystopt", ".stopt")}


def compare_solvers(steps: int = 100, rounds: int = 7) -> list[Row]:
    """The islanded `dp` beside QuantEcon, and `rmc-grid` beside StOpt: values and median times.

    The horizon is a quarter of the environment's, to spare the slower peers. Time is linear in it.
    """
    model = make_model(ISLANDED, steps=steps)
    rows = []
    for name, (package, module) in _SOLVER_PEERS.items():
        if find_spec(package):
            rows += import_module(module, __name__).compare(model, rounds)
        else:
            rows.append((name, f"not installed: pip install {package}"))
    return rows
