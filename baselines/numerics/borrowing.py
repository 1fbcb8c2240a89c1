"""Kernels that only read and fill the arrays that they are given."""

from typing import Any, TypeVar

Kernel = TypeVar("Kernel")


def borrowing(compiled: Kernel) -> Kernel:
    """Turn off numba's reference counts in a kernel, which then can neither allocate nor return an array.

    Numba counts each array argument in and out with atomic operations. In a short kernel that is called
    for every action of every state, they take longer than its arithmetic.
    """
    dispatcher: Any = compiled
    if hasattr(dispatcher, "targetoptions"):  # It is a plain function where NUMBA_DISABLE_JIT is set.
        dispatcher.targetoptions["_nrt"] = False
    return compiled
