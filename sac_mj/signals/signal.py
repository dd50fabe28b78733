"""What a signal is: numbers read from many instants at once, and how they differ from a target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.plant.state import rotation_between
from sac_mj.signals.terrain import Terrain

SLACK = 0.01  # of a range: MuJoCo's limits are soft, and numbers get rounded

ArrayName = Literal["states", "sensors", "ctrl"]


@dataclass(frozen=True)
class Samples:
    """What is known at n instants: one row of each array for each."""

    states: Array
    sensors: Array
    ctrl: Array

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(self.states[rows], self.sensors[rows], self.ctrl[rows])

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        if len(parts) == 1:
            return parts[0]
        return Samples(
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.sensors for part in parts]),
            np.concatenate([part.ctrl for part in parts]),
        )


def wrapped_error(angle: Array, target: Array) -> Array:
    """angle − target, in [−π, π)."""
    return (angle - target + np.pi) % (2 * np.pi) - np.pi


def rotation_error(quat: Array, target: Array) -> Array:
    """The rotation vector from the target to the quaternion."""
    return rotation_between(target, quat)


def pose_error(pose: Array, target: Array) -> Array:
    """pose − target, for the `qpos` of a ball or a free joint. Its quaternion q is also −q."""
    quat, aim = pose[..., -4:], unit_quaternions(target[..., -4:])
    error = pose - target
    error[..., -4:] = np.copysign(1, np.vecdot(quat, aim))[..., None] * quat - aim
    return error


def unit_quaternions(quats: Array) -> Array:
    """All zero, as a target is by default, stands for no rotation."""
    lengths = np.sqrt(np.vecdot(quats, quats))[..., None]
    return np.where(lengths > 0, quats / lengths.clip(min=1e-300), [1.0, 0, 0, 0])


@dataclass(frozen=True)
class Addend:
    """factor · the least of some columns of an array. Kernels can read a sum of these.

    The source "product" multiplies two sensor columns instead. Two others read the `terrain`, at
    the point that begins at their first sensor column: "ground", for so far `ahead` along the x
    axis at the second; and "landing", with the velocity at the second.
    """

    factor: float
    source: ArrayName | Literal["product", "ground", "landing"]
    columns: tuple[int, ...]
    # One more factor: the sensor column at which an x axis begins, and 0 for the cosine of its
    # heading or 1 for the sine.
    heading: tuple[int, int] | None = None
    terrain: Terrain | None = None
    ahead: float = 0.0


Sum = tuple[Addend, ...]


def scaled(addends: Sum, factor: float) -> Sum:
    return tuple(replace(each, factor=factor * each.factor) for each in addends)


@dataclass(frozen=True)
class Signal:
    """`read` gives shape (n, size); `error` compares that with a target.

    A signal with a `source` has, for each component, the least of some columns of that array.
    """

    size: int
    read: Callable[[Samples], Array]
    error: Callable[[Array, Array], Array] = np.subtract
    follows_ctrl: bool = False  # it jumps when `ctrl` does, as a force
    source: ArrayName | None = None
    columns: tuple[tuple[int, ...], ...] = ()
    sums: tuple[Sum, ...] = ()  # the same as `read`, for each component; or none at all
    rate_of: tuple[int, ...] = ()  # entries of `ctrl`, if it is their rate between rows
    hides_ctrl: bool = False  # it reads `ctrl` in a way that `sums` does not show
    bounds: tuple[float, float] = (-np.inf, np.inf)  # on every component

    @classmethod
    def of(cls, source: ArrayName, columns: Sequence[tuple[int, ...]]) -> "Signal":
        flat = np.array([column for each in columns for column in each], np.intp)

        def read(at: Samples) -> Array:
            values: Array = getattr(at, source).take(flat, axis=1)
            return values if len(flat) == len(columns) else values.min(axis=1, keepdims=True)

        sums = tuple((Addend(1.0, source, each),) for each in columns)
        return cls(len(columns), read, np.subtract, source == "ctrl", source, (*columns,), sums)

    @classmethod
    def spanning(cls, source: ArrayName, span: slice, offset: int = 0) -> "Signal":
        return cls.of(source, [(offset + i,) for i in range(span.start, span.stop)])

    @classmethod
    def joined(cls, parts: Sequence["Signal"]) -> "Signal":
        """Signals of one kind, side by side."""
        if parts[0].source and all(part.source == parts[0].source for part in parts):
            whole = cls.of(parts[0].source, [each for part in parts for each in part.columns])
            return replace(whole, follows_ctrl=parts[0].follows_ctrl)
        return cls(
            sum(part.size for part in parts),
            lambda at: np.hstack([part.read(at) for part in parts]),
            follows_ctrl=parts[0].follows_ctrl,
            sums=tuple(each for part in parts for each in part.sums),
        )

    @property
    def is_ctrl(self) -> bool:
        return self.source == "ctrl"

    @property
    def reads_ctrl(self) -> bool:
        """Whether it has `ctrl` in it, and not just a force that follows `ctrl`."""
        return self.hides_ctrl or any(each.source == "ctrl" for own in self.sums for each in own)

    @property
    def is_rotation(self) -> bool:
        return self.error is rotation_error

    @property
    def has_quaternion(self) -> bool:
        """If so, that is its last four numbers."""
        return self.error in (rotation_error, pose_error)

    def along(self, axes: str) -> "Signal":
        """The components named, such as "xy", of a signal with three."""
        if self.size != 3 or self.rate_of:
            raise InputError(f"only a signal of 3 numbers has axes; this one has {self.size}.")
        if not axes or set(axes) - set("xyz") or len(set(axes)) < len(axes):
            raise InputError(f'should be some of x, y and z, such as "xy", not "{axes}".')
        own = ["xyz".index(axis) for axis in axes]
        if self.source is None:
            sums = tuple(self.sums[i] for i in own if self.sums)
            return replace(self, size=len(own), read=lambda at: self.read(at)[:, own], sums=sums)
        chosen = Signal.of(self.source, [self.columns[i] for i in own])
        return replace(chosen, follows_ctrl=self.follows_ctrl, bounds=self.bounds)
