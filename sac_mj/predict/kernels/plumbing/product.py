"""Products and inverses of small matrices, in tiles that stay in the processor's vector registers.

They are several times faster than Numba's loops, and unlike a BLAS they start no threads.
"""

import math
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sac_mj.arrays import Array
from sac_mj.predict.kernels.plumbing.library import kernel, numbers_at, pointer
from sac_mj.predict.kernels.plumbing.struct import F2

LANES = 8  # of a vector, and the columns of a tile. LLVM splits one that is wider than a register.
# Of a tile. It changes the speed, and not the result.
ROWS = 8 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 4
SET, ADD, ADD_UPPER = range(3)
VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def padded(size: int) -> int:
    """The width that an array needs for whole tiles."""
    return -(-size // LANES) * LANES


def aligned(*shape: int) -> Array:
    """Zeros that begin on a vector's boundary, with their last two lengths `padded`."""
    shape = (*shape[:-2], *map(padded, shape[-2:]))
    room = np.zeros(math.prod(shape) + LANES)
    first = -room.ctypes.data // room.itemsize % LANES
    return room[first : first + math.prod(shape)].reshape(shape)


@kernel
def multiply(
    product: F2, left: F2, right: F2, rows: int, columns: int, inner: int, how: int
) -> None:
    """product[:rows, :columns] = left[:inner, :rows]ᵀ · right[:inner, :columns].

    All three are `padded`, and the padding of the product is written too. `how` is `SET`, or `ADD`
    to add to the product, or `ADD_UPPER` to leave out too the tiles below the diagonal.
    """
    widths = product.shape[1], left.shape[1], right.shape[1]
    for i in range(0, rows, ROWS):
        for j in range(i // LANES * LANES if how == ADD_UPPER else 0, columns, LANES):
            corner = pointer(product) + 8 * (i * widths[0] + j)
            _tile(
                (corner, pointer(left) + 8 * i, pointer(right) + 8 * j), widths, inner, how != SET
            )


@kernel
def transpose(target: F2, source: F2, other: F2, share: float) -> None:
    """Write a blend of two matrices, with a share of the other, into a `padded` array's corner."""
    (rows, columns), width = source.shape, target.shape[1]
    if min(rows, columns) < LANES:
        for i in range(rows):
            for j in range(columns):
                target[j, i] = source[i, j] + share * (other[i, j] - source[i, j])
        return
    for row in range(0, rows, LANES):
        for column in range(0, columns, LANES):
            i, j = min(row, rows - LANES), min(column, columns - LANES)  # The last tiles overlap.
            to = pointer(target) + 8 * (j * width + i)
            first = 8 * (i * columns + j)
            _turn_tile(
                (to, pointer(source) + first, pointer(other) + first),
                (width, columns, columns),
                share,
            )


@kernel
def mirror(matrix: F2, size: int) -> None:
    """Make a `padded` matrix symmetric, from its upper triangle."""
    first, width = pointer(matrix), matrix.shape[1]
    for i in range(0, size, LANES):
        for j in range(i + LANES, size, LANES):
            source = first + 8 * (i * width + j)
            _turn_tile((first + 8 * (j * width + i), source, source), (width, width, width), 0.0)
        for row in range(i + 1, i + LANES):
            for column in range(i, row):
                numbers_at(first)[row * width + column] = numbers_at(first)[column * width + row]


@kernel
def invert(matrix: F2, size: int) -> None:
    """The first rows and columns of a `padded` matrix, in place, by Gauss–Jordan elimination.

    It must be near enough to positive definite.
    """
    first, width = pointer(matrix), matrix.shape[1]
    for i in range(size):
        row, scale = first + 8 * i * width, 1 / matrix[i, i]
        for j in range(size):
            factor = -scale * matrix[j, i]
            if j != i and factor != 0:
                add_row(first + 8 * j * width, row, factor, size)
                matrix[j, i] = factor
        matrix[i, i] = 1
        for j in range(size):
            matrix[i, j] *= scale


def spread(builder: Any, number: Any) -> Any:
    """A vector with one number in every lane."""
    first = builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def fused(builder: Any, one: Any, other: Any, addend: Any) -> Any:
    """one·other + addend."""
    kind, name = ir.FunctionType(VECTOR, [VECTOR] * 3), f"llvm.fmuladd.v{LANES}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [one, other, addend])


def _place(builder: Any, address: Any, offset: Any, kind: Any) -> Any:
    numbers = builder.inttoptr(address, ir.DoubleType().as_pointer())
    return builder.bitcast(builder.gep(numbers, [offset]), kind.as_pointer())


def _build_tile(_: Any, builder: Any, __: Any, values: Any) -> None:
    (product, left, right), widths = (cgutils.unpack_tuple(builder, each) for each in values[:2])
    word = ir.IntType(64)
    targets = [
        _place(builder, product, builder.mul(widths[0], word(i)), VECTOR) for i in range(ROWS)
    ]
    sums = [cgutils.alloca_once_value(builder, VECTOR([0.0] * LANES)) for _ in range(ROWS)]
    with builder.if_then(values[3]):
        for total, target in zip(sums, targets, strict=True):
            builder.store(builder.load(target, align=8), total)
    with cgutils.for_range(builder, values[2]) as loop:
        first, other = (builder.mul(loop.index, width) for width in widths[1:])
        row = builder.load(_place(builder, right, other, VECTOR), align=8)
        for i, total in enumerate(sums):
            factor = _place(builder, left, builder.add(first, word(i)), ir.DoubleType())
            added = fused(builder, spread(builder, builder.load(factor)), row, builder.load(total))
            builder.store(added, total)
    for total, target in zip(sums, targets, strict=True):
        builder.store(builder.load(total), target, align=8)


def _build_turn(_: Any, builder: Any, __: Any, values: Any) -> None:
    """Blend two square tiles and transpose that, by interleaving its two halves three times."""
    word, lanes, half = ir.IntType(64), ir.VectorType(ir.IntType(32), LANES), LANES // 2
    targets, sources, others = (
        [_place(builder, first, builder.mul(width, word(i)), VECTOR) for i in range(LANES)]
        for first, width in zip(
            *(cgutils.unpack_tuple(builder, each) for each in values[:2]), strict=True
        )
    )
    rows, share = [builder.load(each, align=8) for each in sources], spread(builder, values[2])
    for i, other in enumerate(others):
        rows[i] = fused(
            builder, share, builder.fsub(builder.load(other, align=8), rows[i]), rows[i]
        )
    orders = [
        lanes([first + i // 2 + LANES * (i % 2) for i in range(LANES)]) for first in (0, half)
    ]
    for _ in range(3):
        rows = [
            builder.shuffle_vector(rows[i], rows[i + half], order)
            for i in range(half)
            for order in orders
        ]
    for row, target in zip(rows, targets, strict=True):
        builder.store(row, target, align=8)


def _build_row(_: Any, builder: Any, __: Any, values: Any) -> None:
    """target += scale·source, in whole vectors."""
    target, source, scale, size = values
    word = ir.IntType(64)
    with cgutils.for_range_slice(builder, word(0), size, word(LANES)) as (first, _):
        own, other = (_place(builder, each, first, VECTOR) for each in (target, source))
        terms = (builder.load(each, align=8) for each in (other, own))
        builder.store(fused(builder, spread(builder, scale), *terms), own, align=8)


def _build_masked(_: Any, builder: Any, __: Any, values: Any) -> None:
    """target = source where the mask is not zero, and zero elsewhere; in whole vectors."""
    word, zeros = ir.IntType(64), VECTOR([0.0] * LANES)
    with cgutils.for_range_slice(builder, word(0), values[3], word(LANES)) as (first, _):
        target, *others = (_place(builder, each, first, VECTOR) for each in values[:3])
        source, mask = (builder.load(each, align=8) for each in others)
        is_kept = builder.fcmp_ordered("!=", mask, zeros)
        builder.store(builder.select(is_kept, source, zeros), target, align=8)


_WORD, _WORDS = types.int64, types.UniTuple(types.int64, 3)
_tile: Any = intrinsic(
    lambda _, a, b, c, d: (types.void(_WORDS, _WORDS, _WORD, types.boolean), _build_tile)
)
_turn_tile: Any = intrinsic(
    lambda _, a, b, c: (types.void(_WORDS, _WORDS, types.float64), _build_turn)
)
masked_row: Any = intrinsic(lambda _, a, b, c, d: (types.void(*[_WORD] * 4), _build_masked))
add_row: Any = intrinsic(
    lambda _, a, b, c, d: (types.void(_WORD, _WORD, types.float64, _WORD), _build_row)
)
