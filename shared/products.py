"""Matrix products inside kernels.

Numba reaches BLAS only through SciPy, and its own loops keep no sums in registers, which makes them several times
slower.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from shared.arrays import Floats
from shared.compiled import kernel, summing_kernel

_ROWS = 4  # of a tile
_ROW_BYTES = 128 if "+avx512f" in get_host_cpu_features() else 64  # two vector registers, or four


@summing_kernel
def dot(one: Floats, other: Floats) -> float:
    total: float = one.dtype.type(0)
    for index in range(min(len(one), len(other))):
        total += one[index] * other[index]
    return total


@summing_kernel
def times_transposed(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix.T`, four rows at a time."""
    if rows.shape[1] != matrix.shape[1]:
        raise ValueError("the matrices' shapes do not fit")
    result, last = np.empty((len(rows), len(matrix)), rows.dtype), len(rows) - 1
    for column in range(len(matrix)):
        for first in range(0, len(rows), 4):
            second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
            a = b = c = d = rows.dtype.type(0)
            for index in range(rows.shape[1]):
                value = matrix[column, index]
                a, b = a + value * rows[first, index], b + value * rows[second, index]
                c, d = c + value * rows[third, index], d + value * rows[fourth, index]
            result[first, column], result[second, column], result[third, column], result[fourth, column] = a, b, c, d
    return result


@kernel
def product(left: Floats, right: Floats) -> Floats:
    total = np.zeros((len(left), right.shape[1]), right.dtype)
    add_product(total, left, right, False)
    return total


@kernel
def add_product(total: Floats, left: Floats, right: Floats, lower_only: bool) -> None:
    """`total += left @ right`, where `total` and `right` are in C order.

    With `lower_only`, entries above the diagonal may or may not get their part.
    """
    rows, columns = total.shape
    if left.shape[0] != rows or left.shape[1] != right.shape[0] or right.shape[1] != columns:
        raise ValueError("the matrices' shapes do not fit")
    for column in range(0, columns, _ROW_BYTES // total.itemsize):
        for row in range(column if lower_only else 0, rows, _ROWS):
            _add_tile(total, left, right, row, column)


@intrinsic  # type: ignore[untyped-decorator]
def _add_tile(_: Any, total: Any, left: Any, right: Any, row: Any, column: Any) -> Any:
    if total.layout == right.layout == "C" and total.dtype == left.dtype == right.dtype:
        return types.void(total, left, right, types.intp, types.intp), _build_tile
    return None


def _build_tile(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> None:
    total, left, right = (context.make_array(signature.args[at])(context, builder, arguments[at]) for at in range(3))
    first_row, column = arguments[3:]
    number, index = context.get_value_type(signature.args[0].dtype), first_row.type
    size = context.get_abi_sizeof(number)
    vector = ir.VectorType(number, _ROW_BYTES // size)
    (rows, columns), (_, depth) = (cgutils.unpack_tuple(builder, array.shape) for array in (total, left))
    last = builder.sub(rows, index(1))
    # Past the end, the last row is done again: all loads come before the stores, so it gets the same values.
    wanted = (builder.add(first_row, index(offset)) for offset in range(_ROWS))
    tile_rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]

    def address(array: Any, row: Any, place: Any, kind: Any) -> Any:
        down, along = cgutils.unpack_tuple(builder, array.strides)
        offset = builder.add(builder.mul(row, down), builder.mul(place, along))
        return builder.bitcast(builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset]), kind.as_pointer())

    def spread(value: Any) -> Any:
        empty = ir.VectorType(value.type, vector.count)(None)
        first = builder.insert_element(empty, value, cgutils.int32_t(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, vector.count)(None))

    def call(name: str, result: Any, *values: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        full_name = f"llvm.{name}.v{vector.count}f{8 * size}{'.p0' * name.startswith('masked')}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    def multiply(load: Callable[[Any], Any], store: Callable[[Any, Any], Any]) -> None:
        places = [address(total, row, column, vector) for row in tile_rows]
        sums = [cgutils.alloca_once_value(builder, load(place)) for place in places]
        with cgutils.for_range(builder, depth) as loop:
            values = load(address(right, loop.index, column, vector))
            for row, held in zip(tile_rows, sums, strict=True):
                factor = spread(builder.load(address(left, row, loop.index, number)))
                builder.store(call("fmuladd", vector, factor, values, builder.load(held)), held)
        for place, held in zip(places, sums, strict=True):
            store(builder.load(held), place)

    remaining, alignment = builder.sub(columns, column), cgutils.int32_t(size)
    with builder.if_else(builder.icmp_signed(">=", remaining, index(vector.count))) as (whole, partial):
        with whole:
            multiply(lambda at: builder.load(at, align=size), lambda value, at: builder.store(value, at, align=size))
        with partial:
            lanes = ir.VectorType(index, vector.count)(list(range(vector.count)))
            inside = builder.icmp_signed("<", lanes, spread(remaining))
            multiply(
                lambda at: call("masked.load", vector, at, alignment, inside, vector(None)),
                lambda value, at: call("masked.store", ir.VoidType(), value, at, alignment, inside),
            )
