"""Solved oracles, kept by settings and version so that scoring does not solve them again."""

import contextlib
import functools
import hashlib
import json
import os
import sys
from pathlib import Path

import platformdirs

import mg_env
from baselines.core import storage
from baselines.core.oracle import Oracle, Solution
from baselines.core.registry import find_method, solve_in_full
from mg_env import InputError, Model, make_model

_WORTH_KEEPING_SECONDS = 0.5
_BYTES_WORTH_A_SECOND = 10**8  # A larger file is no quicker to load than to solve.
_MOST_BYTES = 2 * 10**9


def default_solution(model: Model, method: str | None = None) -> Oracle:
    """A method with its default options; by default, the model's oracle."""
    return _solved(model.env_id, model.settings.model_dump_json(), find_method(model, method).method)


def cache_folder() -> Path | None:
    """MG_ENV_CACHE, or the user's cache folder. Set to nothing, it turns the disk cache off."""
    named = os.environ.get("MG_ENV_CACHE", platformdirs.user_cache_dir("mg-env"))
    return Path(named) / "oracles" if named else None


@functools.lru_cache(maxsize=6)
def _solved(env_id: str, settings_json: str, method: str) -> Oracle:
    model, folder = make_model(env_id, **json.loads(settings_json)), cache_folder()
    if folder is None:
        return solve_in_full(model, method)
    classes = (type(model), find_method(model, method), Model, Oracle)
    sources = [_source_digest(one.__module__.partition(".")[0]) for one in classes]
    key = json.dumps([mg_env.__version__, env_id, settings_json, method, sources])
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.oracle.npz"
    with contextlib.suppress(InputError):  # A missing or damaged entry is solved again.
        return storage.load(path)
    oracle = solve_in_full(model, method)
    if _worth_keeping(oracle.solution):
        with contextlib.suppress(InputError, OSError):  # A cache that cannot be written is only slower.
            oracle.save(path)
            _drop_oldest(folder)
    return oracle


def _worth_keeping(solution: Solution) -> bool:
    """Return whether to cache a solution. It must be complete, slow to compute, and not too large."""
    size = sum(array.nbytes for array in solution.arrays.values())
    slow = (solution.solve_seconds or 0) > _WORTH_KEEPING_SECONDS + size / _BYTES_WORTH_A_SECOND
    stopped = not solution.converged or solution.details.get("stopped") in ("time limit", "failed")
    return slow and not stopped and size <= _MOST_BYTES / 2


@functools.cache
def _source_digest(module_name: str) -> str:
    """Return a digest of a top-level module's code, so that an edited solver is not read from the cache."""
    module = sys.modules.get(module_name)
    if folders := getattr(module, "__path__", None):
        files = {file for folder in folders for file in Path(folder).rglob("*.py")}
    elif script := getattr(module, "__file__", None):
        # A script may sit in a home folder, so below its own folder only what is imported counts.
        folder = Path(script).parent
        imported = (Path(getattr(one, "__file__", None) or "") for one in list(sys.modules.values()))
        files = {file for file in imported if folder in file.parents and "site-packages" not in file.parts}
        files |= set(folder.glob("*.py"))
    else:  # Defined at a prompt, so it cannot be recognised again.
        return os.urandom(16).hex()
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files) if file.is_file())).hexdigest()


def _drop_oldest(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob("[!.]*.oracle.npz"), key=lambda path: -path.stat().st_mtime):
        if total + (size := path.stat().st_size) > _MOST_BYTES:
            path.unlink()
        else:
            total += size
