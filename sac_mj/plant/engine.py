"""Many short simulations of one model, run through `mujoco.batch`."""

import os
from contextlib import suppress

import mujoco
import numpy as np
from mujoco.batch import Batch, SimulationError

from sac_mj.arrays import Array, Indices
from sac_mj.plant.health import QUIET
from sac_mj.plant.state import STATE

CAPACITY = 1024  # simulations in one call; more are run in turns
# Below this many degree-of-freedom steps, waking the other threads costs more than they save.
WORTH_THREADS = 800

# Inputs that a prediction holds at their present values.
SURROUNDINGS = ("eq_active", "mocap_pos", "mocap_quat", "userdata", "plugin_state")


def usable_cores() -> int:
    """How many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Pool:
    """A `Batch`, with the fields that every call touches bound once."""

    def __init__(self, model: mujoco.MjModel, threads: int) -> None:
        self.batch = Batch(model, CAPACITY, threads)
        self.ctrl = self.batch.bind("ctrl")
        self.sensors = self.batch.bind("sensordata")
        self.constraints = self.batch.bind("nefc")
        self.disabled = self.batch.expand("opt.disableactuator")
        self.warnings = self.batch.warning[:, :, 1]
        self.quiet = np.full_like(self.warnings, QUIET).tobytes()


class BatchEngine:
    """Every call starts from the states given, so results depend on nothing else.

    A simulation that diverges yields NaN from that step on.
    """

    def __init__(self, model: mujoco.MjModel, threads: int) -> None:
        self._model = model
        self._alone = _Pool(model, 1)
        self._together = _Pool(model, threads) if threads > 1 else self._alone
        self._scratch = mujoco.MjData(model)
        self._row = self._alone.batch.state[0].copy()
        self._ids = np.arange(CAPACITY, dtype=np.int32)
        self._surroundings = [name for name in SURROUNDINGS if getattr(self._scratch, name).size]

    def surround(self, data: mujoco.MjData) -> None:
        """Take mocap poses, equality switches and the like from `data`."""
        for name in self._surroundings:
            getattr(self._scratch, name)[:] = getattr(data, name)
        everything = mujoco.mjtState.mjSTATE_INTEGRATION
        mujoco.mj_getState(self._model, self._scratch, self._row, everything)

    def sense(self, states: Array, ctrl: Array, disabled: Indices) -> Array:
        """`sensordata` at each state, shape (n, nsensordata)."""
        if len(states) > CAPACITY:
            parts = [self.sense(states[p], ctrl[p], disabled[p]) for p in _turns(len(states))]
            return np.concatenate(parts)
        count = len(states)
        pool = self._load(states, disabled, steps=1)
        pool.ctrl[:count] = ctrl
        sensors: Array = pool.sensors[:count]
        try:
            pool.batch.forward(self._ids[:count])
        except SimulationError:
            return np.where(pool.batch.status[:count, None] != 0, np.nan, sensors)
        return sensors.copy()

    def step(self, states: Array, ctrl: Array, disabled: Indices) -> tuple[Array, Array, Indices]:
        """The state after one step, with the sensors and the constraint count before it."""
        if len(states) > CAPACITY:
            parts = [self.step(states[p], ctrl[p], disabled[p]) for p in _turns(len(states))]
            after, sensors, constraints = (np.concatenate(p) for p in zip(*parts, strict=True))
            return after, sensors, constraints
        count, size = states.shape
        pool = self._load(states, disabled, steps=1)
        pool.ctrl[:count] = ctrl
        with suppress(SimulationError):
            pool.batch.step(self._ids[:count])
        after = pool.batch.state[:count, :size].copy()
        after[self._failures(pool, count)] = np.nan
        return after, pool.sensors[:count].copy(), pool.constraints[:count].copy()

    def rollout(self, states: Array, ctrl: Array, disabled: Indices) -> tuple[Array, Array]:
        """The state and sensors before each step of `ctrl` (n, steps, nu); (n, steps, ·) each."""
        count, steps = ctrl.shape[:2]
        pool = self._load(states, disabled, steps)
        after = np.empty((count, steps, states.shape[1]))
        sensors = np.zeros((count, steps, self._model.nsensordata))
        out = {STATE: after, "sensordata": sensors}
        try:
            pool.batch.rollout(steps, ctrl, record=tuple(out), ids=self._ids[:count], out=out)
        except SimulationError as error:
            after[error.ids] = np.nan
        for sim in self._failures(pool, count):
            # After the step that went wrong, the records repeat.
            after[sim, after[sim, :, 0] == after[sim, -1, 0]] = np.nan
        return np.concatenate([states[:, None], after[:, :-1]], axis=1), sensors

    def _load(self, states: Array, disabled: Indices, steps: int) -> _Pool:
        count, size = states.shape
        worth_it = count > 1 and count * steps * self._model.nv >= WORTH_THREADS
        pool = self._together if worth_it else self._alone
        rows = pool.batch.state[:count]
        rows[:] = self._row
        rows[:, :size] = states
        pool.disabled[:count] = disabled
        pool.warnings[:count] = QUIET
        return pool

    @staticmethod
    def _failures(pool: _Pool, count: int) -> list[int]:
        warnings, status = pool.warnings[:count], pool.batch.status[:count]
        if pool.quiet.startswith(warnings.tobytes()) and not np.count_nonzero(status):
            return []
        return np.flatnonzero((warnings != QUIET).any(axis=1) | (status != 0)).tolist()


def _turns(count: int) -> list[slice]:
    return [slice(first, first + CAPACITY) for first in range(0, count, CAPACITY)]
