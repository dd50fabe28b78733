"""MuJoCo's C functions, as kernels call them. Pointers are passed as integers."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sac_mj.plant.native import PATH

Function = TypeVar("Function", bound=Callable)

llvmlite.binding.load_library_permanently(PATH)

OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
SIGNATURES: dict[str, str] = {}  # of the functions below, for `check_assumptions`


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    options: Any = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    # Numba would compile it again for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(
        tuple(map(types.unliteral, kinds)), named
    )
    return cast(Function, compiled)


def _built_in(generate: Callable) -> Any:
    return intrinsic(generate)


def _external(name: str, arguments: str, result: Any = types.void) -> Any:
    SIGNATURES[name] = {types.void: "v", types.int32: "i", types.float64: "d"}[result] + arguments
    kinds = {"p": types.int64, "i": types.int32, "d": types.float64}
    return types.ExternalFunction(name, result(*(kinds[each] for each in arguments)))


mj_step = _external("mj_step", "pp")
mj_step1 = _external("mj_step1", "pp")
mj_step2 = _external("mj_step2", "pp")
mj_forward = _external("mj_forward", "pp")
mj_fwdPosition = _external("mj_fwdPosition", "pp")
mj_forwardSkip = _external("mj_forwardSkip", "ppii")
mj_RungeKutta = _external("mj_RungeKutta", "ppi")
mj_implicit = _external("mj_implicit", "pp")
mj_fwdKinematics = _external("mj_fwdKinematics", "pp")
mj_Euler = _external("mj_Euler", "pp")
mj_tendon = _external("mj_tendon", "pp")
mj_referenceConstraint = _external("mj_referenceConstraint", "pp")
mj_fwdAcceleration = _external("mj_fwdAcceleration", "pp")
mj_fwdConstraint = _external("mj_fwdConstraint", "pp")
mj_makeConstraint = _external("mj_makeConstraint", "pp")
mj_transmission = _external("mj_transmission", "pp")
mj_fwdVelocity = _external("mj_fwdVelocity", "pp")
mj_fwdActuation = _external("mj_fwdActuation", "pp")
mj_invConstraint = _external("mj_invConstraint", "pp")
mj_sensorPos = _external("mj_sensorPos", "pp")
mj_sensorVel = _external("mj_sensorVel", "pp")
mj_sensorAcc = _external("mj_sensorAcc", "pp")
mj_geomDistance = _external("mj_geomDistance", "ppiidp", types.float64)
mjd_quatIntegrate = _external("mjd_quatIntegrate", "pdppp")
mj_makeM = _external("mj_makeM", "pp")
mj_mulM = _external("mj_mulM", "pppp")
mj_rne = _external("mj_rne", "ppip")
mj_updateSleep = _external("mj_updateSleep", "pp")
mj_collision = _external("mj_collision", "pp")
mj_getState = _external("mj_getState", "pppi")
mj_setState = _external("mj_setState", "pppi")
mj_integratePos = _external("mj_integratePos", "pppd")
mj_differentiatePos = _external("mj_differentiatePos", "ppdpp")
mj_ray = _external("mj_ray", "pppppiipp", types.float64)
mju_copy = _external("mju_copy", "ppi")
mju_zero = _external("mju_zero", "pi")
mju_addToScl = _external("mju_addToScl", "ppdi")
mju_addScl = _external("mju_addScl", "pppdi")
mju_scl = _external("mju_scl", "ppdi")
mju_dot = _external("mju_dot", "ppi", types.float64)
mju_mulMatVec3 = _external("mju_mulMatVec3", "ppp")
mju_subQuat = _external("mju_subQuat", "ppp")
mju_mulQuat = _external("mju_mulQuat", "ppp")
mju_quatIntegrate = _external("mju_quatIntegrate", "ppd")
mju_boxQP = _external("mju_boxQP", "pppppipp", types.int32)


@_built_in
def collide(
    _: Any, collider: Any, model: Any, data: Any, found: Any, first: Any, second: Any, margin: Any
) -> Any:
    """Call the `mjfCollision` at an address. Gives the number of points that it found."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in values[1:]])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.int32(*[types.int64] * 4, types.int32, types.int32, types.float64), build


@_built_in
def pointer(_: Any, array: Any) -> Any:
    """The address of an array's first entry."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = values[0]
        if isinstance(array, types.Array):
            data = context.make_array(array)(context, builder, data).data
        return builder.ptrtoint(data, context.get_value_type(types.int64))

    return types.int64(array), build


def _viewer(entry: Any) -> Any:
    """A function for kernels, from an address to the entries that begin there."""
    kind = types.CPointer(entry)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kind))

    return _built_in(lambda _, address: (kind(types.int64), build))


numbers_at, ints_at, words_at = map(_viewer, (types.float64, types.int32, types.int64))


@_built_in
def claim(_: Any, counter: Any) -> Any:
    """counter[0]++, safely between threads."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), build
