"""`Lanes`: a kernel's type for one number from each of eight episodes, held in a SIMD register.

LLVM vectorises only a plain innermost loop. With `Lanes`, a kernel that has many outputs, walks a graph or
iterates to convergence is written as for one episode, and plays eight at once. It can use + - * / **, `abs`,
`min`, `max` and comparisons, and mix lanes with floats. A choice that differs between episodes is written
with `where`, which takes floats too, so the same physics serves the environments and the oracles.

Except in **, each lane rounds as a float does. LLVM splits the register on a processor with narrower ones.
`lane_arrays.py` moves lanes to and from arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

from mg_env.jit import inline_kernel

WIDTH = 8

Lanes = Any  # For annotations: only kernels can hold these values.
Mask = Any  # The result of comparing lanes. Masks combine with & and |.

FLOATS, WORDS, _BITS = (ir.VectorType(one, WIDTH) for one in (ir.DoubleType(), ir.IntType(64), ir.IntType(1)))


class _VectorType(types.Type):
    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        """A number stands for lanes that all hold it."""
        return Conversion.safe if self == LANES and isinstance(other, types.Number) else None


LANES, MASK = _VectorType("Lanes"), _VectorType("Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, FLOATS if kind == LANES else _BITS)


@lower_cast(types.Number, _VectorType)
def _broadcast(context: Any, builder: Any, source: types.Type, target: types.Type, value: Any) -> Any:
    zeros = ir.VectorType(ir.IntType(32), WIDTH)(None)
    value = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, zeros)


def _define(function: Callable, operand: _VectorType, result: _VectorType, build: Callable) -> None:
    """Teach numba a function of two operands, one of which may be a plain number."""

    def typer(first: types.Type, second: types.Type) -> Any:
        return result(operand, operand) if operand in (first, second) else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, operand, operand)(lambda context, builder, _, values: build(builder, *values))


def _define_unary(function: Callable, build: Callable) -> None:
    type_callable(function)(lambda context: lambda operand: LANES if operand == LANES else None)
    lower_builtin(function, LANES)(lambda context, builder, _, values: build(builder, *values))


def _comparison(sign: str) -> Callable:
    return lambda builder, first, second: builder.fcmp_ordered(sign, first, second)


def _extreme(sign: str) -> Callable:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


for _name, _build in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, LANES, LANES, getattr(ir.IRBuilder, _build))
for _name, _sign in (("lt", "<"), ("le", "<="), ("eq", "=="), ("ge", ">="), ("gt", ">")):
    _define(getattr(operator, _name), LANES, MASK, _comparison(_sign))
_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(abs, lambda builder, lanes: _extreme(">")(builder, lanes, builder.fneg(lanes)))
_define(min, LANES, LANES, _extreme("<"))
_define(max, LANES, LANES, _extreme(">"))
_define(operator.and_, MASK, MASK, ir.IRBuilder.and_)
_define(operator.or_, MASK, MASK, ir.IRBuilder.or_)


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, for lanes and for floats."""
    test = MASK if condition == MASK else types.boolean
    value = LANES if test == MASK or LANES in (chosen, otherwise) else types.float64
    return value(test, value, value), lambda context, builder, _, values: builder.select(*values)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether a comparison holds in any lane. That of floats is passed on as it is."""
    if mask != MASK:
        return types.boolean(types.boolean), lambda context, builder, _, values: values[0]

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(MASK), build


@intrinsic
def lane_of(typing: Any, lanes: Any, lane: Any) -> Any:
    """The float in one lane."""
    signature = types.float64(LANES, types.intp)
    return signature, lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """Lanes that all hold one number."""
    return LANES(LANES), lambda context, builder, _, values: values[0]


@intrinsic
def with_lane(typing: Any, lanes: Any, value: Any, lane: Any) -> Any:
    """The lanes with one of them replaced."""
    signature = LANES(LANES, types.float64, types.intp)
    return signature, lambda context, builder, _, values: builder.insert_element(*values)


@intrinsic
def _binary_exponent(typing: Any, lanes: Any) -> Any:
    """The whole k that puts x / 2ᵏ between √½ and √2."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        root_half = WORDS([int(np.sqrt(0.5).view(np.int64))] * WIDTH)
        above = builder.sub(builder.bitcast(values[0], WORDS), root_half)
        return builder.sitofp(builder.ashr(above, WORDS([52] * WIDTH)), FLOATS)

    return LANES(LANES), build


@intrinsic
def _power_of_two(typing: Any, exponent: Any) -> Any:
    """2ᵏ, for a whole k from -1022 to 1023."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        biased = builder.add(builder.fptosi(values[0], WORDS), WORDS([1023] * WIDTH))
        return builder.bitcast(builder.shl(biased, WORDS([52] * WIDTH)), FLOATS)

    return LANES(LANES), build


# Taylor series, lowest power first: of log₂((1 + s) / (1 - s)) / s in s², and of 2ʳ in r.
_LOGARITHM = tuple(2 / math.log(2) / (2 * power + 1) for power in range(10))
_EXPONENTIAL = tuple(math.log(2) ** power / math.factorial(power) for power in range(14))


@inline_kernel
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """The even and the odd powers are summed apart, which halves the chain of dependent operations."""
    even, odd = broadcast(coefficients[-2]), broadcast(coefficients[-1])
    for power in range(len(coefficients) - 4, -1, -2):
        even, odd = even * (x * x) + coefficients[power], odd * (x * x) + coefficients[power + 1]
    return even + x * odd


@overload(operator.pow)
def _power(base: Any, exponent: Any) -> Any:
    """For a positive base, and within a few roundings of the C library's, which takes one float at a time."""

    def power(base: Any, exponent: Any) -> Any:
        octaves = _binary_exponent(base)
        mantissa = base * _power_of_two(-octaves)
        ratio = (mantissa - 1) / (mantissa + 1)
        logarithm = exponent * (octaves + ratio * _polynomial(_LOGARITHM, ratio * ratio))
        logarithm = min(max(logarithm, -1022.0), 1023.0)
        whole = logarithm + 1.5 * 2.0**52 - 1.5 * 2.0**52  # Rounds to the nearest.
        return _power_of_two(whole) * _polynomial(_EXPONENTIAL, logarithm - whole)

    return power if base == LANES else None
