"""Differences of whole steps at a prediction's key knots. `Linearizer` is the plain version."""

from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import MEMORY
from sac_mj.predict.kernels import basics
from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.guards import reset
from sac_mj.predict.kernels.layout import (
    NOTHING,
    POSITIONS,
    VELOCITIES,
    Differences,
    Worker,
)
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.tolerances import PERTURBATION


@kernel
def differentiate(job: Differences, worker: Worker, key: int) -> int:
    """Fill in one key's rows. Gives how many perturbations stuck, or −1 if a step diverged."""
    system, k = job.rollouts.system, job.keys[key]
    width, nz, nv = job.moves.shape[1], job.moves.shape[2], system.nv
    first, fine = key * width, job.rollouts.is_fine[job.index, k]
    model, base, after = worker.models[fine], worker.state, worker.perturbed_state
    basics.switch(
        system, worker, job.rollouts.disabled[job.index, k], job.rollouts.touching[job.index, k]
    )
    job.sizes[key, 0] = 0
    _step(job, worker, key, 0, NOTHING)
    if not basics.is_sound(worker.warnings, after):
        return -1
    basics.difference(system, model, job.moves[key, 0], after, job.states[first])
    copy(base, after)
    constraints, mode_switches = worker.constraints[0], 0

    # Inputs come first and positions last, so that each can skip the stages that it leaves alone.
    for column in range(width - 1, 0, -1):
        move, size = job.moves[key, column], job.perturbation
        is_idle = column == width - 1 or (column >= nz and key >= job.keys_with_inputs)
        if nz <= column < width - 1:
            i = system.inputs[column - nz]
            # MuJoCo clamps a control at its limit, which would read as no effect.
            is_clamped = not system.low[i] <= job.ctrl[first, i] + size <= system.high[i]
            size = -size if is_clamped else size
        skip = VELOCITIES if column > 2 * nv else POSITIONS if column > nv else NOTHING
        skip = NOTHING if system.mixes_stages and column <= 2 * nv else skip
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
        mode_switches += not is_idle
        job.sizes[key, column] = PERTURBATION
        copy(job.states[first + column], job.states[first])
        copy(job.sensors[first + column], job.sensors[first])
        copy(job.ctrl[first + column], job.ctrl[first])
        for i in range(nz):
            move[i] = i == column
    job.states[first + width - 1, 0] += PERTURBATION
    return mode_switches if basics.is_sound(worker.warnings, after) else -1


@kernel
def _step(job: Differences, worker: Worker, key: int, column: int, skip: int) -> None:
    """From one perturbed knot to `worker.perturbed_state`."""
    rollouts, k, data = job.rollouts, job.keys[key], worker.data
    system, tangent, size = rollouts.system, worker.tangent, job.sizes[key, column]
    row, nz = key * job.moves.shape[1] + column, len(tangent)
    fine = rollouts.is_fine[job.index, k]
    model, state, ctrl = worker.models[fine], job.states[row], job.ctrl[row]
    copy(state, rollouts.states[job.index, k])
    copy(ctrl, rollouts.ctrl[job.index, k])
    if column >= nz:
        ctrl[system.inputs[column - nz]] += size
    else:
        for i in range(nz):
            tangent[i] = i == column
        basics.shift(system, model, state, tangent, size)
    mj.mj_setState(model, data, pointer(state), STATE)
    if len(rollouts.memory):
        mj.mj_setState(model, data, pointer(rollouts.memories[job.index, k]), MEMORY)
    copy(worker.ctrl, ctrl)
    copy(worker.warm_start, rollouts.accelerations[job.index, k])
    if system.splits:
        mj.mj_forwardSkip(model, data, skip, 0)
        mj.mj_implicit(model, data)
    else:
        mj.mj_step(model, data)
    mj.mj_getState(model, data, pointer(worker.perturbed_state), STATE)
    if rollouts.is_reset[job.index, k]:  # The step was only for the sensors.
        touching = rollouts.touching[job.index]
        copy(worker.perturbed_state, state)
        reset(system, worker.perturbed_state, touching[k - 1], touching[k])
    copy(job.sensors[row], worker.sensors)
