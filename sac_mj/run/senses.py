"""What the controller is told of the plant: late, and with noise."""

import copy
from collections import deque

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.state import StateSpace
from sac_mj.plant.surroundings import copy_with
from sac_mj.task.world import NOISE_STREAM, PlantTable


class Senses:
    """A late state bears the present time: the controller does not know that it is late."""

    def __init__(self, table: PlantTable, data: mujoco.MjData, seed: int) -> None:
        model, noise = data.model, table.noise
        self._space, self._data = StateSpace(model), copy.copy(data)
        self._random = np.random.default_rng([seed, NOISE_STREAM])
        self._sizes = np.repeat([0, noise.qpos, noise.qvel, 0], [1, model.nv, model.nv, model.na])
        steps = round(min(table.delay / model.opt.timestep, 1e9))
        self._states: deque[Array] = deque([self._space.of(data)], maxlen=1 + steps)

    def record(self, data: mujoco.MjData) -> None:
        """Call this after each of the plant's steps."""
        self._states.append(self._space.of(data))

    def state(self) -> Array:
        """A new measurement."""
        state = self._space.shift(self._states[0], self._random.normal(0, self._sizes))
        state[0] = self._states[-1][0]
        return state

    def measure(self, data: mujoco.MjData) -> mujoco.MjData:
        """The same, among the plant's mocap poses and the like."""
        copy_with(data, self._data, self.state())
        return self._data
