"""The learners: training with Stable-Baselines3, and saved runs. Torch is imported only when needed."""

import importlib
from typing import TYPE_CHECKING, Any

from agents.pretrained import load_pretrained
from agents.recipes import Recipe, algorithms
from agents.runs import Run, load_agent
from agents.sweeps import sweep
from agents.weights import load_weights

if TYPE_CHECKING:
    from agents.adapter import SB3VecEnv
    from agents.training import resume, train

__all__ = [
    "Recipe",
    "Run",
    "SB3VecEnv",
    "algorithms",
    "load_agent",
    "load_pretrained",
    "load_weights",
    "resume",
    "sweep",
    "train",
]

_NEED_TORCH = {"SB3VecEnv": "agents.adapter", "resume": "agents.training", "train": "agents.training"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(importlib.import_module(_NEED_TORCH[name]), name)
