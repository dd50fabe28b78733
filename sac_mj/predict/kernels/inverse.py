"""A perturbed step from inverse dynamics: no solver, no search for contacts, no factorization.

The knot is solved once for its acceleration a. With a held, a perturbation unbalances

    g(q, v, a, u) = M·a + bias − passive − actuator − constraint force

by δg, and so changes a by δa = −H⁻¹δg, where H = ∂g/∂a. The integrator uses a₁ = (M − hD)⁻¹M·a,
with D the derivative of the smooth forces in v. Taking D as constant,

    δa₁ = (M − hD)⁻¹·(M·δa + δM·(a − a₁)).
"""

from sac_mj.predict.kernels.basics import add, copy, invert
from sac_mj.predict.kernels.contacts import follow_contacts
from sac_mj.predict.kernels.layout import NOTHING, VELOCITIES, Balance, System, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F1

ACCELERATION_PERTURBATION = 1e-6  # m/s² or rad/s²


@kernel
def linearize_balance(system: System, worker: Worker, fine: int, reached: F1) -> None:
    """Work out the matrices, in a data that has just stepped to `reached` and been put back."""
    own, model, data, nv = worker.balance, worker.models[fine], worker.data, system.nv
    step, mass, compliance = system.steps[fine], own.mass, own.compliance
    for i in range(nv):
        own.stepped[i] = (reached[1 + system.nq + i] - own.qvel[i]) / step
        own.surplus[i] = own.qacc[i] - own.stepped[i]
    mj.mj_mulM(model, data, pointer(own.inertial), pointer(own.qacc))
    mj.mj_mulM(model, data, pointer(own.kept_surplus_force), pointer(own.surplus))
    mj.mj_fullM(model, data, pointer(mass))

    mj.mju_copy(pointer(own.mobility), pointer(mass), nv * nv)
    for i in range(len(own.damping)):
        entry = system.damping_entries[i]
        own.mobility[entry // nv, entry % nv] -= step * own.damping[i]
    invert(own.mobility)

    mj.mju_copy(pointer(compliance), pointer(mass), nv * nv)
    for i in range(nv if worker.constraints[0] else 0):  # H is symmetric: a row is a column.
        before = own.qacc[i]
        own.qacc[i] += ACCELERATION_PERTURBATION
        mj.mj_invConstraint(model, data)
        own.qacc[i] = before
        copy(own.product[i], own.constraint)
    mj.mj_invConstraint(model, data)
    for i in range(nv if worker.constraints[0] else 0):
        add(own.product[i], own.constraint, -1.0)
        add(compliance[i], own.product[i], -1 / ACCELERATION_PERTURBATION)
    invert(compliance)

    mj.mju_mulMatMat(pointer(own.product), pointer(mass), pointer(compliance), nv, nv, nv)
    mj.mju_mulMatMat(pointer(own.response), pointer(own.mobility), pointer(own.product), nv, nv, nv)
    _imbalance(own, own.kept_imbalance)
    follow_contacts(system, worker, model, False)


@kernel
def inverse_step(system: System, worker: Worker, fine: int, skip: int) -> None:
    """Step the data, which holds the perturbed knot, to first order in the perturbation."""
    own, model, data, nv = worker.balance, worker.models[fine], worker.data, system.nv
    step = system.steps[fine]
    if skip == NOTHING:
        mj.mj_fwdKinematics(model, data)
        mj.mj_makeM(model, data)
        follow_contacts(system, worker, model, True)
        mj.mj_makeConstraint(model, data)
        mj.mj_transmission(model, data)
        mj.mj_sensorPos(model, data)
        mj.mj_mulM(model, data, pointer(own.inertial), pointer(own.qacc))
    if skip != VELOCITIES:
        mj.mj_fwdVelocity(model, data)
        mj.mj_sensorVel(model, data)
        mj.mj_invConstraint(model, data)
    mj.mj_fwdActuation(model, data)
    if system.senses_forces:
        mj.mj_sensorAcc(model, data)

    _imbalance(own, own.force)
    add(own.force, own.kept_imbalance, -1.0)
    mj.mju_mulMatVec(pointer(own.rise), pointer(own.response), pointer(own.force), nv, nv)
    add(own.qvel, own.stepped, step)
    add(own.qvel, own.rise, -step)
    if skip == NOTHING:
        mj.mj_mulM(model, data, pointer(own.force), pointer(own.surplus))
        add(own.force, own.kept_surplus_force, -1.0)
        mj.mju_mulMatVec(pointer(own.rise), pointer(own.mobility), pointer(own.force), nv, nv)
        add(own.qvel, own.rise, step)
    mj.mj_integratePos(model, pointer(own.qpos), pointer(own.qvel), step)
    for i in range(len(own.act)):
        act = own.act[i] + system.act_steps[fine, i] * own.act_dot[i]
        own.act[i] = min(max(act, system.act_limits[i, 0]), system.act_limits[i, 1])


@kernel
def _imbalance(own: Balance, force: F1) -> None:
    """g, in N or N·m; shape (nv,)."""
    for i in range(len(force)):
        driving = own.passive[i] + own.actuator[i] + own.constraint[i]
        force[i] = own.inertial[i] + own.bias[i] - driving
