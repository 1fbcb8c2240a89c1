"""The inner loop of a Bellman backup: the minimum with a shifted, interpolated copy of a row of values.

LLVM vectorises the plain loop too, but on runs of a hundred nodes its tests for overlap and its scalar
remainder take most of the time.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from baselines.numerics.borrowing import borrowing
from mg_env.jit import inline_kernel

_BLOCK = 8


@borrowing
@inline_kernel
def lower_run(
    best: np.ndarray,
    continuation: np.ndarray,
    row: int,
    first: int,
    stop: int,
    shift: int,
    weight: float,
    cost: float,
) -> None:
    """Lower `best[row, first:stop]`, in place, to `cost` plus the continuation `shift + weight` nodes on."""
    if stop - first < _BLOCK:
        for node in range(first, stop):
            total = (
                cost
                + (1 - weight) * continuation[row, node + shift]
                + weight * continuation[row, node + shift + 1]
            )
            best[row, node] = min(best[row, node], total)
        return
    # Taking a minimum twice changes nothing, so the last block may overlap the one before it.
    for node in range(first, stop - _BLOCK, _BLOCK):
        _lower_block(best, continuation, row, node, node + shift, cost, 1 - weight, weight)
    _lower_block(best, continuation, row, stop - _BLOCK, stop - _BLOCK + shift, cost, 1 - weight, weight)


@intrinsic
def _lower_block(
    typing: Any, best: Any, continuation: Any, row: Any, node: Any, left: Any, cost: Any, near: Any, far: Any
) -> Any:
    """The body of that scalar loop, for a block of nodes in one SIMD register, at the arrays' precision."""
    table, number = best.dtype[:, ::1], best.dtype

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        best, continuation, row, node, left, *numbers = values
        floats = ir.VectorType(context.get_value_type(number), _BLOCK)

        def address(array: Any, column: Any) -> Any:
            array = context.make_array(table)(context, builder, array)
            pointer = cgutils.get_item_pointer(context, builder, table, array, [row, column])
            return builder.bitcast(pointer, floats.as_pointer())

        def repeated(value: Any) -> Any:
            one = builder.insert_element(floats(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), _BLOCK)(None))

        total, *weights = map(repeated, numbers)
        for column, weight in zip((left, builder.add(left, left.type(1))), weights, strict=True):
            total = builder.fadd(
                total, builder.fmul(weight, builder.load(address(continuation, column), align=4))
            )
        so_far = builder.load(address(best, node), align=4)
        least = builder.select(builder.fcmp_ordered("<", total, so_far), total, so_far)
        builder.store(least, address(best, node), align=4)
        return context.get_dummy_value()

    return types.none(table, table, *[types.intp] * 3, *[number] * 3), build
