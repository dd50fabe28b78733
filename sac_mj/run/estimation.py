"""A closed loop's noisy sensors, and the filter that the controller is told the state by."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.run.estimator import Estimator
from sac_mj.signals.catalog import Signals
from sac_mj.signals.plant_sensors import PlantSensors
from sac_mj.task.task import Task
from sac_mj.task.world import NOISE_STREAM


class Estimation:
    """Stands in for `MeasurementModel`. The filter sees only the plant's sensors and commands."""

    def __init__(self, task: Task, data: mujoco.MjData, seed: int) -> None:
        self.estimator, self._plant_sensors = Estimator(task), PlantSensors(data.model)
        signals, self._tables = Signals(self._plant_sensors), self.estimator.sensors
        self._columns = {
            name: np.ravel(signals.parse(f"sensor:{name}").columns) for name in self._tables
        }
        self._random = np.random.default_rng([seed, NOISE_STREAM])
        self._steps = max(1, round(self.estimator.period / data.model.opt.timestep))
        self._commands: list[Array] = []
        self._read(data)

    def record(self, data: mujoco.MjData) -> None:
        """Call this after each of the plant's steps."""
        self._commands.append(data.ctrl.copy())
        if len(self._commands) == self._steps:
            self._read(data)

    def state(self, declared: float) -> Array:
        """The latest estimate, which bears its own time."""
        return self.estimator.state.copy()

    def _read(self, data: mujoco.MjData) -> None:
        row, readings = self._plant_sensors.read(data), {}
        for name, table in self._tables.items():
            value = self._random.normal(row[self._columns[name]], table.noise)
            step = table.resolution
            readings[name] = np.round(value / step) * step if step else value
        self.estimator.update(data.time, readings, self._commands or data.ctrl)
        self._commands = []
