"""Numba compilation, with a disk cache that cannot go stale."""

import contextlib
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from enum import Enum, EnumMeta
from numbers import Number
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numba.core.runtime import rtsys
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

_source_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a function with Numba on first use, and cache it on disk.

    Unlike Numba's own cache, this one notices changes to kernels and constants in other files. The kernel
    releases the GIL, so that threads can share the work.

    Args:
        function: A function that Numba can compile in nopython mode.

    Returns:
        The compiled function. Use `kernel` as a decorator.
    """
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """Compile into the caller, for the small functions of an inner loop."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **flags: bool) -> Function:
    # Numba watches only a kernel's own file, so an oracle would keep physics that has since changed.
    # It names cache files after the function: a digest of what the file imports goes into that name.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    compiled = numba.njit(function, nogil=True, error_model="numpy", **flags)
    cache_type = _QuickCache if function.__module__.startswith("mg_env.") else caching.FunctionCache
    with contextlib.suppress(RuntimeError):  # No writable folder for a cache.
        compiled._cache = cache_type(function)
    return cast(Function, compiled)


class _QuickCache(caching.FunctionCache):
    """Loads a kernel without first preparing numba's compiler, which imports SciPy and takes half a second.

    It is for the environments' kernels, which call nothing but numba's runtime and the C library.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def _source_digest(module_name: str) -> str:
    """A digest of a module's file, and of the kernels and constants that it names from other files."""
    if module_name not in _source_digests:
        module = sys.modules[module_name]
        file = Path(getattr(module, "__file__", None) or "")
        source = file.read_bytes() if file.is_file() else b""
        digest = hashlib.sha256(source)
        names = {*re.findall(r"\w+(?:\.\w+)*", source.decode(errors="replace")), *vars(module)}
        for name in sorted(name for name in names if not name.startswith("__")):
            digest.update(_fingerprint(_look_up(module, name)))
        _source_digests[module_name] = digest.hexdigest()[:10]
    return _source_digests[module_name]


def _look_up(value: Any, dotted_name: str) -> Any:
    """Follow a name such as `physics.OFF` for as long as it leads through modules."""
    for name in dotted_name.split("."):
        if inspect.ismodule(value):
            value = vars(value).get(name)
    return value


def _fingerprint(value: Any) -> bytes:
    """What numba freezes into compiled code when a kernel names this value."""
    if isinstance(value, np.ndarray):
        return repr((value.shape, value.dtype)).encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_fingerprint, value)) + b")"
    if isinstance(value, Number | str | np.generic | Enum):
        return repr(value).encode()
    if isinstance(value, EnumMeta):
        return _fingerprint(tuple(value))
    if isinstance(value, type) and issubclass(value, tuple):
        return _fingerprint(getattr(value, "_fields", ()))
    if is_jitted(value) or type(value).__name__ == "_Intrinsic":
        return _source_digests.get(value.__module__, "").encode()
    return b""
