"""Stepping a copy of a model from given states, one at a time."""

import copy
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.plant.callbacks import mark_own
from sac_mj.plant.health import checked_step
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings, memory_of
from sac_mj.scene.quiet import QUIET, quieted


def usable_cores() -> int:
    """How many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ModelStepper:
    """Every call starts from the states given, so results depend on nothing else.

    A simulation that diverges yields NaN. With a policy, `ctrl` is added to the policy's.
    `memory` has a row of `MEMORY` for each state; by default, that of the surroundings.

    Attributes:
        model: its own copy.
        steps: taken so far.
    """

    def __init__(
        self, model: mujoco.MjModel, policy: Callable[[Array], Array] | None = None
    ) -> None:
        self.steps = 0
        self.model, self._policy = copy.copy(model), policy
        mark_own(self.model)
        self._data = mujoco.MjData(self.model)
        self.surroundings = Surroundings(self._data)
        self._warnings = quieted(self._data)

    def surround(self, data: mujoco.MjData) -> None:
        """Take mocap poses, equality switches and the like from `data`."""
        self.surroundings.take(data)

    def sense(
        self,
        states: Array,
        ctrl: Array,
        disabled: Indices | None = None,
        memory: Array | None = None,
    ) -> Array:
        """`sensordata` at each state, shape (n, nsensordata). By default no actuator is off."""
        disabled = np.zeros(len(states), np.intp) if disabled is None else disabled
        sensors = np.empty((len(states), self.model.nsensordata))
        for i, state in enumerate(states):
            self._load(state, ctrl[i], disabled[i], None if memory is None else memory[i])
            try:
                mujoco.mj_forward(self.model, self._data)
                sensors[i] = self._data.sensordata
            except mujoco.FatalError:
                sensors[i] = np.nan
        return sensors

    def step(
        self, states: Array, ctrl: Array, disabled: Indices, memory: Array | None = None
    ) -> tuple[Array, Array, Indices]:
        """The state after one step, with the sensors and the constraint count before it.

        Advances `memory` in place.
        """
        after = np.full_like(states, np.nan)
        sensors = np.empty((len(states), self.model.nsensordata))
        constraints = np.empty(len(states), dtype=np.intp)
        for i, state in enumerate(states):
            self._load(state, ctrl[i], disabled[i], None if memory is None else memory[i])
            if checked_step(self.model, self._data, self._warnings) is None:
                mujoco.mj_getState(self.model, self._data, after[i], STATE)
            if memory is not None and memory.size:
                memory[i] = memory_of(self._data)
            sensors[i] = self._data.sensordata
            constraints[i] = self._data.nefc
        self.steps += len(states)
        return after, sensors, constraints

    @contextmanager
    def by_runge_kutta(self) -> Iterator[None]:
        """Within this, `step` takes RK4's steps."""
        option, own = self.model.opt, self.model.opt.integrator
        option.integrator = mujoco.mjtIntegrator.mjINT_RK4
        try:
            yield
        finally:
            option.integrator = own

    def actuator_motion(self, state: Array) -> tuple[Array, Array]:
        """`actuator_length` and `actuator_velocity` in a state."""
        self.sense(state[None], np.zeros((1, self.model.nu)), np.zeros(1, np.intp))
        return self._data.actuator_length.copy(), self._data.actuator_velocity.copy()

    def _load(self, state: Array, ctrl: Array, disabled: int, memory: Array | None) -> None:
        self.surroundings.restore(memory)
        mujoco.mj_setState(self.model, self._data, state, STATE)
        self._data.ctrl[:] = ctrl if self._policy is None else ctrl + self._policy(state)
        self.model.opt.disableactuator = disabled
        self._warnings[:] = QUIET
