"""Solved oracles, kept by settings and version so that scoring does not solve them again."""

import contextlib
import functools
import hashlib
import inspect
import json
import os
from pathlib import Path

import platformdirs

import mg_env
from baselines import storage
from baselines.oracle import Oracle
from baselines.registry import find_method, solve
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
        return _solve_in_full(model, method)
    sources = list(map(_source_digest, [type(model), find_method(model, method), Model, Oracle]))
    key = json.dumps([mg_env.__version__, env_id, settings_json, method, sources])
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.oracle.npz"
    with contextlib.suppress(InputError):  # A missing or damaged entry is solved again.
        return storage.load(path)
    oracle = _solve_in_full(model, method)
    size = sum(array.nbytes for array in oracle.solution.arrays.values())
    if (oracle.solution.solve_seconds or 0) > _WORTH_KEEPING_SECONDS + size / _BYTES_WORTH_A_SECOND:
        with contextlib.suppress(InputError, OSError):  # A cache that cannot be written is only slower.
            oracle.save(path)
            _drop_oldest(folder)
    return oracle


def _solve_in_full(model: Model, method: str) -> Oracle:
    oracle = solve(model, method)
    if oracle.solution.interrupted:
        raise KeyboardInterrupt  # Half an oracle must not become the yardstick.
    return oracle


@functools.cache
def _source_digest(kind: type) -> str:
    """Of the code in a class's folder: an edited solver must not be answered from the cache."""
    try:
        files = sorted(Path(inspect.getfile(kind)).parent.glob("*.py"))
    except (OSError, TypeError):  # Defined at a prompt, so it cannot be recognised again.
        return os.urandom(16).hex()
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _drop_oldest(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob("[!.]*.oracle.npz"), key=lambda path: -path.stat().st_mtime):
        total += path.stat().st_size
        if total > _MOST_BYTES:
            path.unlink()
