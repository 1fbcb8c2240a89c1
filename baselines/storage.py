"""Oracle files: a NumPy archive of the solution's arrays, with a JSON header. Nothing is pickled."""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from baselines.oracle import Oracle, Solution
from baselines.registry import find_method
from mg_env import InputError, make_model
from mg_env.files import check_format, replacing

FORMAT, VERSION = "mg-env oracle", 1
_HEADER = "__header__"


def save(oracle: Oracle, path: str | os.PathLike[str]) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "env": oracle.model.env_id,
        "settings": oracle.model.settings.model_dump(mode="json"),
        "method": oracle.method,
        "options": oracle.options.model_dump(mode="json"),
        "solution": {key: value for key, value in vars(oracle.solution).items() if key != "arrays"},
    }
    arrays: dict[str, Any] = {_HEADER: np.frombuffer(json.dumps(header).encode(), np.uint8)}
    arrays |= oracle.solution.arrays
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def is_oracle_file(path: str | os.PathLike[str]) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return f"{_HEADER}.npy" in archive.namelist()


def load(path: str | os.PathLike[str], env: Any = None) -> Oracle:
    """Read a saved oracle. Given an environment or an id, refuse one that was solved for other settings."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop(_HEADER).tobytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError):
        raise InputError(f"{path} is not an {FORMAT}, or is damaged or cut short") from None
    check_format(header, FORMAT, VERSION, path, ("env", "settings", "method", "options", "solution"))
    model = make_model(header["env"], **header["settings"])
    if env is not None:
        model.require_same_problem(make_model(env), f"the oracle in {path}")
    oracle_type = find_method(model, header["method"])
    options = oracle_type.options_type.from_layers(header["options"])
    return oracle_type(model, options, Solution(arrays, **header["solution"]))
