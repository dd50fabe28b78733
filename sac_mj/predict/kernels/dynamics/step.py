"""One key knot's Jacobians, with no solver and no search for contacts in any perturbation.

At the knot's acceleration a, the net force

    passive + actuator + constraint − M·a − bias

is zero. With a held, a perturbation δy unbalances it by N·δy, and so δa = H⁻¹·N·δy, where H is M
plus the constraints' stiffness. The integrator uses a₁ = (M − hD)⁻¹·M·a, with D the derivative in v
of the forces in which it is implicit. So

    δa₁ = (M − hD)⁻¹·(M·δa + E·δy),

where E is the derivative of the inverse dynamics at a, less that at a₁. Where the integrator is
implicit in the bias too, the second is taken at the new velocity. The rest of D is held constant.
"""

from sac_mj.plant.actuators import GROUPS
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import MEMORY
from sac_mj.predict.kernels import basics
from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.dynamics.contact_forces import add_contacts
from sac_mj.predict.kernels.dynamics.other_forces import add_other_forces, perturb
from sac_mj.predict.kernels.dynamics.readings import perturb_readings
from sac_mj.predict.kernels.dynamics.rigid_bodies import read_tree, subtract_inverse_dynamics
from sac_mj.predict.kernels.dynamics_layout import BESIDE_DAMPING, Dynamics
from sac_mj.predict.kernels.layout import Differences, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.product import SET, invert, multiply
from sac_mj.predict.kernels.plumbing.struct import F1, F2
from sac_mj.predict.kernels.sleep import put_to_sleep
from sac_mj.predict.tolerances import FORCE_PERTURBATION, PERTURBATION


@kernel
def differentiate_forces(job: Differences, worker: Worker, key: int) -> int:
    """Fill in one key's rows. Gives how many perturbations stuck, or −1 if its step diverged."""
    own, rollouts, k = worker.dynamics, job.rollouts, job.keys[key]
    fine, n, width = rollouts.is_fine[job.index, k], own.tree.size, job.moves.shape[1]
    model, step, reached = worker.models[fine], rollouts.system.steps[fine], worker.perturbed_state
    _lay_out_rows(job, own, key)
    _take_step(job, worker, key, model)
    if not basics.is_sound(worker.warnings, reached):
        return -1

    _add_rigid_bodies(own, step, reached)
    has_contacts = add_contacts(own, worker.contacts, model, worker.data)
    perturb_readings(own, model, worker.data, job.sensors[key * width :], FORCE_PERTURBATION)
    switches = add_other_forces(job, worker, own, key, model)

    mobility = own.responses[n:]
    invert(mobility, n)
    if has_contacts or worker.constraints[0]:
        invert(own.compliance, n)
        multiply(own.product, own.mass, mobility, n, n, n, SET)
        multiply(own.mass, own.compliance, own.product, n, n, n, SET)
    source = own.mass if has_contacts or worker.constraints[0] else mobility
    mj.mju_copy(pointer(own.responses), pointer(source), n * mobility.shape[1])
    multiply(own.rises, own.forces, own.responses, width - 1, n, 2 * n, SET)
    _integrate(own, job.moves[key], job.states[key * width], reached, step)
    _integrate_activations(own, job.moves[key], reached, fine, rollouts.disabled[job.index, k])
    return switches if basics.is_sound(worker.warnings, reached) else -1


@kernel
def _lay_out_rows(job: Differences, own: Dynamics, key: int) -> None:
    """Each column's state and control, perturbed, and its sensors as they are at the knot."""
    rollouts, plan, k, (_, width, nz) = job.rollouts, job.index, job.keys[key], job.moves.shape
    low, high = rollouts.system.low, rollouts.system.high
    for column in range(width):
        row, size = key * width + column, FORCE_PERTURBATION
        state, ctrl = job.states[row], job.ctrl[row]
        copy(state, rollouts.states[plan, k])
        copy(ctrl, rollouts.ctrl[plan, k])
        copy(job.sensors[row], rollouts.sensors[plan, k])
        if column == width - 1:
            state[0], size = state[0] + PERTURBATION, PERTURBATION
        elif column:
            # MuJoCo clamps a control at its limit, which would read as no effect.
            i = own.places[column]
            size = -size if column >= nz and not low[i] <= ctrl[i] + size <= high[i] else size
            perturb(own, state, ctrl, column, size)
        job.sizes[key, column] = size


@kernel
def _take_step(job: Differences, worker: Worker, key: int, model: int) -> None:
    """To `worker.perturbed_state`. The data is left at the knot, with its forces."""
    own, rollouts, plan, k, data = (
        worker.dynamics,
        job.rollouts,
        job.index,
        job.keys[key],
        worker.data,
    )
    state = pointer(rollouts.states[plan, k])
    basics.switch(rollouts.system, worker, rollouts.disabled[plan, k], rollouts.touching[plan, k])
    put_to_sleep(rollouts, worker, rollouts.has_slept[plan, : len(rollouts.is_idle)])
    for is_back in (False, True):
        mj.mj_setState(model, data, state, STATE)
        if len(rollouts.memory):
            mj.mj_setState(model, data, pointer(rollouts.memories[plan, k]), MEMORY)
        if is_back:
            return
        copy(worker.ctrl, rollouts.ctrl[plan, k])
        mj.mj_fwdPosition(model, data)
        mj.mj_fwdVelocity(model, data)
        mj.mj_fwdActuation(model, data)
        mj.mj_fwdAcceleration(model, data)
        copy(own.qacc, rollouts.accelerations[plan, k])
        if own.solves or k == rollouts.lengths[plan] - 1:  # No step has begun at the last knot.
            copy(worker.warm_start, own.qacc)
            mj.mj_fwdConstraint(model, data)
        mj.mj_invConstraint(model, data)
        if own.is_euler:
            mj.mj_Euler(model, data)
        else:
            mj.mj_implicit(model, data)
        mj.mj_getState(model, data, pointer(worker.perturbed_state), STATE)


@kernel
def _add_rigid_bodies(own: Dynamics, step: float, reached: F1) -> None:
    """Begin N and H, and fill in E and (M − hD)ᵀ."""
    tree, n, motions, forces, mobility = (
        own.tree,
        own.tree.size,
        own.motions,
        own.forces,
        own.responses[own.tree.size :],
    )
    for i in range(n):
        before, after = own.qvel[tree.dofs[i]], reached[own.places[1 + n + i]]
        motions[0, i], motions[1, i] = before, own.qacc[tree.dofs[i]]
        motions[2, i] = after if own.implicit_bias[i] else before
        motions[3, i] = (after - before) / step
    for matrix in (forces, own.act_rates, own.mass):
        mj.mju_zero(pointer(matrix), matrix.size)
    read_tree(tree)
    subtract_inverse_dynamics(tree, forces[n:], motions[2], motions[3])
    subtract_inverse_dynamics(tree, forces, motions[0], motions[1])
    mj.mju_addToScl(pointer(forces[n]), pointer(forces), -1.0, n * forces.shape[1])

    for entry in own.mass_entries:
        own.mass[entry[1], entry[2]] = own.mass[entry[2], entry[1]] = own.sparse_mass[entry[0]]
    mj.mju_copy(pointer(own.compliance), pointer(own.mass), own.mass.size)
    mj.mju_copy(pointer(mobility), pointer(own.mass), n * mobility.shape[1])
    for entry in own.damping_entries:
        i, j = entry[1], entry[2]
        mobility[j, i] -= step * own.damping[entry[0]]
        if own.implicit_bias[i] == BESIDE_DAMPING:
            mobility[j, i] -= step * forces[i, 1 + n + j]


@kernel
def _integrate(own: Dynamics, moves: F2, state: F1, reached: F1, step: float) -> None:
    """δv⁺ = δv + h·δa₁ and δq⁺ = δq + h·δv⁺, for each column. The first row is the step itself."""
    n, (width, nz), places = own.tree.size, moves.shape, own.places
    mj.mju_zero(pointer(moves), moves.size)
    moves[0, 0] = step
    for i in range(n):
        moves[0, 1 + i] = step * reached[places[1 + n + i]]
    for i in range(1 + n, nz):
        moves[0, i] = reached[places[i]] - state[places[i]]
    for column in range(1, width - 1):
        move = pointer(moves[column])
        mj.mju_scl(move + 8 * (1 + n), pointer(own.rises[column]), step, n)
        if n < column < nz:
            moves[column, column] += 1
        mj.mju_scl(move + 8, move + 8 * (1 + n), step, n)
        if column <= n and own.turns[column] < 0:
            moves[column, column] += 1

    # A rotation's tangent turns with it.
    rotation, room = pointer(own.rotation), pointer(own.rises)
    for first in range(1, 1 + n):
        if own.turns[first] == 0:
            spin = pointer(reached) + 8 * places[first + n]
            mj.mjd_quatIntegrate(spin, step, rotation, rotation + 72, 0)
            for column in range(1, width - 1):
                move = pointer(moves[column]) + 8 * first
                mj.mju_copy(room, move, 3)
                mj.mju_mulMatVec3(move, rotation + 72, room)
            for k in range(9):
                moves[first + k % 3, first + k // 3] += own.rotation[k]


@kernel
def _integrate_activations(own: Dynamics, moves: F2, reached: F1, fine: int, disabled: int) -> None:
    """One that is at its limit stays there, and one whose actuator is off stays as it is."""
    places, width = own.places, len(moves)
    for i in range(len(own.act)):
        group, entry = own.act_groups[i], 1 + 2 * own.tree.size + i
        seconds = 0.0 if 0 <= group < GROUPS and disabled >> group & 1 else own.act_steps[fine, i]
        is_free = own.act_limits[i, 0] < reached[places[entry]] < own.act_limits[i, 1]
        is_free |= own.act[i] == reached[places[entry]] and own.act_dot[i] == 0
        for column in range(1, width - 1):
            moves[column, entry] = is_free * (
                moves[column, entry] + seconds * own.act_rates[i, column]
            )
