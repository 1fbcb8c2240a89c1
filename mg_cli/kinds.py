"""The kinds of file that commands write, each as a test of whether a file is an earlier one of them."""

import re
import struct
from collections.abc import Callable
from pathlib import Path

from baselines.core.archive import is_oracle_file
from mg_env.files import PICTURE_MAKER

Kind = Callable[[Path], bool]

_HEAD_BYTES = 4096
# Version 0.1 left its pictures unmarked, so they are known by matplotlib's mark and their sizes in pixels.
_UNMARKED_SIZES = {
    *((700, 400), (720, 400), (960, 400), (1250, 400), (1300, 400), (650, 420)),
    *((960, 500), (1100, 500), (960, 560), (520, 380), (940, 380), (1360, 380)),
    *((240 + 340 * panels, 640) for panels in range(1, 5)),
    *((240 + 420 * panels, 640) for panels in (1, 2)),
    *((280 + 340 * panels, 600) for panels in (1, 2)),
}


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def beginning_with(pattern: str) -> Kind:
    """Text whose start matches a regular expression."""
    return lambda path: re.match(pattern, _head(path).decode(errors="replace"), re.DOTALL) is not None


def picture(path: Path) -> bool:
    head = _head(path)
    if not head.startswith(b"\x89PNG") or b"Software\0" not in head:
        return False
    if b"Software\0" + PICTURE_MAKER.encode() in head:
        return True
    width, height = struct.unpack(">II", head[16:24])
    near = {(width, height), (width + 1, height)}  # Matplotlib rounds a width down.
    return b"Software\0Matplotlib" in head and not near.isdisjoint(_UNMARKED_SIZES)


def never(path: Path) -> bool:
    """For a file that its user goes on to edit, and that is so never replaced unasked."""
    return False


oracle: Kind = is_oracle_file
result = beginning_with(r'\{\s*"format": "mg-env result"')
report = beginning_with(r'\{\s*"env": "[^"]*",\s*"policy":')
curve_table = beginning_with("steps,seconds,cpu_seconds,")
front_table = beginning_with("method,row,revenue,")
board_table = beginning_with("board,checksum,")
board_markdown = beginning_with(r"# Leaderboard\s+Intervals are 95%")
board_page = beginning_with("<!doctype html>.*<title>mg-env leaderboard</title>")
