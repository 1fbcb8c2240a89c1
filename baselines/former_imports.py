"""Answers the import of a module by its released name, so that `import baselines` need not load them all."""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from baselines.former_names import keep_importable


class FormerImports(MetaPathFinder, Loader):
    """Comes last among Python's finders, so it is asked only for names that no file has."""

    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.rpartition(".")[0] != "baselines":
            return None
        keep_importable()
        # Python would run a module again if it found it already in place at this point.
        return ModuleSpec(name, self) if sys.modules.pop(name, None) else None

    def exec_module(self, module: ModuleType) -> None:
        keep_importable()  # This puts the real module in the place of the empty one.
