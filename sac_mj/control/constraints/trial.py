"""Trying commands on the controller's model, at the plant's own step."""

import copy
from collections import deque
from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active, Held
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.health import checked_step
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.scene.quiet import quieted
from sac_mj.signals.signal import Samples

TOLERANCE = 1e-7  # of MuJoCo's solver. The filter's differences are large, so it need be no finer.


class CommandTrial:
    """Each thread needs its own.

    Attributes:
        model, data: in the state that the last trial reached.
        has_memory: whether a step changes more than the state, so that each trial must undo that.
        longest_wait: the steps until a command has come through every actuator's delay.
    """

    def __init__(self, system: HybridSystem, held: Sequence[Held]) -> None:
        self.model = model = copy.copy(system.models[True])
        columns = [column for each in held for column in each.bounds.columns]
        model.sensor_needstage[~np.isin(model.sensor_adr, columns)] = mujoco.mjtStage.mjSTAGE_NONE
        model.opt.tolerance = max(model.opt.tolerance, TOLERANCE)
        model.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_WARMSTART)
        self.data, self._space = mujoco.MjData(model), system.space
        self._warnings, self._surroundings = quieted(self.data), Surroundings(self.data)
        self.has_memory = bool(self._surroundings.memory.size)
        stages = set(model.sensor_needstage.tolist()) - {mujoco.mjtStage.mjSTAGE_NONE.value}
        self._sensing = _SENSING[max(stages, default=0)]
        self._waits = np.round(system.actuators.lags / model.opt.timestep).astype(int)
        self.longest_wait = longest = int(self._waits.max())
        self._sent = deque([system.start.ctrl.copy()] * longest, longest)  # one for each step

    def surround(self, surroundings: mujoco.MjData, disabled: int) -> None:
        self.model.opt.disableactuator = disabled
        self._surroundings.take(surroundings)

    def send(self, ctrl: Array, steps: int) -> None:
        """Note a command that has gone to the plant."""
        if self.longest_wait:
            self._sent.extend([ctrl] * steps)

    def run(self, rows: Active, state: Array, ctrl: Array, steps: int) -> tuple[Array, Array]:
        """Hold each of n commands (n, nu) from a state.

        Returns g at each step's start and at the end, shape (n, steps + 1, R), and the velocities
        at the end, shape (n, nv). They are NaN for a trial that diverges.
        """
        model, data, count = self.model, self.data, len(ctrl) * (steps + 1)
        states, sensors = np.empty((count, len(state))), np.empty((count, model.nsensordata))
        for first, command in zip(range(0, count, steps + 1), ctrl, strict=True):
            mujoco.mj_setState(model, data, state, STATE)
            self._surroundings.restore()
            data.ctrl, states[first] = command, state
            for step, row in enumerate(range(first, first + steps)):
                if self.longest_wait:
                    data.ctrl = self._arriving(command, step)
                if checked_step(model, data, self._warnings):
                    self._warnings, data.qacc_warmstart = quieted(data), 0
                    states[first : first + steps + 1, 1:] = np.nan
                    sensors[first : first + steps + 1] = np.nan
                    break
                sensors[row] = data.sensordata
                mujoco.mj_getState(model, data, states[row + 1], STATE)
            else:
                sensors[first + steps] = self._sensed()
        values = rows.read(Samples(states, sensors, ctrl.repeat(steps + 1, axis=0)))
        speeds = states[steps :: steps + 1, self._space.qvel]
        return values.reshape(len(ctrl), steps + 1, -1), speeds

    def stepped(self, state: Array, ctrl: Array) -> Array:
        """The state one step later; NaN if the step diverges."""
        mujoco.mj_setState(self.model, self.data, state, STATE)
        self._surroundings.restore()
        self.data.ctrl = ctrl
        if checked_step(self.model, self.data, self._warnings):
            self._warnings, self.data.qacc_warmstart = quieted(self.data), 0
            return np.full_like(state, np.nan)
        return self._space.of(self.data)

    def present(self, rows: Active, state: Array, ctrl: Array) -> Array:
        """g in a state, shape (R,)."""
        sensors, self.data.ctrl = np.empty((1, self.model.nsensordata)), ctrl
        mujoco.mj_setState(self.model, self.data, state, STATE)
        sensors[0] = self._sensed()
        return np.asarray(rows.read(Samples(state[None], sensors, ctrl[None]))[0])

    def _sensed(self) -> Array | float:
        try:
            for stage in self._sensing:
                stage(self.model, self.data)
        except mujoco.FatalError:
            return np.nan
        return np.asarray(self.data.sensordata)

    def _arriving(self, ctrl: Array, step: int) -> Array:
        sent = np.array([*self._sent, ctrl])
        return np.asarray(sent[(step - 1 - self._waits).clip(max=-1), np.arange(len(ctrl))])


# What must be worked out for the sensors of each of MuJoCo's stages.
_SENSING: tuple[tuple, ...] = (
    (),
    (mujoco.mj_fwdKinematics, mujoco.mj_transmission, mujoco.mj_sensorPos),
    (mujoco.mj_step1,),
    (mujoco.mj_forward,),
)
