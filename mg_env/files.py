"""Saved files: never half written, and never misread as another format or version."""

import contextlib
import json
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mg_env.errors import InputError
from mg_env.limits import MOST_TEXT_BYTES

PICTURE_MAKER = "mg-env, with Matplotlib"  # In each PNG, so that it can be told from a user's own.
_LOCK = ".lock"


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary file, with the suffix of `path`, that replaces `path` when the block succeeds.

    A symbolic link stays, and its target is replaced. A pipe or a device is sent the finished draft.
    Raises `InputError` if the file cannot be written, as on a full disk; what was there then stays.
    """
    path = Path(path)
    require_writable(path)
    stream, target = is_stream(path), Path(os.path.realpath(path))
    draft = _draft_in(Path(tempfile.gettempdir()) if stream else target.parent, path.suffix)
    try:
        yield draft
        if stream:
            _send(draft, path)
            return
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # Some file systems report a full disk only now.
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` if `path` cannot be written. Call it before the work whose result goes there."""
    try:
        if is_stream(path):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is neither a file nor a pipe")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`: on Windows, it mistakes a denied folder for a name in use, and retries endlessly.
        probe = _draft_in(target.parent, "")
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def require_room(folder: Path, size_bytes: int) -> None:
    """Raise `OSError` unless the folder has this much space, for a writer that cannot survive a full disk."""
    probe = _draft_in(folder, "")
    try:
        with probe.open("xb") as file:
            for _ in range(0, size_bytes, 2**16):
                file.write(bytes(2**16))
    finally:
        probe.unlink(missing_ok=True)


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether `path` leads to a pipe, a terminal or the like, or to this process's own output."""
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return stat.S_ISFIFO(status.st_mode) or stat.S_ISCHR(status.st_mode) or _descriptor_of(path) is not None


def _descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """Return the descriptor of standard output or error, if `path` names it, as /dev/stdout does."""
    for descriptor in (1, 2) if Path(path).is_symlink() else ():
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def _draft_in(folder: Path, suffix: str) -> Path:
    return folder / f".{uuid.uuid4().hex[:12]}-draft{suffix[:20]}"


def _send(draft: Path, path: Path) -> None:
    descriptor = _descriptor_of(path)
    sys.stdout.flush()
    with draft.open("rb") as source, open(descriptor or path, "wb", closefd=descriptor is None) as sink:
        shutil.copyfileobj(source, sink)


@contextlib.contextmanager
def locked(folder: Path, wait_seconds: float = 0.0) -> Iterator[None]:
    """Keep other processes out of a folder. The system frees the lock of one that is killed.

    Raises `InputError` if another process still has the folder after `wait_seconds`.
    """
    import filelock

    require_writable(path := folder / _LOCK)
    lock = filelock.FileLock(path, timeout=wait_seconds)
    try:
        lock.acquire()
        while not path.exists():  # Its last holder removed the file just as this process opened it.
            lock.release()
            lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another process is working in {folder}: wait for it, or stop it") from None
    except NotImplementedError:
        pass  # Some network file systems have no locks, and are no less usable for that.
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows removes no open file, and there filelock does it.
            path.unlink()
        lock.release()


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file of text, such as settings. Raises `InputError` if it is unreadable, or too large to be one."""
    content = bytearray()
    try:
        with open(path, "rb") as file:
            while len(content) <= MOST_TEXT_BYTES and (block := file.read(2**20)):
                content += block
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MOST_TEXT_BYTES:
        raise InputError(f"cannot read {path}: it is larger than the limit of {MOST_TEXT_BYTES // 10**6} MB")
    return bytes(content)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, "utf-8", newline="")


def write_json(path: str | os.PathLike[str], content: object) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: str | os.PathLike[str], name: str, newest: int, keys: Iterable[str]) -> dict[str, Any]:
    """A JSON file of ours, checked as `check_format` does."""
    raw = read_bytes(path)
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError) as error:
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
