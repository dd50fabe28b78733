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
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F2

LANES = 8  # of a vector, and the columns of a tile. LLVM splits one that is wider than a register.
# Of a tile. It changes the speed, and not the result.
ROWS = 8 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 4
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
    product: F2, left: F2, right: F2, rows: int, columns: int, inner: int, upper: bool
) -> None:
    """product[:rows, :columns] = left[:inner, :rows]ᵀ · right[:inner, :columns].

    All three are `padded`, and the padding of the product is written too. If `upper`, tiles that
    lie wholly below the diagonal are left out.
    """
    widths = product.shape[1], left.shape[1], right.shape[1]
    for i in range(0, rows, ROWS):
        for j in range(i // LANES * LANES if upper else 0, columns, LANES):
            corner = pointer(product) + 8 * (i * widths[0] + j)
            _tile((corner, pointer(left) + 8 * i, pointer(right) + 8 * j), widths, inner)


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
                _add_row(first + 8 * j * width, row, factor, size)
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
    sums = [cgutils.alloca_once_value(builder, VECTOR([0.0] * LANES)) for _ in range(ROWS)]
    with cgutils.for_range(builder, values[2]) as loop:
        first, other = (builder.mul(loop.index, width) for width in widths[1:])
        row = builder.load(_place(builder, right, other, VECTOR), align=8)
        for i, total in enumerate(sums):
            factor = _place(builder, left, builder.add(first, word(i)), ir.DoubleType())
            added = fused(builder, spread(builder, builder.load(factor)), row, builder.load(total))
            builder.store(added, total)
    for i, total in enumerate(sums):
        target = _place(builder, product, builder.mul(widths[0], word(i)), VECTOR)
        builder.store(builder.load(total), target, align=8)


def _build_row(_: Any, builder: Any, __: Any, values: Any) -> None:
    """target += scale·source, in whole vectors."""
    target, source, scale, size = values
    word = ir.IntType(64)
    with cgutils.for_range_slice(builder, word(0), size, word(LANES)) as (first, _):
        own, other = (_place(builder, each, first, VECTOR) for each in (target, source))
        terms = (builder.load(each, align=8) for each in (other, own))
        builder.store(fused(builder, spread(builder, scale), *terms), own, align=8)


_WORD, _WORDS = types.int64, types.UniTuple(types.int64, 3)
_tile: Any = intrinsic(lambda _, a, b, c: (types.void(_WORDS, _WORDS, _WORD), _build_tile))
_add_row: Any = intrinsic(
    lambda _, a, b, c, d: (types.void(_WORD, _WORD, types.float64, _WORD), _build_row)
)
