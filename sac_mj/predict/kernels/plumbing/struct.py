"""Objects that Python and compiled code share: a table of addresses, shapes and numbers."""

import ctypes
from functools import cache
from struct import Struct as Packing
from typing import Annotated, Any, ClassVar, cast, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

F1 = Annotated[NDArray[np.float64], types.float64[::1]]
F2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]
F3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
I1 = Annotated[NDArray[np.int64], types.int64[::1]]
I2 = Annotated[NDArray[np.int64], types.int64[:, ::1]]
B1 = Annotated[NDArray[np.bool_], types.boolean[::1]]
B2 = Annotated[NDArray[np.bool_], types.boolean[:, ::1]]
B3 = Annotated[NDArray[np.bool_], types.boolean[:, :, ::1]]
Bytes = Annotated[NDArray[np.uint8], types.uint8[::1]]
Ints = Annotated[NDArray[np.int32], types.int32[::1]]  # a view of MuJoCo's own memory
Ints2 = Annotated[NDArray[np.int32], types.int32[:, ::1]]

# These have no shape in a kernel, which makes them quicker to read and to compile.
Floats = Annotated[NDArray[np.float64], types.CPointer(types.float64)]
Words = Annotated[NDArray[np.int64], types.CPointer(types.int64)]
Address = Annotated[Any, types.int64]  # A kernel gets just the address of these floats.

WORDS = 4  # for each field: an address and up to three lengths, or else one number
_WRITERS = [Packing(f"{1 + lengths}q").pack_into for lengths in range(WORDS)]


class Struct:
    """Annotate a subclass's fields with int, float, the arrays above, or another `Struct`.

    A kernel reads them as attributes. It may write into the arrays, and set the numbers.
    """

    address: int
    _layout: ClassVar[dict[str, tuple[int, Any, Any]]] = {}
    _words: Any
    _floats: Any

    def __init__(self, **values: Any) -> None:
        layout = _fields(cast(Any, type(self)))
        table = np.zeros(WORDS * len(layout), np.int64)
        words, floats = table.data, table.view(float).data
        vars(self).update(_layout=layout, _words=words, _floats=floats, address=table.ctypes.data)
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        slot, kind, dtype = self._layout[name]
        if dtype is not None:
            if value is not self.__dict__.get(name):
                self.__dict__[name] = value = np.ascontiguousarray(value, dtype)
                _WRITERS[value.ndim](self._words, 8 * slot, _address_of(value), *value.shape)
        elif kind is types.int64:
            self._words[slot] = int(value)
        elif kind is types.float64:
            self._floats[slot] = value
        else:
            self._words[slot], vars(self)[name] = value.address, value

    def __getattr__(self, name: str) -> Any:
        """A number is read from the table, where a kernel may have changed it."""
        slot, kind, _ = self._layout.get(name, (0, None, None))
        if kind is not types.int64 and kind is not types.float64:
            raise AttributeError(name)
        return (self._words if kind is types.int64 else self._floats)[slot]


def _address_of(array: np.ndarray) -> int:
    """NumPy's own ways take several times as long."""
    if not (array.size and array.flags.writeable):
        return array.ctypes.data
    return ctypes.addressof(ctypes.c_char.from_buffer(cast(Any, array)))


def reader(struct: type[Struct]) -> Any:
    """A function for kernels, from an address to the struct that lies there."""

    @intrinsic
    def read(_: Any, address: Any) -> Any:
        return _Reference(struct)(types.int64), lambda context, builder, _, values: values[0]

    return read


class _Reference(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.struct: Any = struct
        super().__init__(name=struct.__name__)


@cache
def _fields(struct: Any) -> dict[str, tuple[int, Any, Any]]:
    """Each field's first word, its Numba type, and its dtype if it is an array."""
    fields: dict[str, tuple[int, Any, Any]] = {}
    hints = get_type_hints(struct, include_extras=True)
    for rank, (name, hint) in enumerate((name, hints[name]) for name in struct.__annotations__):
        if get_args(hint):
            kind = get_args(hint)[1]
            entry = getattr(kind, "dtype", None)
            is_plain = isinstance(entry, types.Integer | types.Boolean)
            fields[name] = WORDS * rank, kind, np.dtype(str(entry) if is_plain else float)
        else:
            kind = {int: types.int64, float: types.float64}.get(hint) or _Reference(hint)
            fields[name] = WORDS * rank, kind, None
    return fields


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, value: Any, attr: str) -> Any:  # type: ignore[override]
        return _fields(value.struct)[attr][1]


@lower_getattr_generic(_Reference)
def _load(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    slot, kind, dtype = _fields(reference.struct)[name]
    word = ir.IntType(64)
    table = builder.inttoptr(address, word.as_pointer())
    first, *shape = (
        builder.load(builder.gep(table, [word(slot + i)]))
        for i in range(1 + getattr(kind, "ndim", 0))
    )
    if isinstance(kind, types.CPointer):
        return builder.inttoptr(first, context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return builder.bitcast(first, context.get_value_type(kind))
    strides = [word(dtype.itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(first, array.data.type)
    populate_array(array, data, shape, strides, dtype.itemsize, meminfo=None)
    return array._getvalue()  # noqa: SLF001 (Numba's own way)


@lower_setattr_generic(_Reference)
def _store(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    slot, kind, _ = _fields(signature.args[0].struct)[name]
    word = ir.IntType(64)
    table = builder.inttoptr(values[0], word.as_pointer())
    number = context.cast(builder, values[1], signature.args[1], kind)
    builder.store(builder.bitcast(number, word), builder.gep(table, [word(slot)]))
