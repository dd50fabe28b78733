"""What the controller is told of the plant: late, and with noise."""

from collections import deque

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.state import StateSpace
from sac_mj.task.world import NOISE_STREAM, PlantTable


class MeasurementModel:
    """The true state, but late and with noise."""

    def __init__(self, table: PlantTable, data: mujoco.MjData, seed: int) -> None:
        model, noise = data.model, table.noise
        self._space = StateSpace(model)
        self._random = np.random.default_rng([seed, NOISE_STREAM])
        self._sizes = np.repeat([0, noise.qpos, noise.qvel, 0], [1, model.nv, model.nv, model.na])
        steps = round(min(table.delay / model.opt.timestep, 1e9))
        self._states: deque[Array] = deque([self._space.of(data)], maxlen=1 + steps)

    def record(self, data: mujoco.MjData) -> None:
        """Call this after each of the plant's steps."""
        self._states.append(self._space.of(data))

    def state(self, declared: float) -> Array:
        """A new measurement. It is dated back only by as much of its age as has been declared."""
        state = self._space.shift(self._states[0], self._random.normal(0, self._sizes))
        state[0] = max(self._states[0][0], self._states[-1][0] - declared)
        return state
