"""The plain counterpart of `BatchEngine`: one `MjData`, one simulation at a time."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.plant.engine import SURROUNDINGS
from sac_mj.plant.health import QUIET, checked_step
from sac_mj.plant.state import STATE


class SerialEngine:
    """See `BatchEngine` for the methods."""

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = copy.copy(model)
        self._data = mujoco.MjData(self._model)
        self._data.warning.number[:] = QUIET

    def surround(self, data: mujoco.MjData) -> None:
        for name in SURROUNDINGS:
            getattr(self._data, name)[:] = getattr(data, name)

    def sense(self, states: Array, ctrl: Array, disabled: Indices) -> Array:
        sensors = np.empty((len(states), self._model.nsensordata))
        for i, state in enumerate(states):
            self._load(state, ctrl[i], disabled[i])
            try:
                mujoco.mj_forward(self._model, self._data)
                sensors[i] = self._data.sensordata
            except mujoco.FatalError:
                sensors[i] = np.nan
        return sensors

    def step(self, states: Array, ctrl: Array, disabled: Indices) -> tuple[Array, Array, Indices]:
        after = np.full_like(states, np.nan)
        sensors = np.empty((len(states), self._model.nsensordata))
        constraints = np.empty(len(states), dtype=np.intp)
        for i, state in enumerate(states):
            self._load(state, ctrl[i], disabled[i])
            if checked_step(self._model, self._data) is None:
                mujoco.mj_getState(self._model, self._data, after[i], STATE)
            sensors[i] = self._data.sensordata
            constraints[i] = self._data.nefc
        return after, sensors, constraints

    def _load(self, state: Array, ctrl: Array, disabled: int) -> None:
        mujoco.mj_setState(self._model, self._data, state, STATE)
        self._data.ctrl[:] = ctrl
        self._model.opt.disableactuator = disabled
