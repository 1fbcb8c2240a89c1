"""Exports that are imported on first use, so that a program loads only the libraries that it needs."""

import ast
import functools
import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package that imports its exports under `if TYPE_CHECKING:`.

    Those imports are the one list of where each name lives, for type checkers and for this function.
    A submodule is imported on first use too.
    """
    module = sys.modules[package]

    def get(name: str) -> Any:
        if home := _homes(package).get(name):
            setattr(module, name, getattr(importlib.import_module(home), name))
            return getattr(module, name)
        if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get, lambda: sorted({*vars(module), *_homes(package)})


@functools.cache
def _homes(package: str) -> dict[str, str]:
    statements = ast.walk(ast.parse(Path(str(sys.modules[package].__file__)).read_bytes()))
    imports = [one for one in statements if isinstance(one, ast.ImportFrom)]
    return {alias.name: str(one.module) for one in imports for alias in one.names}
