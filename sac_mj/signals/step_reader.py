"""Reading a few of the plant's sensors at each of its steps, with as little work as may be."""

from collections.abc import Collection

import mujoco

from sac_mj.arrays import Array
from sac_mj.plant.scratch_data import ScratchData
from sac_mj.plant.state import STATE
from sac_mj.signals.plant_sensors import PlantSensors

_SLEEP = int(mujoco.mjtEnableBit.mjENBL_SLEEP)
_NO_SENSORS = int(mujoco.mjtDisableBit.mjDSBL_SENSOR)


class StepReader:
    """`mj_step` leaves in its data the positions and forces of the state that it began from.

    So a row can be read after the step, at no further cost. That fails under RK4, and if bodies
    sleep or sensors are off. The row is then read before the step, on a copy.

    Attributes:
        readings: the same sensors for compiled code, if it can read them.
    """

    def __init__(
        self, sensors: PlantSensors, columns: Collection[int], plant: mujoco.MjData
    ) -> None:
        self._plant, self._scratch, option = plant, ScratchData(), plant.model.opt
        self._fill, self._is_needed = sensors.filler(columns), bool(columns)
        self._stages = sensors.stages(columns)
        self._is_left = not (
            option.integrator == mujoco.mjtIntegrator.mjINT_RK4
            or option.enableflags & _SLEEP
            or option.disableflags & _NO_SENSORS
            or sensors.reads_states
        )
        self.readings = sensors.readings(columns, plant) if self._is_left else None

    def before_step(self, row: Array) -> None:
        if self._is_needed and not self._is_left:
            self._read(self._scratch.of(self._plant), row)

    def after_step(self, row: Array) -> None:
        if self._is_needed and self._is_left:
            self._fill(self._plant, row)

    def at_states(self, states: Array, rows: Array) -> None:
        """A row for each state, under the plant's present control."""
        if self._is_needed:
            data = self._scratch.of(self._plant)
            for state, row in zip(states, rows, strict=True):
                mujoco.mj_setState(data.model, data, state, STATE)
                self._read(data, row)

    def _read(self, data: mujoco.MjData, row: Array) -> None:
        for stage in self._stages:
            stage(data.model, data)
        self._fill(data, row)
