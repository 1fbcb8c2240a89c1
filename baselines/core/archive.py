"""The oracle file format: a NumPy archive of arrays, with a JSON header. Nothing is pickled."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mg_env import InputError
from mg_env.files import check_format, replacing
from mg_env.limits import require_memory

FORMAT, VERSION = "mg-env oracle", 2  # Version 1 lacks a solution's accuracy and warnings.
_HEADER = "__header__"


def write(path: str | os.PathLike[str], header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, **header})
    content: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), np.uint8), **arrays}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **content)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            needed = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            require_memory(needed, f"loading {path}", "use a larger machine")
            arrays = dict(archive)
        header = json.loads(arrays.pop(_HEADER).tobytes())
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, MemoryError):
        raise InputError(f"{path} is not an {FORMAT}, or is damaged or cut short") from None
    check_format(header, FORMAT, VERSION, path, ("env", "settings", "method", "options", "solution"))
    return header, arrays


def is_oracle_file(path: str | os.PathLike[str]) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_HEADER}.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
