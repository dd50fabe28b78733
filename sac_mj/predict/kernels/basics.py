"""States and plans, for the kernels."""

from sac_mj.plant.health import LARGEST
from sac_mj.predict.kernels.layout import NO_CONTACTS, System, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import B1, F1, F2, Ints
from sac_mj.predict.plan import ROUNDING
from sac_mj.scene.quiet import QUIET


@kernel
def copy(target: F1, source: F1) -> None:
    mj.mju_copy(pointer(target), pointer(source), len(target))


@kernel
def add(target: F1, source: F1, scale: float) -> None:
    """target += scale·source."""
    mj.mju_addToScl(pointer(target), pointer(source), scale, len(target))


@kernel
def dot(one: F1, other: F1) -> float:
    return float(mj.mju_dot(pointer(one), pointer(other), len(one)))


@kernel
def shift(system: System, model: int, state: F1, tangent: F1, scale: float) -> None:
    """state ⊕= scale·tangent."""
    nq, nv = system.nq, system.nv
    state[0] += scale * tangent[0]
    mj.mj_integratePos(model, pointer(state) + 8, pointer(tangent) + 8, scale)
    for i in range(1 + nq, len(state)):
        state[i] += scale * tangent[i - nq + nv]


@kernel
def difference(system: System, model: int, tangent: F1, state: F1, origin: F1) -> None:
    """tangent = state ⊖ origin."""
    nq, nv = system.nq, system.nv
    tangent[0] = state[0] - origin[0]
    mj.mj_differentiatePos(
        model, pointer(tangent) + 8, 1.0, pointer(origin) + 8, pointer(state) + 8
    )
    for i in range(1 + nq, len(state)):
        tangent[i - nq + nv] = state[i] - origin[i]


@kernel
def switch(system: System, worker: Worker, disabled: int, touching: B1) -> None:
    """Set `opt.disableactuator` for a location. If nothing touches there, seek no contacts."""
    worker.coarse_disabled[0] = worker.fine_disabled[0] = disabled
    if system.guards_contacts:
        worker.coarse_flags[0] |= NO_CONTACTS
        for touches in touching:
            worker.coarse_flags[0] &= ~(NO_CONTACTS * touches)


@kernel
def is_sound(warnings: Ints, state: F1) -> bool:
    """Whether the step that reached this state neither diverged nor drew a warning."""
    quiet, size = True, 0.0
    for i in range(1, len(warnings), 2):
        quiet &= warnings[i] == QUIET
        warnings[i] = QUIET
    for value in state:
        size += value * value
    return quiet and size < LARGEST * LARGEST


@kernel
def interval_at(breakpoints: F1, time: float) -> int:
    """How many of the breakpoints, which are in order, lie at or before a time."""
    low, high = 0, len(breakpoints)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if breakpoints[middle] <= time else (low, middle)
    return low


@kernel
def mean_ctrl(ctrl: F1, breakpoints: F1, values: F2, start: float, step: float) -> None:
    """The mean of a plan over one step, as in `Plan.mean`."""
    interval, end = interval_at(breakpoints, start + ROUNDING), start + step
    copy(ctrl, values[interval])
    while interval < len(breakpoints) and breakpoints[interval] < end - ROUNDING:
        share = (end - breakpoints[interval]) / step
        for i in range(len(ctrl)):
            ctrl[i] += share * (values[interval + 1, i] - values[interval, i])
        interval += 1
