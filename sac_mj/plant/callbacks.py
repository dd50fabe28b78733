"""MuJoCo's callbacks are global, so they run in the controller's own models too.

Those that are physics, such as a passive force, belong there. The control callback does not: it
would overwrite the controls that a prediction is trying.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import mujoco

from sac_mj.plant.native import LIBRARY, address_of
from sac_mj.scene.editing import compiled
from sac_mj.scene.quiet import CALLBACKS, callbacks_replaced

Result = TypeVar("Result")

# The alpha of the fog marks a model as the controller's. Such a model is never drawn.
_MARK = -1.0
_FILTER = """
define void @filter(ptr %model, ptr %data) {{
  %place = getelementptr i8, ptr %model, i64 {offset}
  %alpha = load float, ptr %place
  %is_own = fcmp oeq float %alpha, {mark}
  br i1 %is_own, label %done, label %call
call:
  %callback = load ptr, ptr inttoptr (i64 {callback} to ptr)
  call void %callback(ptr %model, ptr %data)
  br label %done
done:
  ret void
}}
"""

_POINTERS = {name: ctypes.c_void_p.in_dll(LIBRARY, f"mjcb_{name}") for name in CALLBACKS}
_CONTROL = _POINTERS.pop("control")
_PHYSICS = tuple(_POINTERS.values())
_CLOCK = ctypes.c_void_p.in_dll(LIBRARY, "mjcb_time")
_users_control = ctypes.c_void_p()


def mark_own(model: mujoco.MjModel) -> None:
    """Keep the control callback out of this model, and out of its copies."""
    model.vis.rgba.fog[3] = _MARK
    shield()


def has_control_callback() -> bool:
    return bool(_CONTROL.value)


def has_physics_callback() -> bool:
    return any(_PHYSICS)


def untimed(work: Callable[..., Result], *arguments: Any) -> Result:
    """Do work with MuJoCo's timers stopped. They take a quarter of a small model's step."""
    if not (clock := _CLOCK.value):  # Another thread has stopped them, and will start them again.
        return work(*arguments)
    _CLOCK.value = None
    try:
        return work(*arguments)
    finally:
        _CLOCK.value = clock


def shield() -> None:
    """Put a filter before any control callback. Call it before simulating a marked model.

    Unsetting the callback for a while would also take it from a plant on another thread.
    """
    if (address := _CONTROL.value) and address != _filter()[0]:
        _users_control.value, _CONTROL.value = address, _filter()[0]


def with_own_errors(work: Callable[[], Result]) -> Result:
    """Do work that calls MuJoCo from C, and then raise what any Python callback raised in it."""
    if not has_physics_callback():
        return work()
    errors: list[BaseException] = []
    with callbacks_replaced(list(_POINTERS), partial(_catching, errors)):
        result = work()
    if errors:
        raise errors[0]
    return result


def _catching(errors: list[BaseException], callback: Any) -> Any:
    def caught(model: mujoco.MjModel, *arguments: Any) -> Any:
        if model.vis.rgba.fog[3] != _MARK:
            return callback(model, *arguments)
        try:
            return 0 if errors else callback(model, *arguments)
        except BaseException as error:
            errors.append(error)
            return 0

    return callback if hasattr(callback, "argtypes") else caught  # A C function raises nothing.


@cache
def _filter() -> tuple[int, Any]:
    """Its address, and what keeps it alive. In Python it would take the GIL at every step."""
    import llvmlite.binding as llvm

    model = compiled(mujoco.MjSpec())
    offset = model.vis.rgba.fog[3:].ctypes.data - address_of(model)
    code = _FILTER.format(offset=offset, mark=_MARK, callback=ctypes.addressof(_users_control))
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(code), machine)
    engine.finalize_object()
    return engine.get_function_address("filter"), engine
