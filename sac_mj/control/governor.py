"""Holds joints within their `max_speed`, as a drive does, where the plan's cost alone has not."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.engine import SURROUNDINGS
from sac_mj.plant.health import checked_step
from sac_mj.plant.state import STATE
from sac_mj.scene.marks import speed_limits
from sac_mj.scene.quiet import quieted

FIRMNESS = 1e6  # An excess of 0.1% weighs as much as moving an input by its reach.
NUDGES = 0.02, 0.2, 1.0  # of an input's reach: the first that brings it out of saturation
PASSES, ENOUGH = 3, 0.005
APPROACH = 0.6  # of the way to a limit in one command, which leaves room for an error in the model


class Governor:
    """Tries each command on the controller's model. If a joint would end it too fast, it finds

        min ‖δu / reach‖² + FIRMNESS·‖(v + B·δu − v_allowed) / limit‖²

    over those joints, within the inputs' limits, with B = ∂v/∂u.
    """

    def __init__(self, system: HybridSystem) -> None:
        limits = speed_limits(system.model)
        self.is_needed = bool(np.isfinite(limits).any())
        if not self.is_needed:
            return
        self._system, self._model = system, copy.copy(system.models[True])
        self._model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR
        self._data = mujoco.MjData(self._model)
        self._warnings = quieted(self._data)
        self._limits = limits[self._model.dof_jntid]
        self._surroundings = [name for name in SURROUNDINGS if getattr(self._data, name).size]
        actuators = system.actuators
        self._inputs = actuators.inputs[actuators.lags[actuators.inputs] == 0]
        self._reach = actuators.reach[self._inputs]

    def governed(
        self,
        ctrl: Array,
        state: Array,
        seconds: float,
        limits: tuple[Array, Array],
        location: Location,
        surroundings: mujoco.MjData,
    ) -> Array:
        """The control to hold for so many seconds from a state, in place of this one."""
        self._model.opt.disableactuator = location.disabled
        for name in self._surroundings:
            getattr(self._data, name)[:] = getattr(surroundings, name)
        steps = max(1, round(seconds / self._model.opt.timestep))
        shares = self._shares(state, ctrl, steps)
        now = (state[self._system.space.qvel] / self._limits).clip(-1, 1)
        least, most = now - APPROACH * (1 + now), now + APPROACH * (1 - now)
        if ((least <= shares) & (shares <= most)).all() or not self._inputs.size:
            return ctrl
        inputs, is_bound = self._inputs, np.zeros(len(shares), bool)
        slopes = self._slopes(state, ctrl, steps, shares)
        for _ in range(PASSES):  # Slowing one joint can speed up another.
            excess = shares - shares.clip(least, most)
            if np.abs(excess).max() < ENOUGH and is_bound.any():
                break
            is_bound |= excess != 0
            room = [(each - ctrl)[inputs] / self._reach for each in limits]
            change = _least_change(slopes[is_bound], excess[is_bound], *room)
            ctrl = ctrl.copy()
            ctrl[inputs] += change * self._reach
            shares = self._shares(state, ctrl, steps)
        return ctrl.clip(*limits)

    def _shares(self, state: Array, ctrl: Array, steps: int) -> Array:
        """Each speed after so many steps, over its limit; zero if they diverge. Shape (nv,)."""
        model, data = self._model, self._data
        mujoco.mj_setState(model, data, state, STATE)
        data.ctrl = ctrl
        for _ in range(steps):
            if checked_step(model, data, self._warnings):
                self._warnings = quieted(data)
                return np.zeros(model.nv)
        return np.asarray(data.qvel / self._limits)

    def _slopes(self, state: Array, ctrl: Array, steps: int, shares: Array) -> Array:
        """Of the `_shares` just found, for a change of one reach in each input; shape (nv, m)."""
        actuators, slopes = self._system.actuators, np.zeros((len(shares), len(self._inputs)))
        forces = self._data.actuator_force[actuators.outputs[self._inputs]]
        for i, (entry, force) in enumerate(zip(self._inputs, forces, strict=True)):
            for size in -np.copysign(NUDGES, force):
                nudged, change = ctrl.copy(), size * self._reach[i]
                is_inside = actuators.low[entry] <= ctrl[entry] + change <= actuators.high[entry]
                sign = 1 if is_inside else -1
                nudged[entry] += sign * change
                slopes[:, i] = (self._shares(state, nudged, steps) - shares) / (sign * size)
                if np.abs(slopes[:, i]).max() > 1e-6:
                    break
        return slopes


def _least_change(slopes: Array, excess: Array, low: Array, high: Array) -> Array:
    """The δu in [low, high] that minimizes ‖δu‖² + FIRMNESS·‖excess + slopes·δu‖²."""
    size = len(low)
    hessian = np.eye(size) + FIRMNESS * slopes.T @ slopes
    change, high = np.zeros(size), np.maximum(high, low + 1e-12)
    factor, gradient = np.zeros((size, size + 7)), FIRMNESS * slopes.T @ excess
    mujoco.mju_boxQP(change, factor, None, hessian, gradient, low, high)
    return change
