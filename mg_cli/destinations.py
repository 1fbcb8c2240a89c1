"""The one rule for every command's outputs, applied before its work begins.

An output is never one of the command's inputs. An earlier output of the same kind is replaced, and any
other file only with --overwrite. `mg_env.files.replacing` then does the writing.
"""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mg_cli import kinds, output
from mg_env import InputError
from mg_env.data.reader import file_paths
from mg_env.files import is_stream, require_writable
from mg_env.settings import parse_assignments, read_config

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_READ_FROM_FOLDERS = (".zip", ".json", ".pkl", ".yml")  # Of a run, an RL Zoo folder or a folder of results.
_READ_BESIDE_A_ZIP = ("*.pkl", "*/*.pkl", "*/*.yml")


class Destinations:
    """The files that one command is about to write.

    Args:
        overwrite: Whether --overwrite was given. None where it cannot be.
        config: The command's --config. The files that it names are inputs too.
        assignments: Its --set, which may name files as well.
        sources: All else that it reads: files, folders, and texts such as module:function.
    """

    def __init__(
        self,
        overwrite: bool | None,
        config: Path | None = None,
        assignments: list[str] | None = None,
        sources: Iterable[str | Path | None] = (),
    ) -> None:
        self._overwrite, self._config, self._assignments = overwrite, config, assignments
        self._sources = [str(source) for source in sources if source]
        self._claimed: dict[str, Path] = {}

    def claim(self, path: Path | None, kind: kinds.Kind) -> None:
        """Raise `InputError` unless a file of this kind may be written there."""
        if path is None:
            return
        try:
            if is_stream(path):
                return
            if (target := os.path.normcase(os.path.realpath(path))) in self._claimed:
                raise InputError(f"two outputs would go to {path}: give each a file of its own")
            self.require_no_input(path)
            if path.is_file() and path.stat().st_size and not self._overwrite and not kind(path):
                remedy = "move it away" if self._overwrite is None else "pass --overwrite to replace it"
                what = "" if kind is kinds.never else ", and is no earlier output of this kind"
                raise InputError(f"{path} exists already{what}: {remedy}")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
        require_writable(path)
        self._claimed[target] = path

    def claim_figures(self, folder: Path | None, names: Iterable[str]) -> None:
        if folder is None:
            return
        for path in (folder / f"{name}.png" for name in names):
            self.claim(path, kinds.picture)

    def require_no_input(self, path: Path) -> None:
        if path.is_file() and any(one.is_file() and path.samefile(one) for one in self._inputs()):
            raise InputError(f"{path} is an input of this command, so it is not a place for its output")

    def save_figures(self, figures: Mapping[str, "Figure"], folder: Path) -> None:
        """Any that a user's own method draws without naming them beforehand are checked now."""
        from mg_env.rendering import save_figure

        claimed = set(self._claimed.values())
        self.claim_figures(folder, [name for name in figures if folder / f"{name}.png" not in claimed])
        for name, figure in figures.items():
            save_figure(figure, folder / f"{name}.png")
        output.note(f"Drew {', '.join(f'{name}.png' for name in figures)} in {folder}")

    def _inputs(self) -> Iterator[Path]:
        yield from _files_named_in(parse_assignments(self._assignments or []), Path())
        if self._config:
            yield self._config
            if self._config.is_file():  # A pipe can be read only once.
                yield from _files_named_in(read_config(self._config), self._config.parent)
        for source in self._sources:
            yield from _files_behind(source)


def _files_named_in(settings: Mapping[str, Any], folder: Path) -> Iterator[Path]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _files_named_in(value, folder)
        elif key in ("file", "more_files"):
            for name in map(str, value if isinstance(value, list) else [value]):
                yield from file_paths([name, folder / name])


def _files_behind(source: str) -> Iterator[Path]:
    path = Path(source)
    with contextlib.suppress(OSError):  # A text that can be no file's name.
        yield from file_paths(path)
        if path.is_dir():
            yield from (one for one in path.rglob("*") if one.suffix in _READ_FROM_FOLDERS)
        elif path.suffix == ".zip":
            yield from (one for pattern in _READ_BESIDE_A_ZIP for one in path.parent.glob(pattern))
    if match := re.fullmatch(r"(.+\.py):.+|([\w.]+):.+", source):
        yield Path(match[1] or match[2].replace(".", "/") + ".py")
        if imported := getattr(sys.modules.get(match[2] or ""), "__file__", None):
            yield Path(imported)
