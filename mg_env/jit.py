"""Numba compilation, with a disk cache that cannot go stale."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_source_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, and release the GIL so that threads can share the work."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """Compile into the caller, for the small functions of an inner loop."""
    return _compile(function, forceinline=True)


def parallel_kernel(function: Function) -> Function:
    """Compile with `numba.prange` loops spread over the cores."""
    return _compile(function, parallel=True)


def _compile(function: Function, **flags: bool) -> Function:
    # Numba watches only a kernel's own file, so an oracle would keep physics that has since changed.
    # It names cache files after the function: a digest of the imported kernels goes into that name.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    jit = functools.partial(numba.njit, function, nogil=True, error_model="numpy", **flags)
    try:
        return cast(Function, jit(cache=True))
    except RuntimeError:  # No writable folder for a cache.
        return cast(Function, jit())


def _source_digest(module_name: str) -> str:
    """A digest of a module's file and of every module of kernels that it imports."""
    if module_name not in _source_digests:
        names = vars(sys.modules[module_name])
        imported = {
            value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            for value in names.values()
        }
        source = Path(names.get("__file__", ""))
        digest = hashlib.sha256(source.read_bytes() if source.is_file() else b"")
        for name in sorted(imported & _source_digests.keys()):
            digest.update(_source_digests[name].encode())
        _source_digests[module_name] = digest.hexdigest()[:10]
    return _source_digests[module_name]
