"""How far a signal is from its target. Cost terms and success tests share this."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.files.blocks import blocks_of
from sac_mj.cost.key_points import KeyCurve, KeyPoints, quaternions_of
from sac_mj.cost.reference import Reference
from sac_mj.cost.targets import Computed, MovingTarget, Sampled, Target, TargetFile
from sac_mj.cost.timetable import Timetable
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant.state import rotation_between
from sac_mj.schema import sized
from sac_mj.signals.catalog import Signals
from sac_mj.signals.combined import Heading, weighted_sum, written
from sac_mj.signals.signal import Samples, Signal

REST = "rest"  # as the target of a control
START, REFERENCE = "start", "reference"  # as any target


class SignalKeys(Protocol):
    """The keys by which a table names a signal."""

    @property
    def signal(self) -> str | dict[str, float] | None: ...
    @property
    def axes(self) -> str | None: ...
    @property
    def frame(self) -> str | None: ...


class TargetKeys(Protocol):
    """The keys by which a table says where its signal should be."""

    @property
    def target(self) -> Target: ...
    @property
    def offset(self) -> float | list[float]: ...


@dataclass(frozen=True)
class Scope:
    """What the names in a task file refer to.

    Attributes:
        rest: the rest control, shape (nu,).
        start: gives the start, with the sensors of every signal that has been named so far.
        reference: the recorded motion, if the task has one.
        moving: every moving target bound so far, by its key.
    """

    signals: Signals
    modes: list[str]
    stages: list[str]
    folder: Path
    rest: Array
    start: Callable[[], Samples]
    reference: Reference | None
    moving: dict[str, MovingTarget] = field(default_factory=dict)

    def signal(self, table: SignalKeys, key: str, *, rates: bool = False) -> Signal:
        """The one that the table at `key` names. `rates` is as for `Signals.parse`."""
        if not isinstance(table.signal, dict):
            with located(f"{key}.signal"):
                signal = self.signals.parse(table.signal or "", rates=rates)
            return self.seen(table.signal or "", signal, table, key)
        with located(f"{key}.signal"):
            parts = {text: self.signals.parse(text) for text in table.signal}
        has_vector = any(part.size == 3 for part in parts.values())
        parts = {
            text: self.seen(text, part, table, key) if part.size >= 3 or not has_vector else part
            for text, part in parts.items()
        }
        with located(f"{key}.signal"):
            return weighted_sum(parts, table.signal)

    def seen(self, text: str, signal: Signal, table: SignalKeys, key: str) -> Signal:
        """The signal of a text, in a table's `frame` and along its `axes`."""
        if table.frame is not None:
            with located(f"{key}.frame"):
                signal = Heading(self.signals, table.frame).view(text, signal)
        with located(f"{key}.axes"):
            return signal if table.axes is None else signal.along(table.axes)

    def mode(self, name: str, key: str) -> int:
        """The index of the `mode` of the table at `key`."""
        if name not in self.modes:
            raise InputError(f"{key}.mode: {unknown_name('mode', name, self.modes)}")
        return self.modes.index(name)

    def among_stages(self, names: list[str] | None, key: str) -> list[int] | None:
        """The indices for the `stage` of the table at `key`; None stands for all."""
        for name in {*(names or ())} - {*self.stages}:
            raise InputError(f"{key}.stage: {unknown_name('stage', name, self.stages)}")
        return None if names is None else [self.stages.index(name) for name in names]


class Deviation:
    """signal − target, wrapped for an angle, and a rotation vector for a rotation.

    Attributes:
        size: of the deviation.
        each: what one of its components is called in messages.
        constant, follows: the target is their sum; the second is a signal, or None.
        moves: whether the target depends on the time.
        moving: the file or the function that it comes from, if any.
        curve: its key points, if it has any.
        by_stage_clock: its target for some seconds since a stage began, if it can count from there.
    """

    def __init__(
        self,
        scope: Scope,
        key: str,
        table: SignalKeys,
        target: Target,
        offset: float | list[float] = 0.0,
        *,
        rates: bool = False,
    ) -> None:
        self.signal = signal = scope.signal(table, key, rates=rates)
        self.size = 3 if signal.is_rotation else signal.size
        self.each = f"component of {written(table.signal or '')}"
        with located(f"{key}.offset"):
            self.constant = sized(offset, signal.size, self.each)
            if signal.is_rotation and self.constant.any():
                raise InputError("a rotation takes no offset.")

        self.follows: Signal | None = None
        self.curve: KeyCurve | None = None
        self.by_stage_clock: Callable[[Array], Array] | None = None
        self._began = 0.0  # the latest time from which that clock counts
        moving: MovingTarget | None = None
        owner, key = key, f"{key}.target"
        if callable(target):
            moving = scope.moving.get(key) or Computed(target, key, signal)
        with located(key):
            if isinstance(target, TargetFile):
                moving = scope.moving.get(key) or _sampled(scope, key, table, target, signal)
            elif isinstance(target, KeyPoints):
                self.curve = KeyCurve(target, signal, self.each)
                self.by_stage_clock = self.curve.at
                self.follows = _by_the_clock(self.curve.at, signal.size)
            elif target == REST and signal.is_ctrl:
                self.constant += scope.rest[np.ravel(signal.columns)]
            elif target == START:
                self.constant += signal.read(scope.start())[0]
            elif target == REFERENCE:
                if scope.reference is None:
                    raise InputError("needs a [reference] table, with the file of the motion.")
                self.follows = scope.reference.of(signal)
            elif isinstance(target, str):
                self.follows = leader = scope.signals.parse(target)
            elif not callable(target):
                self.constant += self._fixed(target)
            if moving is not None:
                scope.moving[key], self.follows = moving, _by_the_clock(moving.at, signal.size)
        self.moving = moving
        self.moves = moving is not None or self.curve is not None or target == REFERENCE
        if isinstance(target, str) and self.follows is not None and not self.moves:
            if leader.size == 3 or leader.is_rotation:
                self.follows = scope.seen(target, leader, table, owner)
            if self.follows.size != signal.size:
                raise InputError(
                    f"{key}: has {self.follows.size} components; the signal has {signal.size}."
                )

    @property
    def follows_ctrl(self) -> bool:
        """Whether it jumps when `ctrl` does."""
        return self.signal.follows_ctrl or (self.follows is not None and self.follows.follows_ctrl)

    def moves_after(self, time: float) -> bool:
        """Whether its target may still change. Only key points are known to come to an end."""
        curve = self.curve
        last = math.inf if curve is None or curve.repeat else self._began + curve.times[-1]
        return bool(self.moves and time < last)

    def __call__(self, at: Samples) -> Array:
        """Shape (n, size)."""
        return self.signal.error(self.signal.read(at), self.target(at))

    def target(self, at: Samples) -> Array:
        """Shape (n, signal's size), or one row without that axis for a constant."""
        return self.constant if self.follows is None else self.constant + self.follows.read(at)

    def moving_by(self, motion: Callable[[Array], Array], restarts: bool) -> "Deviation":
        """The same, with a function of the times, from (n,) to (n, size), added to its target.

        If it `restarts`, its times count from the beginning of its term's stage.
        """
        moved = copy.copy(self)
        moved.follows, moved.moves = _by_the_clock(motion, self.size), True
        moved.by_stage_clock = motion if restarts else None
        return moved

    def following(self, timetable: Timetable) -> "Deviation":
        """The same, with any key points counted from the beginning of each of these stages."""
        if (motion := self.by_stage_clock) is None:
            return self
        moved = copy.copy(self)
        moved.follows = _by_the_clock(lambda t: motion(timetable.clock(t)), self.signal.size)
        moved._began = timetable.begins[-1]  # noqa: SLF001 (its own copy)
        return moved

    def moved(self, key: str, old: "TargetKeys", new: "TargetKeys") -> "Deviation | None":
        """The same, with another offset, or a fixed target or a function. None for other kinds."""
        moved, size = copy.copy(self), self.signal.size
        with located(f"{key}.offset"):
            before, after = (sized(each.offset, size, self.each) for each in (old, new))
        if self.signal.is_rotation and after.any():
            return None
        if new.target == old.target:
            moved.constant = self.constant + after - before
            return moved
        moved.curve = moved.by_stage_clock = None
        if callable(new.target):
            moved.moving = Computed(new.target, f"{key}.target", self.signal)
            moved.constant, moved.moves = after, True
            moved.follows = _by_the_clock(moved.moving.at, size)
        elif isinstance(new.target, float | int | list):
            moved.follows, moved.moving, moved.moves = None, None, False
            with located(f"{key}.target"):
                moved.constant = after + self._fixed(new.target)
        else:
            return None
        return moved

    def held_at(self, start: Samples) -> "Deviation":
        """The same, from the target as it is at this one instant."""
        held = copy.copy(self)
        held.constant, held.follows = self.target(start).reshape(-1), None
        return held

    @property
    def winds(self) -> bool:
        """Whether it has a rotation's key points, whose turns can be counted along a motion."""
        curve = self.curve if self.signal.source == "sensors" else None
        return curve is not None and curve.is_rotation_vector and not curve.repeat

    def wound_at(self, start: Samples) -> "Deviation":
        """The same, with an error that goes the short way at this instant, and grows from there.

        Both quaternions are continuous along a motion. So a plan that lags by over half a turn
        is still told to catch up, where the short way would tell it to wait for the next turn.
        """
        sign = np.copysign(1, np.vdot(self.signal.read(start), self.target(start)))

        def error(quats: Array, targets: Array) -> Array:
            return rotation_between(targets, sign * quats, is_shortest=False)

        wound = copy.copy(self)
        wound.signal = replace(self.signal, error=error)
        return wound

    def _fixed(self, target: float | list[float] | None) -> Array:
        if not self.signal.is_rotation:
            return sized(target or 0.0, self.signal.size, self.each)
        if target is None:
            return np.array([1.0, 0, 0, 0])
        if isinstance(target, list) and len(target) == 3:
            return quaternions_of(np.array(target, dtype=float))
        if not isinstance(target, list) or len(target) != 4 or not any(target):
            raise InputError(
                "should be a quaternion, [w, x, y, z], that is not all zero, or a rotation vector."
            )
        return np.array(target, dtype=float)


def _by_the_clock(motion: Callable[[Array], Array], size: int) -> Signal:
    return Signal(size, lambda at: motion(at.states[:, 0]))


def _sampled(
    scope: Scope, key: str, table: SignalKeys, file: TargetFile, signal: Signal
) -> Sampled:
    """A sum is of no one part, so its header need name none."""
    model, text = scope.signals.model, table.signal if isinstance(table.signal, str) else ""
    blocks = blocks_of(model, text, table.axes, signal)
    sampled = Sampled(file, scope.folder, model, blocks, signal)
    scope.signals.warnings += [f"{key}: {warning}" for warning in sampled.warnings]
    return sampled
