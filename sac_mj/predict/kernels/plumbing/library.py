"""MuJoCo's C functions, as kernels call them. Pointers are passed as integers."""

import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import mujoco
import numba
from numba import types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable)

_PATTERNS = ("libmujoco.so*", "libmujoco.*.dylib", "mujoco.dll")
_PATH = str(next(p for each in _PATTERNS for p in Path(mujoco.__file__).parent.glob(each)))
llvmlite.binding.load_library_permanently(_PATH)
LIBRARY = ctypes.CDLL(_PATH)

OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    options: Any = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def _built_in(generate: Callable) -> Any:
    return intrinsic(generate)


def _external(name: str, arguments: str) -> Any:
    kinds = {"p": types.int64, "i": types.int32, "d": types.float64}
    return types.ExternalFunction(name, types.void(*(kinds[each] for each in arguments)))


mj_step = _external("mj_step", "pp")
mj_step1 = _external("mj_step1", "pp")
mj_step2 = _external("mj_step2", "pp")
mj_forward = _external("mj_forward", "pp")
mj_forwardSkip = _external("mj_forwardSkip", "ppii")
mj_implicit = _external("mj_implicit", "pp")
mj_fwdKinematics = _external("mj_fwdKinematics", "pp")
mj_sensorPos = _external("mj_sensorPos", "pp")
mj_getState = _external("mj_getState", "pppi")
mj_setState = _external("mj_setState", "pppi")
mj_integratePos = _external("mj_integratePos", "pppd")
mj_differentiatePos = _external("mj_differentiatePos", "ppdpp")


@_built_in
def pointer(_: Any, array: Any) -> Any:
    """The address of an array's first entry."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(data, context.get_value_type(types.int64))

    return types.int64(array), build


@_built_in
def claim(_: Any, counter: Any) -> Any:
    """counter[0]++, safely between threads."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), build


def address_of(holder: mujoco.MjModel | mujoco.MjData) -> int:
    """Where its C struct lies."""
    return int(holder._address)  # noqa: SLF001 (MuJoCo's bindings offer no other way)
