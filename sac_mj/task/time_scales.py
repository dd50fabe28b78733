"""How slowly a model moves under gravity, which says how far ahead its controller must look."""

import math

import mujoco
import numpy as np

from sac_mj.plant.actuators import Actuators
from sac_mj.scene.parts import terrain_geoms
from sac_mj.scene.plugins import pid_gain
from sac_mj.signals.terrain import Terrain

LIQUID = 100.0  # kg/m³, at least


def swing_time(model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators) -> float:
    """√(I / mgl) of the slowest pendulum that no motor can lift, in seconds; 0 if there is none."""
    data, gravity = _posed(model, start), model.opt.gravity
    strength, slowest = _strength(model, data, actuators), 0.0
    turning = mujoco.mjtJoint.mjJNT_HINGE.value, mujoco.mjtJoint.mjJNT_BALL.value
    for joint in np.flatnonzero(np.isin(model.jnt_type, turning)):
        body, dof = model.jnt_bodyid[joint], model.jnt_dofadr[joint]
        arm, pull = data.subtree_com[body] - data.xanchor[joint], gravity
        if model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_HINGE:
            arm, pull = (np.cross(data.xaxis[joint], each) for each in (arm, gravity))
        torque = model.body_subtreemass[body] * math.hypot(*arm) * math.hypot(*pull)
        # A wheel is nearly balanced, and gravity has little say in how it turns.
        is_pendulum = model.body_subtreemass[body] * (arm @ arm) > 0.1 * model.dof_M0[dof]
        if is_pendulum and torque > max(strength[dof], 1e-9) and not _floats(model, body, strength):
            slowest = max(slowest, math.sqrt(model.dof_M0[dof] / torque))
    return slowest


def fall_time(model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators) -> float:
    """√(h / g) of the tallest robot that must keep its balance, in seconds; 0 if there is none."""
    return max(_fall_times(model, start, actuators).values(), default=0.0)


def hop_time(model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators) -> float:
    """The same, among the robots that have one leg: their joints form a chain with no branch."""
    times, roots = _fall_times(model, start, actuators), model.body_rootid[model.dof_bodyid]
    tips = np.setdiff1d(np.arange(model.nv), model.dof_parentid)
    return max((time for root, time in times.items() if sum(roots[tips] == root) == 1), default=0.0)


def swims(model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators) -> bool:
    """Whether a robot floats in a liquid, where only whole strokes get it anywhere."""
    strength = _strength(model, _posed(model, start), actuators)
    driven = np.unique(model.body_rootid[model.dof_bodyid[strength > 0]]).tolist()
    return model.opt.density >= LIQUID and any(_floats(model, root, strength) for root in driven)


def has_loose_object(model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators) -> bool:
    """Whether something can move that no input drives any part of."""
    is_driven = _strength(model, _posed(model, start), actuators) > 0
    return bool(len({*model.dof_treeid[is_driven]}) < model.ntree)


def _fall_times(
    model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators
) -> dict[int, float]:
    """By the root body of each robot that floats over the terrain."""
    data, gravity = _posed(model, start), math.hypot(*model.opt.gravity)
    if not gravity or not terrain_geoms(model).any():
        return {}
    strength, terrain = _strength(model, data, actuators), Terrain(model)
    driven = np.unique(model.body_rootid[model.dof_bodyid[strength > 0]])
    heights = {
        root: data.subtree_com[root, 2] - terrain.height(data.subtree_com[root][None]).item()
        for root in driven.tolist()
        if _floats(model, root, strength)
    }
    return {root: math.sqrt(max(0.0, height) / gravity) for root, height in heights.items()}


def _posed(model: mujoco.MjModel, start: mujoco.MjData) -> mujoco.MjData:
    data = mujoco.MjData(model)
    data.qpos = start.qpos
    mujoco.mj_fwdKinematics(model, data)
    mujoco.mj_transmission(model, data)
    return data


def _strength(model: mujoco.MjModel, data: mujoco.MjData, actuators: Actuators) -> np.ndarray:
    """Roughly the most force that the inputs can put on each degree of freedom; shape (nv,)."""
    owners = np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum)
    strength = np.zeros(model.nv)
    for entry, actuator in zip(actuators.inputs, owners[actuators.inputs], strict=True):
        row = model.actuator_outadr[actuator]
        own = slice(data.moment_rowadr[row], data.moment_rowadr[row] + data.moment_rownnz[row])
        gain = pid_gain(model, actuator) or model.actuator_gainprm[actuator, 0]
        force = abs(gain) * actuators.input_scale[entry]
        strength[data.moment_colind[own]] += force * np.abs(data.actuator_moment[own])
    return strength


def _floats(model: mujoco.MjModel, body: int, strength: np.ndarray) -> bool:
    """Whether its root has three or more degrees of freedom, of which no input drives any."""
    own = model.dof_bodyid == model.body_rootid[body]
    return bool(own.sum() >= 3 and not strength[own].any())
