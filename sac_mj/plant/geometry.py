"""Reading the sensors that depend on positions alone."""

import mujoco
import numpy as np

from sac_mj.arrays import Array


class Geometry:
    """Kinematics with no dynamics: for one state, this costs less than a call to a batch does."""

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = model
        self._data = mujoco.MjData(model)
        self._qpos, self._sensors = self._data.qpos, self._data.sensordata

    def surround(self, data: mujoco.MjData) -> None:
        """Take the mocap poses from `data`."""
        if self._model.nmocap:
            self._data.mocap_pos[:], self._data.mocap_quat[:] = data.mocap_pos, data.mocap_quat

    def sense(self, qpos: Array) -> Array:
        """`sensordata`, valid until the next call. Only its geometric entries mean anything."""
        self._qpos[:] = qpos
        try:
            mujoco.mj_fwdKinematics(self._model, self._data)
            mujoco.mj_sensorPos(self._model, self._data)
        except mujoco.FatalError:
            self._sensors[:] = np.nan
        return self._sensors
