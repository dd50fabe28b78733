"""Carrying an old state up to the present, under the commands that were sent meanwhile."""

import copy
import math
import threading
from bisect import bisect_right
from collections import deque
from itertools import repeat

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.callbacks import shield
from sac_mj.plant.health import checked_step, is_healthy
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.predict.plan import ROUNDING
from sac_mj.scene.quiet import quieted

LONGEST = 2.0  # s: of commands that are remembered, and of a state's age
LATEST = 0.5  # s: a time that goes back by more is not late, but of another clock
LEAP = 0.05  # s ahead of the next command, at which one command's time is taken to be false


class CommandHistory:
    """The commands of the last few seconds. Each lasted until the next."""

    def __init__(self, rest: Array, disabled: int) -> None:
        self._entries: deque[tuple[float, Array, int]] = deque([(-math.inf, rest, disabled)])
        self._lock = threading.RLock()

    def add(self, time: float, ctrl: Array, disabled: int) -> None:
        """One that is older than the last has been overtaken, and is dropped.

        If it is far older, or if the last leapt ahead, the later times were false.
        """
        with self._lock:
            entries = self._entries
            if time < (last := entries[-1][0]) and len(entries) > 1:
                has_leapt = entries[-2][0] <= time < last - LEAP
                if has_leapt or time < last - LATEST:
                    self.drop_after(time)
            if time >= entries[-1][0]:
                entries.append((time, ctrl, disabled))
            while len(entries) > 1 and entries[1][0] < time - LONGEST:
                entries.popleft()

    def extend(self, times: list[float], ctrl: Array, disabled: int) -> None:
        """Commands that are in order, and later than all so far."""
        with self._lock:
            self._entries.extend(zip(times, ctrl, repeat(disabled), strict=False))

    def drop_after(self, time: float) -> None:
        with self._lock:
            while len(self._entries) > 1 and self._entries[-1][0] > time:
                self._entries.pop()
            self._entries[0] = -math.inf, *self._entries[0][1:]

    def since(self, time: float) -> list[tuple[float, Array, int]]:
        """The one in force then, and all later ones."""
        found = []
        with self._lock:
            for entry in reversed(self._entries):
                found.append(entry)
                if entry[0] <= time:
                    break
        return found[::-1]


class DelayCompensator:
    """Steps the controller's model as the plant steps. Each thread needs its own."""

    def __init__(self, system: HybridSystem) -> None:
        self._system, self._model = system, copy.copy(system.model)
        self._model.opt.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SLEEP)
        if not system.declared.resets.any():
            self._model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR
        self._data = mujoco.MjData(self._model)
        self._warnings, self._surroundings = quieted(self._data), Surroundings(self._data)
        lags = system.actuators.lags
        self._lags = [(lag, lags == lag) for lag in np.unique(lags).tolist()]

    def advance(
        self, state: Array, until: float, sent: CommandHistory, surroundings: mujoco.MjData
    ) -> Array:
        """The state at a later time. If that diverges, the state as it was, with the new time."""
        model, data, step = self._model, self._data, self._system.steps[True]
        state = np.r_[max(state.item(0), until - LONGEST), state[1:]]
        commands = sent.since(state.item(0) - self._lags[-1][0])
        times = [time for time, _, _ in commands]
        shield()
        self._surroundings.take(surroundings)
        data.qacc_warmstart = 0
        mujoco.mj_setState(model, data, state, STATE)
        steps = max(round((until - state.item(0)) / step), until - state.item(0) > ROUNDING)
        model.opt.timestep = (until - state.item(0)) / steps if steps else step
        is_sound = True
        for _ in range(steps):
            middle = data.time + model.opt.timestep / 2
            for lag, entries in self._lags:
                ctrl = commands[max(bisect_right(times, middle - lag) - 1, 0)][1]
                np.copyto(data.ctrl, ctrl, where=entries)
            model.opt.disableactuator = commands[max(bisect_right(times, middle) - 1, 0)][2]
            if not (is_sound := self._step()):
                break
        reached = self._system.space.of(data)
        reached = reached if is_sound and is_healthy(reached) else state
        reached[0] = until
        return reached

    def _step(self) -> bool:
        """With the resets of any declared guards that it crosses."""
        system, model, data = self._system, self._model, self._data
        if not system.declared.resets.any():
            return checked_step(model, data, self._warnings) is None
        before = self._entered()
        if checked_step(model, data, self._warnings) is not None:
            return False
        due = system.resets_between(before, self._entered())
        mujoco.mj_setState(model, data, system.declared.reset(system.space.of(data), due), STATE)
        return True

    def _entered(self) -> np.ndarray:
        mujoco.mj_step1(self._model, self._data)
        return (
            self._system.declared.values(self._system.space.of(self._data), self._data.sensordata)
            < 0
        )
