"""Spatial vectors for kernels, each of which lives in the processor's vector registers.

A `Spatial` has an angular part and then a linear one, as in MuJoCo. Kernels can add and subtract
them, scale one by a number on its left, and read an entry. A point or a direction is a `Spatial`
with a linear part alone. A 6 × 6 matrix is its six columns in a row.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from sac_mj.predict.kernels.plumbing.product import LANES, VECTOR, fused, spread

_WORD, _LANE = ir.IntType(64), ir.IntType(32)
_ZERO = VECTOR([0.0] * LANES)


class _SpatialType(types.Type):
    pass


@register_model(_SpatialType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _SpatialType) -> None:
        super().__init__(manager, kind, VECTOR)


_SPATIAL, _NUMBER, _INDEX = _SpatialType("Spatial"), types.float64, types.int64
_SPATIALS = types.CPointer(_SPATIAL)

Spatial = Any
Spatials = Annotated[Any, _SPATIALS]  # In Python it is an `aligned` array of shape (n, LANES).


def _built_in(result: Any, *arguments: Any) -> Callable[[Callable], Any]:
    """Make a function for kernels from one that takes an LLVM builder and values."""

    def decorate(build: Callable) -> Any:
        found = result(*arguments), lambda _, builder, __, values: build(builder, *values)
        typers = [
            lambda _: found,
            lambda _, a: found,
            lambda _, a, b: found,
            lambda _, a, b, c: found,
        ]
        return intrinsic(typers[len(arguments)])

    return decorate


def _define(operators: tuple, result: Any, left: Any, right: Any, build: Callable) -> None:
    for each in operators:
        cases = {"cases": [signature(result, left, right)]}
        infer_global(each)(type("Template", (ConcreteTemplate,), cases))
        lower_builtin(each, left, right)(lambda _, builder, __, values: build(builder, *values))


def _picked(builder: Any, vector: Any, lanes: str) -> Any:
    """Its lanes in another order. A dash stands for zero."""
    order = [LANES if lane == "-" else int(lane) for lane in lanes.ljust(LANES, "-")]
    return builder.shuffle_vector(vector, _ZERO, ir.VectorType(_LANE, LANES)(order))


def _scaled(builder: Any, number: Any, vector: Any) -> Any:
    return builder.fmul(spread(builder, number), vector)


def _entry(builder: Any, vector: Any, lane: Any) -> Any:
    return builder.extract_element(vector, lane)


_define((operator.add, operator.iadd), _SPATIAL, _SPATIAL, _SPATIAL, ir.IRBuilder.fadd)
_define((operator.sub, operator.isub), _SPATIAL, _SPATIAL, _SPATIAL, ir.IRBuilder.fsub)
_define((operator.mul,), _SPATIAL, _NUMBER, _SPATIAL, _scaled)
_define((operator.getitem,), _NUMBER, _SPATIAL, _INDEX, _entry)


def _crossed(builder: Any, one: Any, other: Any, *terms: tuple[str, str]) -> Any:
    """A sum of cross products. Each term names the parts of its two factors, lane by lane."""
    total, turned = _ZERO, {"a": ("120", "201"), "l": ("453", "534"), "-": ("---", "---")}
    for parts in terms:
        left, right = (
            [_picked(builder, vector, "".join(turned[part][i] for part in own)) for i in (0, 1)]
            for vector, own in zip((one, other), parts, strict=True)
        )
        total = fused(builder, left[0], right[1], total)
        total = fused(builder, builder.fneg(left[1]), right[0], total)
    return total


@_built_in(_SPATIAL, _SPATIAL, _SPATIAL)
def cross(builder: Any, motion: Any, other: Any) -> Any:
    """How fast another motion changes as this one carries it: (ω × ω', ω × u' + u × ω')."""
    return _crossed(builder, motion, other, ("aa", "al"), ("-l", "-a"))


@_built_in(_SPATIAL, _SPATIAL, _SPATIAL)
def cross_force(builder: Any, motion: Any, wrench: Any) -> Any:
    """How fast a wrench changes as a motion carries it: (ω × τ + u × f, ω × f)."""
    return _crossed(builder, motion, wrench, ("aa", "al"), ("l-", "l-"))


@_built_in(_NUMBER, _SPATIAL, _SPATIAL)
def inner(builder: Any, one: Any, other: Any) -> Any:
    """The dot product."""
    terms = builder.fmul(one, other)
    for lanes in ("45------", "23------", "1-------"):
        terms = builder.fadd(terms, _picked(builder, terms, lanes))
    return builder.extract_element(terms, _LANE(0))


@_built_in(_SPATIAL, _SPATIAL)
def flipped(builder: Any, vector: Any) -> Any:
    """With its two parts swapped."""
    return _picked(builder, vector, "345012")


@_built_in(_SPATIAL, _SPATIAL)
def linear(builder: Any, vector: Any) -> Any:
    """Without its angular part."""
    return _picked(builder, vector, "---345")


@_built_in(_SPATIAL)
def zero(_: Any) -> Any:
    return _ZERO


@_built_in(_SPATIAL, _INDEX)
def unit(builder: Any, lane: Any) -> Any:
    return builder.insert_element(_ZERO, ir.DoubleType()(1.0), lane)


@_built_in(_SPATIAL, _INDEX, _INDEX, _INDEX)
def read_vector(builder: Any, address: Any, first: Any, stride: Any) -> Any:
    """Three of the numbers at an address, from the `first` on, as a linear part."""
    numbers, vector = builder.inttoptr(address, ir.DoubleType().as_pointer()), _ZERO
    for i in range(3):
        place = builder.gep(numbers, [builder.add(first, builder.mul(stride, _WORD(i)))])
        vector = builder.insert_element(vector, builder.load(place), _LANE(3 + i))
    return vector


@_built_in(types.void, _INDEX, _INDEX, _SPATIAL)
def add_vector(builder: Any, address: Any, first: Any, vector: Any) -> None:
    """Add a linear part to three of the numbers at an address."""
    numbers = builder.inttoptr(address, ir.DoubleType().as_pointer())
    for i in range(3):
        place = builder.gep(numbers, [builder.add(first, _WORD(i))])
        added = builder.extract_element(vector, _LANE(3 + i))
        builder.store(builder.fadd(builder.load(place), added), place)


def _combined(builder: Any, columns: Any, first: Any, vector: Any, count: int) -> Any:
    total = _ZERO
    for i in range(count):
        column = builder.load(builder.gep(columns, [builder.add(first, _WORD(i))]))
        total = fused(builder, column, _picked(builder, vector, str(i) * LANES), total)
    return total


@_built_in(_SPATIAL, _SPATIALS, _INDEX, _SPATIAL)
def times(builder: Any, matrices: Any, index: Any, vector: Any) -> Any:
    """One of some 6 × 6 matrices, times a vector."""
    return _combined(builder, matrices, builder.mul(index, _WORD(6)), vector, 6)


@_built_in(_SPATIAL, _SPATIALS, _INDEX, _SPATIAL)
def times_angular(builder: Any, matrices: Any, index: Any, vector: Any) -> Any:
    """One of some 6 × 3 matrices, times the angular part of a vector."""
    return _combined(builder, matrices, builder.mul(index, _WORD(3)), vector, 3)


@_built_in(_SPATIAL, _SPATIAL, _SPATIAL)
def motion_at(builder: Any, point: Any, motion: Any) -> Any:
    """A motion with the velocity at a point, in place of that at the origin."""
    return builder.fadd(motion, _crossed(builder, motion, point, ("-a", "-l")))


@_built_in(_SPATIAL, _SPATIAL, _SPATIAL)
def force_at(builder: Any, point: Any, force: Any) -> Any:
    """The wrench about the origin of a force at a point."""
    return builder.fadd(force, _crossed(builder, point, force, ("l-", "l-")))
