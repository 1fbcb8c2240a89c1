"""What the reader tells its user: notes on how it read the file, and ambiguities that stop it.

A message names an option as `key`, or as `key` to 'value'. `as_flags` and `as_keys` spell those as they
are typed on a command line.
"""

import ast
import json
import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from mg_env.data.options import ReadOptions

_VALUE = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|True|False|\d+(?:\.\d+)?"""
_OPTION = re.compile(rf"`({'|'.join(ReadOptions.model_fields)})`(?: to ((?:{_VALUE})(?: or (?:{_VALUE}))*))?")


@dataclass(frozen=True)
class Findings:
    """Each text is kept once, with the files that it is about.

    After an ambiguity the reader goes on with a guess, so that one run finds them all.
    """

    file: str = ""
    notes: dict[str, list[str]] = field(default_factory=dict)
    ambiguities: dict[str, list[str]] = field(default_factory=dict)

    def about(self, file: str) -> "Findings":
        """The same findings, for adding those of one file."""
        return replace(self, file=file)

    def note(self, text: str) -> None:
        self.notes.setdefault(text, []).append(self.file)

    def ambiguous(self, text: str) -> None:
        self.ambiguities.setdefault(text, []).append(self.file)

    def all_notes(self) -> tuple[str, ...]:
        return tuple(_with_files(text, files) for text, files in self.notes.items())

    def all_ambiguities(self) -> str:
        ambiguities = [_with_files(text, files) for text, files in self.ambiguities.items()]
        if len(ambiguities) == 1:
            return ambiguities[0]
        return " ".join(f"({number}) {ambiguity}." for number, ambiguity in enumerate(ambiguities, 1))


def _with_files(text: str, files: list[str]) -> str:
    return f"{listed(dict.fromkeys(files), 2)}: {text}" if any(files) else text


def quoted(text: str) -> str:
    """A user's text for a message, cut short if it is long."""
    return repr(text if len(text) <= 60 else f"{text[:40]}…{text[-15:]}")


def listed(things: Iterable[object], most: int = 4) -> str:
    """The first few things, and how many more there are."""
    texts = [str(thing) for thing in things]
    if len(texts) > most:
        texts[most:] = [f"{len(texts) - most} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def setting(key: str, *values: object) -> str:
    """An option with the values that would settle an ambiguity."""
    return f"`{key}` to {' or '.join(map(repr, values))}"


def as_flags(message: str) -> str:
    """The message with its options as flags of `mg-env fit`."""

    def flag(key: str, value: object) -> str:
        name = key.replace("_", "-")
        if value is None or isinstance(value, bool):
            return f"--no-{name}" if value is False else f"--{name}"
        return f"--{name} {shlex.quote(str(value))}"

    return _respelled(message, flag)


def as_keys(message: str, section: str) -> str:
    """The message with its options as keys of a `section` of the settings, as `--set` takes them."""

    def assignment(key: str, value: object) -> str:
        if value is None:
            return f"{section}.{key}"
        text = value if isinstance(value, str) else json.dumps(value)
        return f"{section}.{key}={shlex.quote(text)}"

    return _respelled(message, assignment)


def _respelled(message: str, spell: Callable[[str, object], str]) -> str:
    def option(match: re.Match[str]) -> str:
        values = [ast.literal_eval(text) for text in re.findall(_VALUE, match[2] or "")]
        return " or ".join(spell(match[1], value) for value in values or [None])

    return _OPTION.sub(option, message)
