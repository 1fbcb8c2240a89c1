"""Saved files: never half written, and never misread as another format or version."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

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
