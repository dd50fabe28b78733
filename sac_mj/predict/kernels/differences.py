"""Finite differences at a prediction's key knots. `Linearizer` is the plain version."""

from sac_mj.plant.state import STATE
from sac_mj.predict.kernels import basics
from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.layout import Differences, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.tolerances import NUDGE

# What `mj_forwardSkip` may take over from the last call.
NOTHING, POSITIONS, VELOCITIES = range(3)


@kernel
def choose_keys(job: Differences) -> None:
    rollouts = job.rollouts
    last = rollouts.lengths[job.index] - 1
    controlled = 1
    while controlled < last and rollouts.states[job.index, controlled, 0] < job.until:
        controlled += 1
    keys = first = job.keys_with_inputs = 0
    for k in range(last + 1):
        is_strided = (k - first) % rollouts.system.stride == 0
        if (
            k == last
            or is_strided
            or rollouts.is_fine[job.index, k]
            or rollouts.ends_stretch[job.index, k]
        ):
            job.keys[keys], job.stuck[keys] = k, -1
            keys += 1
            if k >= controlled - 1 and not job.keys_with_inputs:
                job.keys_with_inputs = keys
        if rollouts.ends_stretch[job.index, k]:
            first = k + 1
    job.key_count, job.steps_with_inputs, job.grazing = keys, controlled, 0


@kernel
def differentiate(job: Differences, worker: Worker, key: int) -> int:
    """Fill in one key's rows. Gives how many nudges stuck, or −1 if a step diverged."""
    system, k = job.rollouts.system, job.keys[key]
    width, nz, nv = job.moves.shape[1], job.moves.shape[2], system.nv
    first = key * width
    model, base, after = (
        worker.models[job.rollouts.is_fine[job.index, k]],
        worker.state,
        worker.nudged_state,
    )
    basics.switch(worker, job.rollouts.disabled[job.index, k])
    job.sizes[key, 0] = 0
    _step(job, worker, key, 0, NOTHING)
    copy(base, after)
    if not basics.is_sound(worker.warnings, base):
        return -1
    basics.difference(system, model, job.moves[key, 0], base, job.states[first])
    constraints, stuck = worker.constraints[0], 0

    # Inputs first and positions last, so that each nudge can skip the stages that it leaves alone.
    for column in range(width - 1, 0, -1):
        move, size = job.moves[key, column], NUDGE
        is_idle = column == width - 1 or (column >= nz and key >= job.keys_with_inputs)
        if nz <= column < width - 1:
            i = system.inputs[column - nz]
            # MuJoCo clamps a control at its limit, which would read as no effect.
            size = -NUDGE if job.ctrl[first, i] + NUDGE > system.high[i] else NUDGE
        skip = VELOCITIES if column > 2 * nv else POSITIONS if column > nv else NOTHING
        is_sound = False
        for _ in range(0 if is_idle else 2):
            job.sizes[key, column] = size
            _step(job, worker, key, column, skip)
            is_sound = worker.constraints[0] == constraints
            if is_sound:
                break
            size = -size
        if is_sound:
            basics.difference(system, model, move, after, base)
            for i in range(nz):
                move[i] /= size
            continue
        stuck += not is_idle
        job.sizes[key, column] = NUDGE
        copy(job.states[first + column], job.states[first])
        copy(job.sensors[first + column], job.sensors[first])
        copy(job.ctrl[first + column], job.ctrl[first])
        for i in range(nz):
            move[i] = i == column
    job.states[first + width - 1, 0] += NUDGE
    return stuck if basics.is_sound(worker.warnings, after) else -1


@kernel
def _step(job: Differences, worker: Worker, key: int, column: int, skip: int) -> None:
    """From one nudged knot to `worker.nudged_state`."""
    rollouts, k, data = job.rollouts, job.keys[key], worker.data
    system, tangent, size = rollouts.system, worker.tangent, job.sizes[key, column]
    row, nz = key * job.moves.shape[1] + column, len(tangent)
    model = worker.models[rollouts.is_fine[job.index, k]]
    state, ctrl = job.states[row], job.ctrl[row]
    copy(state, rollouts.states[job.index, k])
    copy(ctrl, rollouts.ctrl[job.index, k])
    if column >= nz:
        ctrl[system.inputs[column - nz]] += size
    else:
        for i in range(nz):
            tangent[i] = i == column
        basics.shift(system, model, state, tangent, size)
    mj.mj_setState(model, data, pointer(state), STATE)
    copy(worker.ctrl, ctrl)
    if system.splits:
        mj.mj_forwardSkip(model, data, skip, 0)
        mj.mj_implicit(model, data)
    else:
        mj.mj_step(model, data)
    mj.mj_getState(model, data, pointer(worker.nudged_state), STATE)
    copy(job.sensors[row], worker.sensors)
