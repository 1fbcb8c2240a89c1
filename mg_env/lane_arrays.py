"""Moves `Lanes` to and from a kernel's working tables and a batch's arrays. No index is checked."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mg_env.jit import inline_kernel
from mg_env.lanes import FLOATS, LANES, MASK, WIDTH, WORDS, Lanes, broadcast, lane_of, with_lane

_TABLE = types.float64[:, ::1]


def _address(context: Any, builder: Any, table: Any, index: Any) -> Any:
    data = context.make_array(_TABLE)(context, builder, table).data
    return builder.gep(builder.bitcast(data, FLOATS.as_pointer()), [index])


@intrinsic
def get(typing: Any, table: Any, index: Any) -> Any:
    """A row of a table, which is a float64 array of shape (rows, WIDTH)."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=8)

    return LANES(_TABLE, types.intp), build


@intrinsic
def put(typing: Any, table: Any, index: Any, lanes: Any) -> Any:
    """Set a row of a table."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(_TABLE, types.intp, LANES), build


@inline_kernel
def add(table: np.ndarray, index: int, lanes: Lanes) -> None:
    """Add the lanes to a row of `table`."""
    put(table, index, get(table, index) + lanes)


def _cell(context: Any, builder: Any, kind: Any, values: Any, element: Any) -> Any:
    """The address of array[row, column], from those three `values`, as that of an `element`.

    An array of one dimension counts as a single column.
    """
    array = context.make_array(kind)(context, builder, values[0])
    pointer = cgutils.get_item_pointer(context, builder, kind, array, values[1 : 1 + kind.ndim])
    return builder.bitcast(pointer, element.as_pointer())


@intrinsic
def _item(typing: Any, array: Any, row: Any, column: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_cell(context, builder, array, values, context.get_data_type(array.dtype)))

    return array.dtype(array, types.intp, types.intp), build


@intrinsic
def _load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        element = FLOATS if array.dtype == types.float64 else WORDS
        loaded = builder.load(_cell(context, builder, array, values, element), align=8)
        return loaded if element == FLOATS else builder.sitofp(loaded, FLOATS)

    return (
        (LANES(array, types.intp, types.intp), build) if array.dtype in (types.float64, types.int64) else None
    )


@intrinsic
def _store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Write the bytes of any value, from array[row, column] on."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[3], _cell(context, builder, array, values, values[3].type), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), build


@inline_kernel
def _is_contiguous(array: np.ndarray, first_row: int) -> bool:
    return (array.strides[0] == 8) & (first_row + WIDTH <= len(array))


@inline_kernel
def gather(array: np.ndarray, first_row: int, column: int) -> Lanes:
    """A column of a float64 or int64 array, from `first_row` down. Lanes beyond the last row repeat it."""
    if _is_contiguous(array, first_row):
        return _load(array, first_row, column)
    lanes = broadcast(_item(array, first_row, column))
    if first_row + 1 < len(array):
        for lane in range(1, WIDTH):
            row = min(first_row + lane, len(array) - 1)
            lanes = with_lane(lanes, _item(array, row, column), lane)
    return lanes


@inline_kernel
def scatter(array: np.ndarray, first_row: int, column: int, lanes: Lanes) -> None:
    """Write the lanes into the float64 `array`: the inverse of `gather`."""
    if _is_contiguous(array, first_row):
        _store(array, first_row, column, lanes)
        return
    _store(array, first_row, column, lane_of(lanes, 0))
    if first_row + 1 < len(array):
        for lane in range(1, WIDTH):
            _store(array, min(first_row + lane, len(array) - 1), column, lane_of(lanes, lane))


@inline_kernel
def scatter_all(array: np.ndarray, first_row: int, columns: tuple[Lanes, ...]) -> None:
    """Write each item of `columns` into one of the first columns of `array`, as `scatter` does."""
    if _is_contiguous(array, first_row):
        for column in range(len(columns)):
            _store(array, first_row, column, columns[column])
    else:
        for lane in range(min(WIDTH, len(array) - first_row)):
            for column in range(len(columns)):
                _store(array, first_row + lane, column, lane_of(columns[column], lane))


@intrinsic
def append_mask(typing: Any, recent: Any, mask: Any) -> Any:
    """`recent` holds the last eight masks, as the bytes of each lane. Drop the oldest, and add this one."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kept = builder.lshr(builder.bitcast(values[0], WORDS), WORDS([8] * WIDTH))
        added = builder.select(values[1], WORDS([1 << 56] * WIDTH), WORDS(None))
        return builder.bitcast(builder.or_(kept, added), FLOATS)

    return LANES(LANES, MASK), build


@inline_kernel
def scatter_masks(array: np.ndarray, first_row: int, end: int, recent: Lanes) -> None:
    """Write the masks in `recent` to the columns just before `end`, in a bool array of C order."""
    for lane in range(WIDTH):
        row, word = min(first_row + lane, len(array) - 1), np.float64(lane_of(recent, lane)).view(np.uint64)
        if end >= 8:
            _store(array, row, end - 8, word)
        elif end >= 4:  # The first four columns and the last four, which overlap.
            _store(array, row, 0, np.uint32(word >> np.uint64(64 - 8 * end)))
            _store(array, row, end - 4, np.uint32(word >> np.uint64(32)))
        else:
            for column in range(end):
                _store(array, row, column, np.uint8(word >> np.uint64(64 - 8 * (end - column))))
