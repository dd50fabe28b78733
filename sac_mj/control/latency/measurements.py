"""From the numbers that hardware reports to a state of the present."""

import math
import threading
from collections.abc import Callable
from typing import Protocol

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.latency.delay_compensator import LONGEST, CommandHistory, DelayCompensator
from sac_mj.control.problem import Problem
from sac_mj.errors import InputError
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.health import LARGEST
from sac_mj.plant.surroundings import copy_with
from sac_mj.predict.plan import ROUNDING


class CommandSource(Protocol):
    """What a measurement needs of the control loop: its model, and the commands that it sent."""

    problem: Problem

    @property
    def history(self) -> CommandHistory: ...


class _Scratch(threading.local):
    """One thread's own."""

    measured: mujoco.MjData | None = None
    present: mujoco.MjData | None = None
    compensator: tuple[HybridSystem, DelayCompensator] | None = None


class Measurements:
    """Attributes:
    feedback_is_used: whether `Controller.feedback` has been called since the last `control`.
    """

    def __init__(self, start: Callable[[], tuple[mujoco.MjModel, mujoco.MjData]]) -> None:
        self._start, self._scratch, self.feedback_is_used = start, _Scratch(), False
        self._poses: dict[str, Array] = {}
        self._first: Array | None = None  # the start's `act`
        self._last: Array | None = None  # the latest state, if the model has activations

    def place(self, positions: ArrayLike | None, quaternions: ArrayLike | None) -> None:
        """Of the mocap bodies; one body's may be given as a single row."""
        for name, given in (("mocap_pos", positions), ("mocap_quat", quaternions)):
            if given is not None:
                poses = checked(name, given, getattr(self._measured(), name).shape, LARGEST)
                if name == "mocap_quat" and not poses.any(axis=1).all():
                    raise InputError("mocap_quat: a quaternion should not be all zero.")
                self._poses = self._poses | {name: poses.copy()}

    def read(
        self, loop: CommandSource, time: float, qpos: Array, qvel: Array, act: Array | None
    ) -> mujoco.MjData:
        """A data in the measured state. Valid until this thread's next call."""
        data, space = self._measured(), loop.problem.system.space
        data.time, data.qpos, data.qvel = time, qpos, qvel
        mujoco.mj_normalizeQuat(data.model, data.qpos)
        for name, poses in self._poses.items():
            setattr(data, name, poses)
        if act is not None:
            data.act = act
        elif (last := self._last) is not None and data.time >= last.item(0):
            data.act = self.advanced(loop, last, data.time, data)[space.act]
        else:  # Either a later one has overtaken it, or a new run begins.
            data.act = self._first if last is None else last[space.act]
        if data.act.size:
            self._last = space.of(data)
        return data

    def caught_up(self, loop: CommandSource, data: mujoco.MjData, now: float) -> mujoco.MjData:
        """The same at a later time, as the controller's model has it. `data` is not written."""
        if now - data.time <= ROUNDING:
            return data
        return self._copy(data, self.advanced(loop, loop.problem.system.state_of(data), now, data))

    def retimed(self, loop: CommandSource, data: mujoco.MjData, time: float) -> mujoco.MjData:
        """The same on another clock. `data` is not written."""
        if time == data.time:
            return data
        return self._copy(data, np.r_[time, loop.problem.system.state_of(data)[1:]])

    def restart(self) -> None:
        """Forget the activations of the run so far."""
        self._last, self.feedback_is_used = None, False

    def _copy(self, data: mujoco.MjData, state: Array) -> mujoco.MjData:
        present = self._scratch.present
        if present is None or present.model is not data.model:
            present = self._scratch.present = mujoco.MjData(data.model)
        copy_with(data, present, state)
        return present

    def advanced(
        self, loop: CommandSource, state: Array, until: float, data: mujoco.MjData
    ) -> Array:
        """A state at a later time, among the surroundings in a data."""
        system, own = loop.problem.system, self._scratch.compensator
        if own is None or own[0] is not system:
            own = self._scratch.compensator = system, DelayCompensator(system)
        return own[1].advance(state, until, loop.history, data)

    def _measured(self) -> mujoco.MjData:
        if self._scratch.measured is None:
            self._scratch.measured = self._start()[1]
            self._first = self._scratch.measured.act.copy()
        return self._scratch.measured


def checked_state(
    system: HybridSystem, qpos: ArrayLike, qvel: ArrayLike, act: ArrayLike | None
) -> tuple[Array, Array, Array | None]:
    """Call this before anything is changed, so that a refused measurement leaves no trace."""
    model = system.model
    qpos, qvel = (
        checked("qpos", qpos, (model.nq,), LARGEST),
        checked("qvel", qvel, (model.nv,), LARGEST),
    )
    act = None if act is None else checked("act", act, (model.na,), LARGEST)
    if system.space.has_zero_quaternion(qpos):
        raise InputError("qpos: a quaternion should not be all zero.")
    return qpos, qvel, act


def checked_time(name: str, given: float) -> float:
    is_plain = isinstance(given, float) and math.isfinite(given)
    return float(given) if is_plain else checked(name, given, ()).item()


def age_of(time: float, now: float | None) -> float:
    """Of a measurement, when the command from it will act."""
    age = 0.0 if now is None else checked_time("now", now) - time
    if not -ROUNDING <= age <= LONGEST:
        raise InputError(
            f"now: should be from 0 to {LONGEST:g} s after the measurement, not {age:g} s. "
            "Give both on one clock."
        )
    return age


def checked(name: str, given: ArrayLike, shape: tuple[int, ...], largest: float = np.inf) -> Array:
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: should hold numbers.") from None
    if len(shape) == 2 and (1, *array.shape) == shape:
        array = array[None]
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{name}: should be finite and of the shape {shape}, not {array}.")
    if largest < np.inf and math.hypot(*array.ravel().tolist()) >= largest:
        raise InputError(f"{name}: should be smaller than {largest:g}, not {array}.")
    return array
