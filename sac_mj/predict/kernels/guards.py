"""Guards, modes and resets, for the kernels. `Guards` and `Declared` are the plain version."""

import math

from sac_mj.predict.kernels.layout import System, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import B1, F1
from sac_mj.predict.kernels.sums import read_sum


@kernel
def read_guards(system: System, worker: Worker, state: F1, sensors: F1, guards: F1) -> None:
    """Φ for each group: in m or rad, or for a declared guard in its signal's unit."""
    own, first = system.declared, len(system.guard_caps)
    mj.mju_copy(pointer(guards), pointer(system.guard_caps), first)
    for row in range(len(system.guard_groups)):
        reading, group = sensors[system.guard_columns[row]], system.guard_groups[row]
        if system.guard_is_ball[row]:
            reading = 2 * math.acos(min(abs(reading), 1.0))
        value = reading * system.guard_signs[row] + system.guard_offsets[row]
        guards[group] = min(guards[group], value)
    for guard in range(len(own.levels)):
        value = read_sum(own.sums, guard, state, sensors, worker.ctrl, worker.ray)
        guards[first + guard] = value - own.levels[guard]


@kernel
def holds(system: System, mode: int, guards: F1) -> bool:
    """Whether a mode holds where the guards have these values."""
    needs, met = system.mode_needs, True
    for group in range(len(guards)):
        met &= needs[mode, group] != (-1 if guards[group] < 0 else 1)
    return met


@kernel
def is_reset_due(system: System, before: B1, guards: F1) -> bool:
    """Whether a declared guard with a reset has begun to touch."""
    first, is_due = len(system.guard_caps), False
    for i in range(first, len(guards)):
        is_due |= system.declared.has_reset[i - first] and guards[i] < 0 and not before[i]
    return is_due


@kernel
def reset(system: System, state: F1, before: B1, touching: B1) -> None:
    """Apply, in place, Ω of each declared guard that has begun to touch."""
    own, first = system.declared, len(system.guard_caps)
    for guard in range(len(own.levels)):
        for i in range(len(state) if touching[first + guard] > before[first + guard] else 0):
            state[i] = own.scales[guard, i] * state[i] + own.adds[guard, i]
