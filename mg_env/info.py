"""Builds the `info` dictionary of a step, which would otherwise take a third of the step's time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any


class InfoBuilder:
    """`build(values)` is `{**fixed, **dict(zip(keys, values))}`, a new plain dict, at a third of the cost.

    As `collections.namedtuple` does, it compiles a function for its keys: one that copies a dictionary of
    the final size, and assigns all the values in one statement.
    """

    def __init__(self, keys: Sequence[str], fixed: Mapping[str, Any]) -> None:
        self._arguments = keys, fixed
        targets = ", ".join(f"info[{str(key)!r}]" for key in keys)
        namespace: dict[str, Any] = {"copy": {**fixed, **dict.fromkeys(keys)}.copy}
        exec(f"def build(values):\n info = copy()\n [{targets}] = values\n return info", namespace)
        self.build: Callable[[Iterable[Any]], dict[str, Any]] = namespace["build"]

    def __reduce__(self) -> tuple[type, tuple]:
        return InfoBuilder, self._arguments
