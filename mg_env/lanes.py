"""`Lanes`: a kernel's type for one number from each of eight episodes, held in a SIMD register.

LLVM vectorises only a plain innermost loop. With `Lanes`, a kernel that walks a graph or iterates to
convergence is written as for one episode, and plays eight at once. It can use + - * /, `min`, `max`
and comparisons, mix lanes with floats, and must write `where` for a choice that differs between episodes.
Each lane rounds as a float does, and LLVM splits the register on a processor with narrower ones.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from mg_env.jit import inline_kernel

WIDTH = 8

Lanes = Any  # For annotations: only kernels can hold these values.
Mask = Any  # The result of comparing lanes. Masks combine with & and |.

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        """A number stands for lanes that all hold it."""
        return Conversion.safe if self == _LANES and isinstance(other, types.Number) else None


_LANES, _MASK = _VectorType("Lanes"), _VectorType("Mask")
_TABLE = types.float64[:, ::1]


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _LANES else _BITS)


@lower_cast(types.Number, _VectorType)
def _broadcast(context: Any, builder: Any, source: types.Type, target: types.Type, value: Any) -> Any:
    zeros = ir.VectorType(ir.IntType(32), WIDTH)(None)
    value = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, zeros)


def _define(function: Callable, operand: _VectorType, result: _VectorType, build: Callable) -> None:
    """Teach numba a function of two operands, one of which may be a plain number."""

    def typer(first: types.Type, second: types.Type) -> Any:
        return result(operand, operand) if operand in (first, second) else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, operand, operand)(lambda context, builder, _, values: build(builder, *values))


def _comparison(sign: str) -> Callable:
    return lambda builder, first, second: builder.fcmp_ordered(sign, first, second)


def _extreme(sign: str) -> Callable:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


for _name, _build in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _LANES, _LANES, getattr(ir.IRBuilder, _build))
for _function, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_function, _LANES, _MASK, _comparison(_sign))
_define(min, _LANES, _LANES, _extreme("<"))
_define(max, _LANES, _LANES, _extreme(">"))
_define(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
_define(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, for lanes and for floats."""
    test, value = (_MASK, _LANES) if condition == _MASK else (types.boolean, types.float64)
    return value(test, value, value), lambda context, builder, _, values: builder.select(*values)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether a comparison holds in any lane."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_MASK), build


@intrinsic
def lane_of(typing: Any, lanes: Any, lane: Any) -> Any:
    """The float in one lane."""
    signature = types.float64(_LANES, types.intp)
    return signature, lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def _with_lane(typing: Any, lanes: Any, value: Any, lane: Any) -> Any:
    signature = _LANES(_LANES, types.float64, types.intp)
    return signature, lambda context, builder, _, values: builder.insert_element(*values)


def _address(context: Any, builder: Any, table: Any, index: Any) -> Any:
    data = context.make_array(_TABLE)(context, builder, table).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [index])


@intrinsic
def get(typing: Any, table: Any, index: Any) -> Any:
    """A row of a table, which is a float64 array of shape (rows, WIDTH)."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=8)

    return _LANES(_TABLE, types.intp), build


@intrinsic
def put(typing: Any, table: Any, index: Any, lanes: Any) -> Any:
    """Set a row of a table."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(_TABLE, types.intp, _LANES), build


@inline_kernel
def add(table: np.ndarray, index: int, lanes: Lanes) -> None:
    """Add to a row of a table."""
    put(table, index, get(table, index) + lanes)


@inline_kernel
def magnitude(lanes: Lanes) -> Lanes:
    """The absolute value."""
    return max(lanes, 0.0 - lanes)


@inline_kernel
def gather(array: np.ndarray, first_row: int, column: int) -> Lanes:
    """A column of a batch's array, from `first_row` down. Lanes beyond the last row repeat it."""
    lanes = _with_lane(0.0, 0.0, 0)
    for lane in range(WIDTH):
        row = min(first_row + lane, len(array) - 1)
        lanes = _with_lane(lanes, array[np.uintp(row), np.uintp(column)], lane)
    return lanes


@inline_kernel
def scatter(array: np.ndarray, first_row: int, column: int, lanes: Lanes) -> None:
    """The inverse of `gather`."""
    for lane in range(WIDTH):
        row = min(first_row + lane, len(array) - 1)
        array[np.uintp(row), np.uintp(column)] = lane_of(lanes, lane)
