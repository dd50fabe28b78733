"""What each entry of `ctrl` means: how far it usefully goes, and what value does nothing."""

from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.scene.parts import scalar_joints
from sac_mj.scene.plugins import pid_gain

# An input with no limit is taken to reach as far as gives this acceleration, in m/s² or rad/s²;
# or for a servo, this far in m or rad, or in m/s or rad/s.
BRISK_ACCELERATION = 30.0
BRISK_POSITION, BRISK_SPEED = 1.0, 3.0
WIDEST_RANGE = 3 * np.pi

_Gain, _Dyn, _Input = mujoco.mjtGain, mujoco.mjtDyn, mujoco.mjtCtrlInput


def limits(model: mujoco.MjModel) -> tuple[Array, Array]:
    """Its `ctrlrange`, narrowed to where a motor's force or a muscle's activation saturates."""
    bounds = np.where(
        model.actuator_ctrllimited[:, None], model.actuator_ctrlrange, [-np.inf, np.inf]
    )
    for i in range(model.nactuator):
        if model.actuator_ctrlnum[i] != 1:
            continue
        own, gain = bounds[model.actuator_ctrladr[i]], model.actuator_gainprm[i, 0]
        if model.actuator_dyntype[i] == _Dyn.mjDYN_MUSCLE:
            useful = np.array([0.0, 1.0])
        elif _is_motor(model, i) and model.actuator_forcelimited[i]:
            useful = np.sort(model.actuator_forcerange[i] / gain)
        elif _is_motor(model, i) and (strength := _joint_strength(model, i)) is not None:
            useful = np.sort(strength / gain)
        else:
            continue
        if max(own[0], useful[0]) < min(own[1], useful[1]):
            own[:] = own.clip(*useful)
    return bounds[:, 0].copy(), bounds[:, 1].copy()


def input_scale(model: mujoco.MjModel, low: Array, high: Array) -> Array:
    """Half of each entry's range, or where it has none, a size that moves the model briskly.

    An angle's range of well over a turn is as good as none.
    """
    guess = np.ones(model.nu)
    for i in range(model.nactuator):
        gain, (_, stiffness, damping) = model.actuator_gainprm[i, 0], model.actuator_biasprm[i, :3]
        force = BRISK_ACCELERATION / max(model.actuator_acc0[model.actuator_outadr[i]], 1e-6)
        entries = guess[model.actuator_ctrladr[i] :][: model.actuator_ctrlnum[i]]
        if pid_gain(model, i) is not None:
            entries[:] = BRISK_POSITION
        elif model.actuator_gaintype[i] == _Gain.mjGAIN_PID:
            sizes = {
                _Input.mjINPUT_POS: BRISK_POSITION,
                _Input.mjINPUT_VEL: BRISK_SPEED,
                _Input.mjINPUT_FF: force,
            }
            entries[:] = [
                size for bit, size in sizes.items() if model.actuator_ctrlspec[i] & bit.value
            ]
        elif model.actuator_gaintype[i] == _Gain.mjGAIN_FIXED and gain:
            size = abs(stiffness * BRISK_POSITION or damping * BRISK_SPEED or force)
            entries[:] = size / abs(gain)
    hinges = np.flatnonzero(model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE)
    on_joint = model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT
    turns = np.repeat(
        on_joint & np.isin(model.actuator_trnid[:, 0], hinges), model.actuator_ctrlnum
    )
    is_ranged = high - low < np.where(is_setpoint(model) & turns, WIDEST_RANGE, np.inf)
    return np.where(is_ranged, (high - low) / 2, guess)


def is_setpoint(model: mujoco.MjModel) -> Mask:
    """Which entries ask a servo for a position, so that 0 is a place and not "do nothing"."""
    found = np.zeros(model.nu, dtype=bool)
    for i in range(model.nactuator):
        kind = model.actuator_gaintype[i]
        own = found[model.actuator_ctrladr[i] :][: model.actuator_ctrlnum[i]]
        if model.actuator_dyntype[i] == _Dyn.mjDYN_INTEGRATOR:
            continue
        if pid_gain(model, i) is not None:
            own[:] = True
        elif kind == _Gain.mjGAIN_FIXED:
            is_sprung = (
                model.actuator_biastype[i] == mujoco.mjtBias.mjBIAS_AFFINE
                and model.actuator_biasprm[i, 1] < 0
            )
            own[:] = is_sprung and model.actuator_gainprm[i, 0] != 0
        elif kind in (_Gain.mjGAIN_PID.value, _Gain.mjGAIN_DCMOTOR.value):
            own[:1] = model.actuator_ctrlspec[i] & _Input.mjINPUT_POS.value
        else:
            own[:] = kind == _Gain.mjGAIN_SO3
    return found


def resting_ctrl(model: mujoco.MjModel, start: mujoco.MjData) -> Array:
    """The start's own `ctrl` if it has one. Otherwise servos hold the pose, and the rest is 0."""
    return np.array(start.ctrl) if start.ctrl.any() else pose_setpoints(model, start)


def pose_setpoints(model: mujoco.MjModel, start: mujoco.MjData) -> Array:
    """The setpoints at which no servo pulls in a data's pose; 0 for the other entries."""
    ctrl = np.zeros(model.nu)
    mujoco.mj_fwdKinematics(model, start)
    mujoco.mj_transmission(model, start)
    for i in np.unique(
        np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum)[is_setpoint(model)]
    ):
        kind = model.actuator_gaintype[i]
        own = ctrl[model.actuator_ctrladr[i] :][: model.actuator_ctrlnum[i]]
        length = start.actuator_length[model.actuator_outadr[i] :][: model.actuator_outnum[i]]
        if kind == _Gain.mjGAIN_FIXED and model.actuator_plugin[i] < 0:
            own[0] = (
                -(model.actuator_biasprm[i, :2] @ [1, length[0]]) / model.actuator_gainprm[i, 0]
            )
        elif kind == _Gain.mjGAIN_SO3 and len(own) == 4:
            own[0] = 1
            mujoco.mju_quatIntegrate(own, length, 1)
        else:
            own[: len(length)] = length
    return ctrl


def actuator_moments(data: mujoco.MjData) -> Array:
    """∂actuator_length/∂q in a data whose transmissions have been worked out; (outputs, nv)."""
    moments = np.zeros((len(data.actuator_length), len(data.qvel)))
    rows = data.moment_rownnz, data.moment_rowadr, data.moment_colind
    mujoco.mju_sparse2dense(moments, data.actuator_moment, *rows)
    return moments


@dataclass(frozen=True)
class Servos:
    """n servos, each with the force gain·ctrl + bias·(1, length, velocity)."""

    entries: Indices  # in `ctrl`
    outputs: Indices  # in `actuator_length`
    laws: Array  # (n, 4): the gain, and then the bias
    forces: Array  # (n, 2): the least and the most
    dofs: Indices  # that each drives alone, or −1
    gears: Array

    @classmethod
    def of(cls, model: mujoco.MjModel, inputs: Indices, *, limited: bool) -> "Servos":
        """Those among the inputs; if `limited`, only those whose force has a limit."""
        found = {}
        for i in np.flatnonzero(np.isin(model.actuator_ctrladr, inputs)).tolist():
            is_affine = model.actuator_biastype[i] == mujoco.mjtBias.mjBIAS_AFFINE
            is_direct = not (model.actuator_gaintype[i] or model.actuator_dyntype[i])
            strength = _joint_strength(model, i)
            limits = [model.actuator_forcerange[i]] * int(model.actuator_forcelimited[i])
            limits += [] if strength is None else [np.sort(strength)]
            limits += [] if limited else [np.array([-np.inf, np.inf])]
            if is_affine and is_direct and model.actuator_gainprm[i, 0] > 0 and limits:
                found[i] = max(low for low, _ in limits), min(high for _, high in limits)
        own = list(found)
        return cls(
            model.actuator_ctrladr[own],
            model.actuator_outadr[own],
            np.column_stack([model.actuator_gainprm[own, 0], model.actuator_biasprm[own, :3]]),
            np.reshape(list(found.values()), (-1, 2)),
            np.array([_own_dof(model, i) for i in own], np.intp),
            model.actuator_gear[model.actuator_outadr[own], 0],
        )

    def widen(self, model: mujoco.MjModel, source: mujoco.MjModel, share: float) -> None:
        """Give a copy of their model limits of force that are wider by a share of each range."""
        own = np.flatnonzero(np.isin(source.actuator_ctrladr, self.entries[self.dofs >= 0]))
        joints = source.actuator_trnid[own, 0]
        for name, rows in (("actuator_forcerange", own), ("jnt_actfrcrange", joints)):
            limits = getattr(source, name)[rows]
            getattr(model, name)[rows] = limits + share * np.diff(limits) * [-1, 1]

    @property
    def following(self) -> Array:
        """∂ctrl/∂(q, v) of its joint, at a constant force; (n, 2). Zero if it has no one joint."""
        scale = self.gears * (self.dofs >= 0) / self.laws[:, 0]
        return np.asarray(-scale[:, None] * self.laws[:, 2:])


def _own_dof(model: mujoco.MjModel, i: int) -> int:
    joint = model.actuator_trnid[i, 0]
    on_joint = model.actuator_trntype[i] == mujoco.mjtTrn.mjTRN_JOINT
    return int(model.jnt_dofadr[joint]) if on_joint and joint in scalar_joints(model) else -1


def _is_motor(model: mujoco.MjModel, i: int) -> bool:
    """Whether its force is `ctrl` times a constant."""
    plain = not (
        model.actuator_gaintype[i] or model.actuator_biastype[i] or model.actuator_dyntype[i]
    )
    return plain and bool(model.actuator_gainprm[i, 0] and model.actuator_plugin[i] < 0)


def _joint_strength(model: mujoco.MjModel, i: int) -> Array | None:
    """The forces that its joint's `actuatorfrcrange` allows, if nothing else drives that joint."""
    joint, gear = model.actuator_trnid[i, 0], model.actuator_gear[model.actuator_outadr[i], 0]
    on_joint = (model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT) & (
        model.actuator_trnid[:, 0] == joint
    )
    if on_joint[i] and on_joint.sum() == 1 and model.jnt_actfrclimited[joint] and gear:
        return np.array(model.jnt_actfrcrange[joint] / gear)
    return None
