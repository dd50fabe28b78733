"""How far a signal is from its target. Cost terms and success tests share this."""

import copy
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.targets import Computed, MovingTarget, Sampled, Target, TargetFile
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant.signals import Samples, Signal, Signals
from sac_mj.schema import sized


@dataclass(frozen=True)
class Scope:
    """What the names in a task file refer to.

    Attributes:
        moving: every moving target bound so far, by its key.
    """

    signals: Signals
    modes: list[str]
    folder: Path
    moving: dict[str, MovingTarget] = field(default_factory=dict)

    def signal(self, text: str, axes: str | None, key: str) -> Signal:
        """The `signal` and `axes` of the table at `key`."""
        with located(f"{key}.signal"):
            signal = self.signals.parse(text)
        with located(f"{key}.axes"):
            return signal if axes is None else signal.along(axes)

    def mode(self, name: str, key: str) -> int:
        """The index of the `mode` of the table at `key`."""
        if name not in self.modes:
            raise InputError(f"{key}.mode: {unknown_name('mode', name, self.modes)}")
        return self.modes.index(name)


class Deviation:
    """signal − target, wrapped for an angle, and a rotation vector for a rotation.

    Attributes:
        size: of the deviation.
        each: what one of its components is called in messages.
        constant, follows: the target is their sum; the second is a signal, or None.
        moves: whether the target depends on the time.
    """

    def __init__(
        self,
        scope: Scope,
        key: str,
        text: str,
        axes: str | None,
        target: Target,
        offset: float | list[float] = 0.0,
    ) -> None:
        self.signal = signal = scope.signal(text, axes, key)
        self.size = 3 if signal.is_rotation else signal.size
        self.each = f"component of {text}"
        with located(f"{key}.offset"):
            self.constant = sized(offset, signal.size, self.each)
            if signal.is_rotation and self.constant.any():
                raise InputError("a rotation takes no offset.")

        self.follows: Signal | None = None
        moving: MovingTarget | None = None
        key = f"{key}.target"
        if callable(target):
            moving = Computed(target, key, signal)
        with located(key):
            if isinstance(target, TargetFile):
                moving = Sampled(target, scope.folder, signal)
            elif isinstance(target, str):
                self.follows = _like(signal, scope.signals.parse(target), axes)
            elif not callable(target):
                self.constant += self._fixed(target)
            if moving is not None:
                scope.moving[key] = moving
                self.follows = Signal(signal.size, lambda at: moving.at(at.states[:, 0]))
            if self.follows is not None and (signal.is_ctrl or self.follows.is_ctrl):
                raise InputError("a control can only be compared with numbers.")
        self.moves = moving is not None

    def __call__(self, at: Samples) -> Array:
        """Shape (n, size)."""
        return self.signal.error(self.signal.read(at), self.target(at))

    def target(self, at: Samples) -> Array:
        """Shape (n, signal's size), or one row without that axis for a constant."""
        return self.constant if self.follows is None else self.constant + self.follows.read(at)

    def held_at(self, start: Samples) -> "Deviation":
        """The same, from the target as it is at this one instant."""
        held = copy.copy(self)
        held.constant, held.follows = self.target(start).reshape(-1), None
        return held

    def _fixed(self, target: float | list[float] | None) -> Array:
        if not self.signal.is_rotation:
            return sized(target or 0.0, self.signal.size, self.each)
        if target is None:
            return np.array([1.0, 0, 0, 0])
        if not isinstance(target, list) or len(target) != 4 or not any(target):
            raise InputError("should be a quaternion, [w, x, y, z], that is not all zero.")
        return np.array(target, dtype=float)


def _like(signal: Signal, target: Signal, axes: str | None) -> Signal:
    if axes is not None and target.size == 3:
        target = target.along(axes)
    if target.size != signal.size:
        raise InputError(f"has {target.size} components; the signal has {signal.size}.")
    return target
