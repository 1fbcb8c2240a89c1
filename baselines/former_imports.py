"""Answers the import of a module by its released name, so that `import baselines` need not load them all."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from baselines.former_names import MODULES


class FormerImports(MetaPathFinder, Loader):
    """Comes last among Python's finders, so it is asked only for names that no file has."""

    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        # Python takes the result from sys.modules, so the real module replaces the empty one.
        sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])
