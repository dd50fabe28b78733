"""Differences of the actuators, the passive forces, and the constraints that are not contacts.

MuJoCo has many laws for these, but most act on one joint each. So many columns are perturbed at
once, and a whole robot takes three or four evaluations.
"""

from sac_mj.plant.state import STATE
from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.dynamics_layout import (
    OF_ACCELERATIONS,
    OF_INPUTS,
    OF_POSITIONS,
    OF_VELOCITIES,
    Dynamics,
)
from sac_mj.predict.kernels.layout import Differences, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F1


@kernel
def perturb(own: Dynamics, state: F1, ctrl: F1, column: int, size: float) -> None:
    place, axis = own.places[column], own.turns[column]
    if column > 2 * own.tree.size + len(own.act):
        ctrl[place] += size
    elif axis < 0:
        state[place] += size
    else:
        for k in range(3):
            own.rotation[k] = k == axis
        mj.mju_quatIntegrate(pointer(state) + 8 * place, pointer(own.rotation), size)


@kernel
def add_other_forces(job: Differences, worker: Worker, own: Dynamics, key: int, model: int) -> int:
    """Add their parts to N, H, `act_rates` and the sensors' rows. The data loses its contacts.

    Gives how many groups changed the constraints in both directions.
    """
    groups, n, na, first = own.groups, own.tree.size, len(own.act), key * job.moves.shape[1]
    unperturbed, ahead, behind = groups.outputs[0], groups.outputs[1], groups.outputs[2]
    sizes, switches, worker.contacts.count[0] = job.sizes[key], 0, 0
    mj.mj_makeConstraint(model, worker.data)
    mj.mj_referenceConstraint(model, worker.data)
    _evaluate(job, worker, own, model, OF_POSITIONS if groups.moves_bodies else OF_ACCELERATIONS, 0)
    constraints = worker.constraints[0]

    # Each stage leaves alone what the later ones need.
    for group in range(len(groups.stages)):
        stage = groups.stages[group]
        if stage == OF_ACCELERATIONS and not constraints:
            continue
        is_switched = False
        for trial in (1, 2):
            _load(job, worker, own, key, model, group, 3.0 - 2 * trial)
            _evaluate(job, worker, own, model, stage, trial)
            is_switched = is_switched and worker.constraints[0] != constraints
            if trial == 1 and worker.constraints[0] == constraints:
                break
            switches += is_switched
            is_switched = True
        for output in range(len(ahead)):
            column, rise = groups.owners[group, output], ahead[output] - unperturbed[output]
            if not column:
                continue
            # A limit that begins to act makes a force jump, so the gentler side is the true one.
            if is_switched and abs(behind[output] - unperturbed[output]) < abs(rise):
                rise = unperturbed[output] - behind[output]
            if stage == OF_ACCELERATIONS:
                own.compliance[output, column - 1 - n] -= rise / sizes[column]
            elif output < n:
                own.forces[output, column] += rise / sizes[column]
            elif output < n + na:
                own.act_rates[output - n, column] = rise / sizes[column]
            else:
                job.sensors[first + column, output - n - na] += rise
    return switches


@kernel
def _load(
    job: Differences, worker: Worker, own: Dynamics, key: int, model: int, group: int, sign: float
) -> None:
    """Put the key in the data, with a group's columns perturbed."""
    groups, n, first = own.groups, own.tree.size, key * job.moves.shape[1]
    copy(groups.state, job.states[first])
    copy(worker.ctrl, job.ctrl[first])
    for i in range(n):
        own.qacc[own.tree.dofs[i]] = own.motions[1, i]
    for column in groups.members[group]:
        size = sign * job.sizes[key, column]
        if column and groups.stages[group] == OF_ACCELERATIONS:
            own.qacc[own.tree.dofs[column - 1 - n]] += size
        elif column:
            perturb(own, groups.state, worker.ctrl, column, size)
    mj.mj_setState(model, worker.data, pointer(groups.state), STATE)


@kernel
def _evaluate(
    job: Differences, worker: Worker, own: Dynamics, model: int, stage: int, trial: int
) -> None:
    """Fill in a row of `outputs`, from as much of a step as a stage needs."""
    groups, data, n, na = own.groups, worker.data, own.tree.size, len(own.act)
    if stage == OF_POSITIONS:
        if groups.moves_bodies:
            mj.mj_fwdKinematics(model, data)
        else:
            mj.mj_tendon(model, data)
        mj.mj_makeConstraint(model, data)
        mj.mj_transmission(model, data)
        if groups.moves_bodies:
            mj.mj_sensorPos(model, data)
    if stage >= OF_VELOCITIES:
        mj.mj_fwdVelocity(model, data)
        if groups.moves_bodies:
            mj.mj_sensorVel(model, data)
        if groups.has_tendon_inertia:
            inertial, rigid, nv = (
                pointer(groups.inertial[0]),
                pointer(groups.inertial[1]),
                len(own.qacc),
            )
            mj.mj_makeM(model, data)
            mj.mj_mulM(model, data, inertial, pointer(own.qacc))
            mj.mj_rne(model, data, 1, rigid)
            mj.mju_addToScl(inertial, pointer(groups.bias), 1.0, nv)
            mj.mju_addToScl(inertial, rigid, -1.0, nv)
    mj.mj_invConstraint(model, data)
    if stage >= OF_INPUTS:
        mj.mj_fwdActuation(model, data)
    if job.rollouts.system.senses_forces:
        mj.mj_sensorAcc(model, data)
    outputs = groups.outputs[trial]
    for i in range(n):
        dof = own.tree.dofs[i]
        outputs[i] = groups.passive[dof] + groups.actuator[dof] + groups.constraint[dof]
        outputs[i] -= groups.inertial[0, dof]
    mj.mju_copy(pointer(outputs) + 8 * n, pointer(own.act_dot), na)
    mj.mju_copy(pointer(outputs) + 8 * (n + na), pointer(worker.sensors), len(worker.sensors))
