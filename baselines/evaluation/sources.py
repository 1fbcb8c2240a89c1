"""Finds the policy that a piece of text names."""

import contextlib
import functools
import importlib
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from baselines.core import archive, storage
from baselines.core.cache import default_solution
from baselines.core.registry import methods
from mg_env import InputError, Model

PRETRAINED = "pretrained"
_PACKAGES_FOLDER = Path(__file__).parents[2]


def find_policy(source: str, model: Model, load_agent: Callable[[Path], Any]) -> Any:
    """The policy that a command line names.

    Args:
        source: A method, a saved oracle, a run folder, an SB3 zip, a .safetensors file, `module:function`,
            "pretrained" or "pretrained/BOARD". A file or a run that has one of the last two names wins.
        model: The problem that the policy is to act in.
        load_agent: Reads a run folder or an SB3 zip.

    Raises:
        InputError: If nothing has that name, or it cannot be loaded for this model.
    """
    path = Path(source)
    if source in methods(model):
        return default_solution(model, source)
    if (match := re.fullmatch(rf"{PRETRAINED}(?:/([\w-]+))?", source)) and not _holds_a_policy(path):
        with _our_agents() as agents:
            return agents.load_pretrained(model, match[1])
    if path.suffix == ".safetensors" and path.is_file():
        with _our_agents() as agents:
            return agents.load_weights(path, model)
    if path.is_dir() or (path.suffix == ".zip" and path.exists() and not archive.is_oracle_file(path)):
        return load_agent(path)
    if path.exists():
        return storage.load(path, model)
    if match := re.fullmatch(r"(.+\.py|[\w.]+):([\w.]+)", source):
        return import_object(*match.groups())
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no file or folder {source}")
    return default_solution(model, source)  # Which says what is wrong with the name.


def _holds_a_policy(path: Path) -> bool:
    return path.is_file() or (path / "run.json").is_file() or any(path.glob("*.zip"))


@contextlib.contextmanager
def _our_agents() -> Iterator[ModuleType]:
    """The package `agents`, which only a trained network needs. A user's module of that name stands aside."""

    def take_out() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] == "agents"}

    ours = _PACKAGES_FOLDER / "agents" / "__init__.py"
    loaded = sys.modules.get("agents")
    found = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec("agents")
    if found and found.origin and Path(found.origin).resolve() == ours.resolve():
        yield importlib.import_module("agents")
        return
    theirs = take_out()
    try:
        yield _run_file("agents", ours)
    finally:
        take_out()
        sys.modules.update(theirs)


def _run_file(module_name: str, file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(module_name, file)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def import_object(module_name: str, attribute: str) -> Any:
    """An attribute, which may be dotted, of a user's module. Raises `InputError` if it cannot be had."""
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
        return _run_file(f"_user_{file.stem}", file)
    except Exception as error:
        raise InputError(f"cannot import {name}: {type(error).__name__}: {error}") from error
    finally:
        # Last in the path, the folder still serves late imports and shadows nothing.
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)
