"""Finds the policy that a piece of text names."""

import functools
import importlib
import importlib.util
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from baselines.core import archive, storage
from baselines.core.cache import default_solution
from baselines.core.registry import methods
from mg_env import InputError, Model


def find_policy(source: str, model: Model, load_agent: Callable[[Path], Any]) -> Any:
    """A method, a saved oracle, `module:function`, or a run folder or SB3 zip, which `load_agent` reads."""
    path = Path(source)
    if source in methods(model):
        return default_solution(model, source)
    if path.is_dir() or (path.suffix == ".zip" and path.exists() and not archive.is_oracle_file(path)):
        return load_agent(path)
    if path.exists():
        return storage.load(path, model)
    if match := re.fullmatch(r"(.+\.py|[\w.]+):([\w.]+)", source):
        return import_object(*match.groups())
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no file or folder {source}")
    return default_solution(model, source)  # Which says what is wrong with the name.


def import_object(module_name: str, attribute: str) -> Any:
    module = import_user_module(module_name)
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise InputError(f"{module_name} has nothing named {attribute!r}") from None


def import_user_module(name: str) -> ModuleType:
    """A module or a .py file, looked for first in the working folder."""
    file = Path(name if name.endswith(".py") else f"{name}.py")
    folder = str(file.parent.resolve())
    sys.path.insert(0, folder)
    try:
        if not name.endswith(".py") and not (file.is_file() and name in ("agents", "baselines")):
            return importlib.import_module(name)
        # Under a name of its own, a user's agents.py and our package of that name can both be loaded.
        spec = importlib.util.spec_from_file_location(f"_user_{file.stem}", file)
        assert spec is not None
        assert spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    except Exception as error:
        raise InputError(f"cannot import {name}: {type(error).__name__}: {error}") from error
    finally:
        # Last in the path, the folder still serves late imports and shadows nothing.
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)
