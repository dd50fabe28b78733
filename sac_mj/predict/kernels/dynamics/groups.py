"""Which columns `other_forces` can perturb at once."""

import mujoco
import numpy as np

from sac_mj.arrays import Indices
from sac_mj.plant.callbacks import has_physics_callback
from sac_mj.predict.kernels.dynamics_layout import (
    OF_ACCELERATIONS,
    OF_INPUTS,
    OF_POSITIONS,
    OF_VELOCITIES,
)

_Joint, _Transmission, _Equality = mujoco.mjtJoint, mujoco.mjtTrn, mujoco.mjtEq
_ON_JOINTS = int(_Transmission.mjTRN_JOINT), int(_Transmission.mjTRN_JOINTINPARENT)
_SCALAR = int(_Joint.mjJNT_HINGE), int(_Joint.mjJNT_SLIDE)


def has_local_forces(model: mujoco.MjModel) -> bool:
    """Whether its forces, contacts and gravity aside, can do without the bodies' kinematics."""
    on_joint = np.isin(model.actuator_trntype, _ON_JOINTS)
    is_turning = ~np.isin(model.jnt_type, _SCALAR)
    return not (
        model.opt.density
        or model.opt.viscosity
        or model.nplugin > (model.actuator_plugin >= 0).sum()
        or has_physics_callback()
        or model.jnt_actgravcomp.any()  # It is then clamped and sensed with the actuators' force.
        or (model.wrap_type != mujoco.mjtWrap.mjWRAP_JOINT).any()
        or (model.actuator_trntype[~on_joint] != _Transmission.mjTRN_TENDON).any()
        or is_turning[model.actuator_trnid[on_joint, 0]].any()
        or not np.isin(model.eq_type, [int(_Equality.mjEQ_JOINT), int(_Equality.mjEQ_TENDON)]).all()
    )


def column_groups(
    model: mujoco.MjModel, dofs: Indices, inputs: Indices, is_local: bool, sensors: Indices
) -> tuple[Indices, Indices, Indices]:
    """The `stages`, `members` and `owners` of `Groups`. `sensors` are those to be differenced."""
    of_dofs = _components(model) if is_local else np.zeros(model.nv, np.intp)
    of_actuators = np.zeros(model.nactuator, np.intp)
    for actuator in range(model.nactuator if is_local else 0):
        is_on_joint = model.actuator_trntype[actuator] in _ON_JOINTS
        of_actuators[actuator] = of_dofs[
            _dof_of(model, model.actuator_trnid[actuator, 0], is_on_joint)
        ]
    of_sensors = np.full(model.nsensor, -1)
    for sensor in sensors:
        index, is_actuators = (
            model.sensor_objid[sensor],
            model.sensor_objtype[sensor] == mujoco.mjtObj.mjOBJ_ACTUATOR,
        )
        of_sensors[sensor] = is_local and (
            of_actuators[index] if is_actuators else of_dofs[model.jnt_dofadr[index]]
        )

    of_acts, n = of_actuators.repeat(model.actuator_actnum), len(dofs)
    of_inputs = of_actuators.repeat(model.actuator_ctrlnum)[inputs]
    outputs = np.concatenate([of_dofs[dofs], of_acts, of_sensors.repeat(model.sensor_dim)])
    stages, members, owners = [], [], []
    for stage, first, components in (
        (OF_ACCELERATIONS, 1 + n, of_dofs[dofs]),
        (OF_INPUTS, 1 + 2 * n, np.concatenate([of_acts, of_inputs])),
        (OF_VELOCITIES, 1 + n, of_dofs[dofs]),
        (OF_POSITIONS, 1, of_dofs[dofs]),
    ):
        ranks = np.tril(components[:, None] == components, -1).sum(axis=1)
        for rank in range(ranks.max(initial=-1) + 1):
            columns, owner_of = (
                first + np.flatnonzero(ranks == rank),
                np.zeros(model.nv + 1, np.intp),
            )
            owner_of[components[ranks == rank]] = columns
            stages.append(stage)
            members.append(columns)
            owners.append(
                owner_of[outputs] * (stage != OF_ACCELERATIONS or np.arange(len(outputs)) < n)
            )
    most = max(map(len, members))
    padded = [np.pad(each, (0, most - len(each))) for each in members]
    return np.array(stages), np.array(padded), np.array(owners)


def _components(model: mujoco.MjModel) -> Indices:
    """For each degree of freedom, one of those with which tendons, equalities or a joint tie it."""
    is_whole = (model.jnt_stiffness != 0) | model.jnt_stiffnesspoly.any(axis=1) | model.jnt_limited
    firsts, joints = model.jnt_dofadr, model.dof_jntid
    labels = np.where(is_whole[joints], firsts[joints], np.arange(model.nv))
    ties = [
        (_dof_of(model, tendon, False), firsts[joint])
        for tendon, (first, count) in enumerate(
            zip(model.tendon_adr, model.tendon_num, strict=True)
        )
        for joint in model.wrap_objid[first : first + count]
    ]
    for kind, one, other in zip(model.eq_type, model.eq_obj1id, model.eq_obj2id, strict=True):
        if other >= 0:
            is_of_joints = kind == _Equality.mjEQ_JOINT
            ties.append((_dof_of(model, one, is_of_joints), _dof_of(model, other, is_of_joints)))
    for one, other in ties:
        labels[labels == labels[one]] = labels[other]
    return labels


def _dof_of(model: mujoco.MjModel, index: int, is_joint: bool) -> int:
    """The first of a joint's, or of a fixed tendon's."""
    return int(model.jnt_dofadr[index if is_joint else model.wrap_objid[model.tendon_adr[index]]])
