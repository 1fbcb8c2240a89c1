"""Replacing a run: the new one trains in a folder inside the old one's, and moves up when it has finished."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from agents import runs
from mg_env.files import replacing

SUCCESSOR = ".successor"


def in_training(folder: Path) -> Path:
    """Where the latest run that was begun in `folder` is."""
    return folder / SUCCESSOR if (folder / SUCCESSOR / runs.RECORD).is_file() else folder


def holds_a_run(folder: Path) -> bool:
    return in_training(folder) != folder or any(_has_content(folder / name) for name in runs.FILES)


def _has_content(path: Path) -> bool:
    return path.is_dir() or (path.is_file() and path.stat().st_size > 0)


def take_over(folder: Path) -> None:
    """Put a finished successor in its folder's run's place. If that is cut short, it can be done again."""
    successor = folder / SUCCESSOR
    with contextlib.ExitStack() as drafts:  # All are copied before any replaces, and the record does so last.
        for name in (runs.RECORD, runs.BEST, runs.CURVE_TABLE, runs.CURVE_PICTURE):
            shutil.copyfile(successor / name, drafts.enter_context(replacing(folder / name)))
    for name in (runs.REPORT, runs.LATEST, runs.REPLAY):
        (folder / name).unlink(missing_ok=True)
    (successor / runs.RECORD).unlink()
    shutil.rmtree(successor)


@contextlib.contextmanager
def removed_if_it_cannot_start(folder: Path, curve: runs.Curve) -> Iterator[None]:
    """A new run that fails before it has learnt anything must not block its folder."""
    try:
        yield
    except Exception:
        if len(curve) < 2:
            for name in runs.FILES:
                (folder / name).unlink(missing_ok=True)
            if folder.name == SUCCESSOR:
                shutil.rmtree(folder, ignore_errors=True)
        raise
