"""A model's continuous dynamics, ẋ = f(x, u)."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.callbacks import mark_own
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.scene.quiet import quieted


class Flow:
    """Evaluates f at one state at a time, in a copy of the model and data of its own."""

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = copy.copy(model)
        mark_own(self._model)
        self._data = mujoco.MjData(self._model)
        self._surroundings = Surroundings(self._data)
        quieted(self._data)

    def surround(self, data: mujoco.MjData) -> None:
        """Take mocap poses, equality switches and the like from `data`."""
        self._surroundings.take(data)

    def ignore_limits(self) -> None:
        """Let `ctrl` leave its range."""
        self._model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL

    def __call__(self, state: Array, ctrl: Array, disabled: int) -> tuple[Array, Array]:
        """f = (qvel, qacc, act_dot), shape (nx,), and the sensors."""
        model, data = self._model, self._data
        mujoco.mj_setState(model, data, state, STATE)
        data.ctrl[:] = ctrl
        model.opt.disableactuator = disabled
        mujoco.mj_forward(model, data)
        return np.concatenate([data.qvel, data.qacc, data.act_dot]), data.sensordata.copy()
