"""A scratch copy of a plant, on which anything can be computed without disturbing it."""

import copy
import threading

import mujoco

from sac_mj.plant.surroundings import WHOLE
from sac_mj.scene.quiet import quieted

_SLEEP = int(mujoco.mjtEnableBit.mjENBL_SLEEP)
_NO_SENSORS = int(mujoco.mjtDisableBit.mjDSBL_SENSOR)


class ScratchData(threading.local):
    """Nothing in it sleeps, since a sleeping body has no contacts. Each thread has its own."""

    def __init__(self) -> None:
        self._plant: mujoco.MjModel | None = None
        self._data: mujoco.MjData

    def of(self, data: mujoco.MjData) -> mujoco.MjData:
        """In the same state, with nothing computed yet. Valid until the next call."""
        if (plant := data.model) is not self._plant:
            self._plant, self._data = plant, mujoco.MjData(_awake(plant))
            quieted(self._data)
        if (model := self._data.model) is not plant:
            model.actuator_group = plant.actuator_group
            model.opt.disableactuator = plant.opt.disableactuator
        mujoco.mj_copyState(model, data, self._data, WHOLE)
        return self._data


def _awake(model: mujoco.MjModel) -> mujoco.MjModel:
    if model.opt.enableflags & _SLEEP or model.opt.disableflags & _NO_SENSORS:
        model = copy.copy(model)
        model.opt.enableflags &= ~_SLEEP
        model.opt.disableflags &= ~_NO_SENSORS
    return model
