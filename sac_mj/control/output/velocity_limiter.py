"""Holds joints within their `max_speed`, as a drive does, where the plan's cost alone has not."""

import copy
from collections import deque

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.health import checked_step
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.scene.marks import speed_limits
from sac_mj.scene.quiet import quieted

# Of the way to a limit in one trial, which leaves room for an error in the model. Behind an
# activation a trial is long, and the approach is gentle enough already.
APPROACH, LATE_APPROACH = 0.6, 0.95
FIRMNESS = 1e6  # An excess of 0.1% weighs as much as moving an input by its scale.
PERTURBATIONS = 0.02, 0.2, 1.0  # of an input's scale: the first that brings it out of saturation
PASSES, ENOUGH = 3, 0.005
SETTLING, LONGEST_SETTLING = 1.5, 0.1  # of an activation: in its time constants, and in s


class VelocityLimiter:
    """Tries each command on the controller's model. If a joint would go too fast, it finds

        min ‖δu / scale‖² + FIRMNESS·‖(v + B·δu − v_allowed) / limit‖²

    over those joints, within the inputs' limits, with B = ∂v/∂u. A trial holds the command until it
    has come through any delay and activation.
    """

    def __init__(self, system: HybridSystem) -> None:
        limits = speed_limits(system.model)
        self.is_needed = bool(np.isfinite(limits).any())
        if not self.is_needed:
            return
        self._system, self._actuators = system, system.actuators
        self._model = model = copy.copy(system.models[True])
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR
        self._data = mujoco.MjData(model)
        self._warnings = quieted(self._data)
        self._surroundings = Surroundings(self._data)
        self._limits, step = limits[model.dof_jntid], model.opt.timestep

        self._waits = np.round(system.actuators.lags / step).astype(int)
        longest = int(self._waits.max())
        self._sent = deque([np.zeros(model.nu)] * longest, longest)  # a command for each step
        slowest = model.actuator_dynprm[model.actuator_actnum > 0, 0].max(initial=0)
        self._later = longest + int(min(SETTLING * slowest, LONGEST_SETTLING) / step)
        self._approach = LATE_APPROACH if model.na else APPROACH
        # Roughly the most that a joint can gain in a step, over its limit.
        forces = np.where(model.jnt_actfrclimited, np.abs(model.jnt_actfrcrange).max(1), 1e100)
        self._jolts = 2 * step * model.dof_invweight0 * forces[model.dof_jntid] / self._limits

    def limited(
        self,
        ctrl: Array,
        state: Array,
        seconds: float,
        limits: tuple[Array, Array],
        location: Location,
        surroundings: mujoco.MjData,
    ) -> Array:
        """The control to hold for so many seconds from a state, in place of this one."""
        held = max(1, round(seconds / self._model.opt.timestep))
        now = (state[self._system.space.qvel] / self._limits).clip(-1, 1)
        if ((held + self._later) * self._jolts >= self._approach * (1 - np.abs(now))).any():
            self._model.opt.disableactuator = location.disabled
            self._surroundings.take(surroundings)
            allowed = now - self._approach * (1 + now), now + self._approach * (1 - now)
            ctrl = self._slowed(ctrl, state, held + self._later, allowed, limits)
        self._sent.extend([ctrl] * held)
        return ctrl

    def _slowed(
        self,
        ctrl: Array,
        state: Array,
        steps: int,
        allowed: tuple[Array, Array],
        limits: tuple[Array, Array],
    ) -> Array:
        shares = self._shares(state, ctrl, steps)
        is_bound = (excess := shares - shares.clip(*allowed)) != 0
        if not is_bound.any():
            return ctrl
        inputs, jacobian = self._actuators.inputs, self._jacobian(state, ctrl, steps, shares)
        ctrl, input_scale = ctrl.copy(), self._actuators.input_scale[inputs]
        for _ in range(PASSES):  # Slowing one joint can speed up another.
            room = [(each - ctrl)[inputs] / input_scale for each in limits]
            ctrl[inputs] += input_scale * _least_change(jacobian[is_bound], excess[is_bound], *room)
            shares = self._shares(state, ctrl, steps)
            excess = shares - shares.clip(*allowed)
            if np.abs(excess).max() < ENOUGH:
                break
            is_bound |= excess != 0
        return ctrl.clip(*limits)

    def _shares(self, state: Array, ctrl: Array, steps: int) -> Array:
        """Each speed at the end of a trial, over its limit; zero if that diverges. Shape (nv,)."""
        model, data, sent = self._model, self._data, np.array([*self._sent, ctrl])
        mujoco.mj_setState(model, data, state, STATE)
        self._surroundings.restore()
        entries = np.arange(len(ctrl))
        for step in range(steps):
            if step < len(sent):
                data.ctrl = sent[(step - 1 - self._waits).clip(max=-1), entries]
            if checked_step(model, data, self._warnings):
                self._warnings = quieted(data)
                return np.zeros(model.nv)
        return np.asarray(data.qvel / self._limits)

    def _jacobian(self, state: Array, ctrl: Array, steps: int, shares: Array) -> Array:
        """Of the `_shares` just found, for a change of one scale in each input; shape (nv, m)."""
        actuators, inputs = self._actuators, self._actuators.inputs
        jacobian = np.zeros((len(shares), len(inputs)))
        forces = self._data.actuator_force[actuators.outputs[inputs]]
        for i, (entry, force) in enumerate(zip(inputs, forces, strict=True)):
            for size in -np.copysign(PERTURBATIONS, force):
                perturbed, change = ctrl.copy(), size * actuators.input_scale[entry]
                is_inside = actuators.low[entry] <= ctrl[entry] + change <= actuators.high[entry]
                sign = 1 if is_inside else -1
                perturbed[entry] += sign * change
                jacobian[:, i] = (self._shares(state, perturbed, steps) - shares) / (sign * size)
                if np.abs(jacobian[:, i]).max() > 1e-6:
                    break
        return jacobian


def _least_change(jacobian: Array, excess: Array, low: Array, high: Array) -> Array:
    """The δu in [low, high] that minimizes ‖δu‖² + FIRMNESS·‖excess + jacobian·δu‖²."""
    size = len(low)
    hessian = np.eye(size) + FIRMNESS * jacobian.T @ jacobian
    change, high = np.zeros(size), np.maximum(high, low + 1e-12)
    factor, gradient = np.zeros((size, size + 7)), FIRMNESS * jacobian.T @ excess
    mujoco.mju_boxQP(change, factor, None, hessian, gradient, low, high)
    return change
