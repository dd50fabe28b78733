"""Bringing the robot to rest once its plan has run out. It needs no plan, and keeps no balance."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import actuator_moments, pose_setpoints

FREQUENCY = 10.0  # rad/s at most, of the critically damped spring that stops a motor
PHASE = 0.2  # rad of that spring, at most, by which a command may be late
SPRING_SHARE = (
    0.3  # of an input's scale. Beyond it the spring slips, so that it pulls nothing back.
)


class Brake:
    """A servo holds the pose in which the brake began. A motor bears the weight, and damps.

    Any other input goes to its rest control.
    """

    def __init__(self, system: HybridSystem, rest: Array, state: Array) -> None:
        self._model = model = copy.copy(system.models[True])
        self._data, self._space, self._rest = mujoco.MjData(model), system.space, rest.copy()
        actuators, data = system.actuators, self._data
        is_input = np.isin(np.arange(model.nu), actuators.inputs)
        owners = np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum)
        data.qpos = system.start.qpos
        sag = rest - pose_setpoints(model, data)
        data.qpos = state[self._space.qpos]
        # The rest control leads its pose by enough to bear the weight, unless it is of another.
        sag *= np.abs(sag) < 0.1 * actuators.input_scale
        held = pose_setpoints(model, data) + sag
        self._rest = np.where(actuators.is_setpoint & is_input, held, rest)

        gains = model.actuator_gainprm[owners, 0]
        is_plain = (model.actuator_gaintype + model.actuator_biastype)[owners] == 0
        is_plain &= model.actuator_dyntype[owners] != mujoco.mjtDyn.mjDYN_INTEGRATOR
        is_plain &= (model.actuator_plugin[owners] < 0) & (gains != 0)
        self._motors = motors = np.flatnonzero(is_input & is_plain)
        self._gains, self._outputs = gains[motors], actuators.outputs[motors]
        self._most = SPRING_SHARE * actuators.input_scale[motors]
        filters = model.actuator_dynprm[owners, 0] * (model.actuator_actnum[owners] > 0)
        turning = actuators.input_scale / actuators.max_rates / 4
        self._lateness = (actuators.lags + filters + turning)[motors].max(initial=0)
        # What a floating robot's motors must bear depends on its contacts.
        floating = model.body_treeid[model.jnt_bodyid[model.jnt_type == mujoco.mjtJoint.mjJNT_FREE]]
        self._is_fixed = ~np.isin(model.dof_treeid, floating)
        self._spring, self._time = np.zeros(len(motors)), state.item(0)

    def ctrl(self, state: Array, seconds: float) -> Array:
        """For so many seconds from a state, before any limit."""
        ctrl, model, data = self._rest.copy(), self._model, self._data
        if not self._motors.size:
            return ctrl
        since = min(max(state.item(0) - self._time, 0), 1 / FREQUENCY)
        self._time = state.item(0)
        data.qpos, data.qvel = state[self._space.qpos], 0
        for stage in (mujoco.mj_fwdKinematics, mujoco.mj_makeM, mujoco.mj_transmission):
            stage(model, data)
        mujoco.mj_comVel(model, data)
        mujoco.mj_passive(model, data)
        weight, mass = np.empty(model.nv), np.empty((model.nv, model.nv))
        mujoco.mj_rne(model, data, 0, weight)
        mujoco.mj_fullM(model, data, mass)
        pushes = self._gains[:, None] * actuator_moments(data)[self._outputs]
        try:
            inertia = np.linalg.pinv(pushes @ np.linalg.solve(mass, pushes.T), hermitian=True)
            bearing = np.linalg.lstsq(pushes.T, (weight - data.qfrc_passive) * self._is_fixed)[0]
        except np.linalg.LinAlgError:
            return ctrl
        is_fixed = pushes[:, self._is_fixed].any(axis=1)
        momentum = inertia @ pushes @ state[self._space.qvel]
        frequency = min(FREQUENCY, PHASE / (max(seconds, since) + self._lateness))
        self._spring = (self._spring - frequency**2 * since * momentum).clip(
            -self._most, self._most
        )
        ctrl[self._motors] = np.where(is_fixed, bearing, ctrl[self._motors])
        ctrl[self._motors] += self._spring - 2 * frequency * momentum
        return ctrl
