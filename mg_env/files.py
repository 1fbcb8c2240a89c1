"""Saved files: never half written, and never misread as another format or version."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mg_env.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft beside `path`, with the same suffix, that takes its place when the block succeeds."""
    path = Path(path)
    require_writable(path)
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, and not after the work whose result was to go there."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, "utf-8", newline="")


def write_json(path: str | os.PathLike[str], content: object) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: str | os.PathLike[str], name: str, newest: int, keys: Iterable[str]) -> dict[str, Any]:
    """A JSON file of ours, checked as `check_format` does."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not an {name}, or is damaged or cut short: {error}") from None
    check_format(content, name, newest, path, keys)
    return content


def check_format(header: object, name: str, newest: int, path: object, keys: Iterable[str]) -> None:
    """Refuse a saved file's header if it is foreign, too new or incomplete."""
    if not isinstance(header, dict) or header.get("format") != name or type(header.get("version")) is not int:
        raise InputError(f"{path} is not an {name}")
    if header["version"] > newest:
        raise InputError(
            f"{path} has format version {header['version']}, and this release reads up to {newest}: "
            "upgrade mg-env"
        )
    if missing := [key for key in keys if key not in header]:
        raise InputError(f"{path} is damaged: it lacks {', '.join(missing)}")
