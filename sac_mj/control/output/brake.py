"""Bringing the robot to rest once its plan has run out. It needs no plan, and keeps no balance."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos, actuator_moments, pose_setpoints

FREQUENCY = 10.0  # rad/s at most, of the critically damped spring that stops a motor
PHASE = 0.2  # rad of that spring, at most, by which a command may be late
SPRING_SHARE = 0.3  # of an input's scale, beyond which the spring slips and pulls nothing back
LARGEST_LEAD = 0.1  # of an input's scale, by which a rest control may lead its pose


class Brake:
    """A servo holds the pose in which the brake began. A motor bears the weight, and damps.

    Any other input goes to its rest control.
    """

    def __init__(
        self, system: HybridSystem, rest: Array, state: Array, load: Array | float
    ) -> None:
        """`load` is any lasting force on the joints that the model lacks, shape (nv,)."""
        self._model = model = copy.copy(system.models[True])
        self._data, self._space, self._load = mujoco.MjData(model), system.space, load
        actuators = system.actuators
        is_input = np.isin(np.arange(model.nu), actuators.inputs)
        owners = np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum)
        # What a floating robot's drives must bear depends on its contacts.
        floating = model.body_treeid[model.jnt_bodyid[model.jnt_type == mujoco.mjtJoint.mjJNT_FREE]]
        self._is_fixed = ~np.isin(model.dof_treeid, floating)
        self._rest = np.where(
            actuators.is_setpoint & is_input, self._held(system, rest, state), rest
        )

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
        self._spring, self._time = np.zeros(len(motors)), state.item(0)

    def ctrl(self, state: Array, seconds: float) -> Array:
        """For so many seconds from a state, before any limit."""
        ctrl, model, data = self._rest.copy(), self._model, self._data
        if not self._motors.size:
            return ctrl
        since = min(max(state.item(0) - self._time, 0), 1 / FREQUENCY)
        self._time = state.item(0)
        weight, mass = self._weight(state), np.empty((model.nv, model.nv))
        mujoco.mj_fullM(model, data, mass)
        pushes = self._gains[:, None] * actuator_moments(data)[self._outputs]
        try:
            inertia = np.linalg.pinv(pushes @ np.linalg.solve(mass, pushes.T), hermitian=True)
            bearing = np.linalg.lstsq(pushes.T, weight)[0]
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

    def _held(self, system: HybridSystem, rest: Array, state: Array) -> Array:
        """The setpoints of a pose, each moved by enough to bear the weight."""
        model, data = self._model, self._data
        data.qpos = system.start.qpos
        leads = rest - pose_setpoints(model, data)
        leads *= np.abs(leads) < LARGEST_LEAD * system.actuators.input_scale
        weight, servos = self._weight(state), Servos.of(model, np.arange(model.nu), limited=False)
        own = (servos.dofs >= 0) & self._is_fixed[servos.dofs] & (servos.gears != 0)
        leads[servos.entries[own]] = (
            weight[servos.dofs[own]] / (servos.gears * servos.laws[:, 0])[own]
        )
        return np.asarray(pose_setpoints(model, data) + leads)

    def _weight(self, state: Array) -> Array:
        """The force that holds a fixed robot still in a pose, which stays in the data; (nv,)."""
        model, data, weight = self._model, self._data, np.empty(self._model.nv)
        data.qpos = state[self._space.qpos]
        for stage in (mujoco.mj_fwdKinematics, mujoco.mj_makeM, mujoco.mj_transmission):
            stage(model, data)
        mujoco.mj_comVel(model, data)
        mujoco.mj_passive(model, data)
        mujoco.mj_rne(model, data, 0, weight)
        return np.asarray((weight - data.qfrc_passive - self._load) * self._is_fixed)
