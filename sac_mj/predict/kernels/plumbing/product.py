"""A product of small matrices, in tiles that stay in the processor's vector registers.

It is several times faster than Numba's loops, and unlike a BLAS it starts no threads.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F2

ROWS, COLUMNS, LANES = 4, 8, 4  # of a tile, and of a register


def padded(size: int) -> int:
    """The width that an array needs for whole tiles."""
    return -(-size // COLUMNS) * COLUMNS


@kernel
def multiply(
    product: F2, left: F2, right: F2, rows: int, columns: int, inner: int, upper: bool
) -> None:
    """product[:rows, :columns] = left[:inner, :rows]ᵀ · right[:inner, :columns].

    All three are equally wide, and `padded`; the padding of the product is written too. If `upper`,
    tiles that lie wholly below the diagonal are left out.
    """
    width = product.shape[1]
    for i in range(0, rows, ROWS):
        for j in range(i // COLUMNS * COLUMNS if upper else 0, columns, COLUMNS):
            corner = pointer(product) + 8 * (i * width + j)
            _tile(corner, pointer(left) + 8 * i, pointer(right) + 8 * j, width, inner)


def _build_tile(_: Any, builder: Any, __: Any, values: Any) -> None:
    number, word = ir.DoubleType(), ir.IntType(64)
    vector, lanes = ir.VectorType(number, LANES), ir.VectorType(ir.IntType(32), LANES)
    product, left, right = (builder.inttoptr(each, number.as_pointer()) for each in values[:3])
    width, inner = values[3:]
    fused = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f64"
    )

    def entry(array: Any, row: Any, column: int, kind: Any) -> Any:
        place = builder.gep(array, [builder.add(builder.mul(row, width), word(column))])
        return builder.bitcast(place, kind.as_pointer())

    starts = range(0, COLUMNS, LANES)
    sums = {
        (i, j): cgutils.alloca_once_value(builder, vector([0.0] * LANES))
        for i in range(ROWS)
        for j in starts
    }
    with cgutils.for_range(builder, inner) as loop:
        row = {j: builder.load(entry(right, loop.index, j, vector), align=8) for j in starts}
        for i in range(ROWS):
            factor = builder.load(entry(left, loop.index, i, number))
            first = builder.insert_element(vector(ir.Undefined), factor, ir.IntType(32)(0))
            spread = builder.shuffle_vector(first, first, lanes([0] * LANES))
            for j in starts:
                total = builder.call(fused, [spread, row[j], builder.load(sums[i, j])])
                builder.store(total, sums[i, j])
    for (i, j), total in sums.items():
        builder.store(builder.load(total), entry(product, word(i), j, vector), align=8)


def _tile_signature(_: Any, product: Any, left: Any, right: Any, width: Any, inner: Any) -> Any:
    return types.void(*[types.int64] * 5), _build_tile


_tile: Any = intrinsic(_tile_signature)
