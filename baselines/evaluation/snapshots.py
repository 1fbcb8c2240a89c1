"""The mutable state that an object can reach: to see whether it has changed, and to put it back."""

import functools
import logging
import operator
import random
import re
import sys
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

_MOST_OBJECTS, _MOST_BYTES = 50_000, 2 * 10**8
_CONSTANTS = (
    *(type(None), type(...), int, float, complex, str, bytes, range, slice, Enum, PurePath, re.Pattern),
    *(np.generic, np.dtype, np.ufunc, type(np.sum), logging.Logger),
    *(types.GetSetDescriptorType, types.MemberDescriptorType),
)
_CODE = (type, types.FunctionType, types.ModuleType, types.MethodType, functools.partial)
_ABSENT = ...


class Snapshot:
    """The state that `root` reaches through attributes and containers.

    `part` narrows each object to the part of it that is to be watched, or to None.
    With `through_code` it also follows closures, default arguments, and the globals and classes of a user's
    code, and covers the global random generators. `complete` is false if some state could not be read.
    """

    def __init__(self, root: Any, part: Callable[[Any], Any], through_code: bool) -> None:
        self.complete, self._bytes = True, 0
        self._watched: list[tuple[Callable[[], bool], Callable[[], Any]]] = []  # (unchanged, restore)
        self._seen: dict[int, Any] = {}
        pending = deque([root, *(_global_generators() if through_code else ())])
        while pending and len(self._seen) < _MOST_OBJECTS:
            thing = pending.popleft()
            if isinstance(thing, _CONSTANTS) or id(thing) in self._seen:
                continue
            self._seen[id(thing)] = thing
            try:
                if isinstance(thing, _CODE):
                    pending += self._watch_code(thing) if through_code else ()
                elif (narrowed := part(thing)) is not thing:
                    pending.append(narrowed)
                else:
                    pending += self._watch_data(thing)
            except Exception:  # An object may refuse to be looked into.
                self.complete = False
        self.complete &= not pending

    def reached(self, kind: type) -> list[Any]:
        return [thing for thing in self._seen.values() if isinstance(thing, kind)]

    def changed(self) -> bool:
        return not all(unchanged() for unchanged, _ in self._watched)

    def restore(self) -> None:
        """Put the state back in place, so that objects which share it go on doing so."""
        for unchanged, restore in self._watched:
            if not unchanged():
                restore()

    def _watch(self, read: Callable[[], Any], write: Callable[[Any], Any], same: Callable[..., bool]) -> Any:
        saved = read()
        self._watched.append((lambda: same(read(), saved), lambda: write(saved)))
        return saved

    def _watch_data(self, thing: Any) -> Iterator[Any]:
        """Watch one object, and give those that it holds."""
        if self._watch_numbers(thing):
            return
        if isinstance(thing, dict):
            yield from self._watch(thing.copy, functools.partial(_refill, thing), _same_items).values()
        elif isinstance(thing, list | deque | set):
            yield from self._watch(lambda: list(thing), functools.partial(_refill, thing), _same_objects)
        elif isinstance(thing, tuple | frozenset):
            yield from thing
        elif isinstance(thing, types.CellType):
            yield from self._watch_attributes(thing, ["cell_contents"])
        elif isinstance(thing, property):
            yield thing.fget
        elif isinstance(thing, staticmethod | classmethod):
            yield thing.__func__
        elif callable(thing) and "method" in type(thing).__name__:  # Compiled, such as `history.append`.
            yield getattr(thing, "__self__", None)
        elif isinstance(thing, Iterator) or not (hasattr(thing, "__dict__") or _slots(thing)):
            self.complete &= type(thing) is object or type(thing).__module__ == "torch"  # A dtype or device.
        yield from (getattr(thing, "__dict__", None), type(thing))
        yield from self._watch_attributes(thing, _slots(thing))

    def _watch_numbers(self, thing: Any) -> bool:
        """Watch an array, a tensor or a random generator, and say whether it was one."""
        torch: Any = sys.modules.get("torch")
        if isinstance(thing, np.ndarray) or (torch and isinstance(thing, torch.Tensor)):
            self._bytes += thing.nbytes
            if self._bytes > _MOST_BYTES:
                self.complete = False
            elif isinstance(thing, np.ndarray):
                self.complete &= not thing.dtype.hasobject
                self._watch(thing.copy, functools.partial(np.copyto, thing), _same_bytes)
            else:
                self._watch(thing.detach().clone, thing.detach().copy_, torch.equal)
        elif isinstance(thing, np.random.Generator):
            bits = thing.bit_generator
            self._watch(lambda: bits.state, functools.partial(setattr, bits, "state"), _same_text)
        elif isinstance(thing, np.random.RandomState):
            self._watch(
                thing.get_state, thing.set_state, lambda a, b: a[2:] == b[2:] and (a[1] == b[1]).all()
            )
        elif isinstance(thing, random.SystemRandom):
            self.complete = False
        elif isinstance(thing, random.Random):
            self._watch(thing.getstate, thing.setstate, operator.eq)
        elif torch and isinstance(thing, torch.Generator):
            self._watch(thing.get_state, thing.set_state, torch.equal)
        else:
            return False
        return True

    def _watch_code(self, code: Any) -> Iterator[Any]:
        if isinstance(code, types.MethodType):
            yield from (code.__self__, code.__func__)
        elif isinstance(code, functools.partial):
            yield from (code.func, code.args, code.keywords)
        elif isinstance(code, types.FunctionType):
            yield from (code.__closure__, code.__defaults__, code.__kwdefaults__, vars(code))
            if not _is_library(code.__globals__.get("__name__")):
                names = sorted(_names_in(code.__code__))
                yield from self._watch_names(code.__globals__, names)
        elif isinstance(code, types.ModuleType):
            if not _is_library(code.__name__):
                yield from self._watch_names(vars(code), [name for name in vars(code) if name[:2] != "__"])
        elif not _is_library(code.__module__):
            yield from code.__bases__
            own = {name: value for name, value in vars(code).items() if name != "_abc_impl"}
            yield from (value for name, value in own.items() if name[:2] != "__" or callable(value))
            data = [name for name, value in own.items() if name[:2] != "__" and not hasattr(value, "__get__")]
            self._watch_attributes(code, data)

    def _watch_names(self, space: dict[str, Any], names: list[str]) -> list[Any]:
        def write(values: list[Any]) -> None:
            for name, value in zip(names, values, strict=True):
                space.pop(name, None) if value is _ABSENT else space.update({name: value})

        return self._watch(lambda: [space.get(name, _ABSENT) for name in names], write, _same_objects)

    def _watch_attributes(self, owner: Any, names: list[str]) -> list[Any]:
        def read(name: str) -> Any:
            try:
                return getattr(owner, name)
            except (AttributeError, ValueError):  # An empty slot or cell.
                return _ABSENT

        def write(values: list[Any]) -> None:
            for name, value in zip(names, values, strict=True):
                if read(name) is not value:
                    delattr(owner, name) if value is _ABSENT else setattr(owner, name, value)

        return self._watch(lambda: list(map(read, names)), write, _same_objects) if names else []


def _global_generators() -> list[Any]:
    torch = sys.modules.get("torch")
    return [vars(np.random.mtrand)["_rand"], vars(random)["_inst"], torch and torch.default_generator]


def _is_library(module_name: str | None) -> bool:
    package = (module_name or "").partition(".")[0]
    file = str(getattr(sys.modules.get(package), "__file__", ""))
    return package in (*sys.stdlib_module_names, "mg_env", "baselines") or "-packages" in file


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(one) for one in code.co_consts if isinstance(one, types.CodeType))
    return set(code.co_names).union(*inner)


def _slots(thing: Any) -> list[str]:
    kinds = [kind for kind in type(thing).__mro__ if "__slots__" in vars(kind)]
    members = (item for kind in kinds for item in vars(kind).items())
    return [name for name, member in members if isinstance(member, types.MemberDescriptorType)]


def _refill(container: Any, items: Iterable[Any]) -> None:
    container.clear()
    if isinstance(container, dict | set):
        container.update(items)
    else:
        container.extend(items)


def _same_objects(ours: list[Any], theirs: list[Any]) -> bool:
    return len(ours) == len(theirs) and all(map(operator.is_, ours, theirs))


def _same_items(ours: dict[Any, Any], theirs: dict[Any, Any]) -> bool:
    return _same_objects([*ours, *ours.values()], [*theirs, *theirs.values()])


def _same_bytes(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return ours.tobytes() == theirs.tobytes()


def _same_text(ours: Any, theirs: Any) -> bool:
    return repr(ours) == repr(theirs)
