"""Signals made of others: weighted sums, and signals seen from a body's heading."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.signals.catalog import Signals
from sac_mj.signals.signal import Samples, Signal, Sum, scaled, wrapped_error

POINTS = ("pos", "com", "apex")
DIRECTIONS = ("vel", "comvel", "angvel", "xaxis", "yaxis", "zaxis")


def written(signal: str | Mapping[str, float]) -> str:
    """A signal as text, as in "com:hips + 0.2 vel:hips"."""
    if isinstance(signal, str):
        return signal
    parts = (
        f"{'-' if factor < 0 else '+'} {f'{abs(factor):g} ' * (abs(factor) != 1)}{text}"
        for text, factor in signal.items()
    )
    return " ".join(parts).removeprefix("+ ")


def weighted_sum(parts: Mapping[str, Signal], factors: Mapping[str, float]) -> Signal:
    """Σ factor·part. A sum of angles is an angle."""
    (first, leader), *_ = parts.items()
    for text, part in parts.items():
        if part.has_quaternion:
            raise InputError(f'"{text}" is a rotation, which cannot be summed. Use an axis of it.')
        if part.size != leader.size:
            raise InputError(
                f'"{first}" has {leader.size} components and "{text}" has {part.size}. '
                "`axes` chooses among those of a vector."
            )
    terms = [(factors[text], part.read) for text, part in parts.items()]
    is_angle = all(part.error is wrapped_error for part in parts.values())
    return Signal(
        leader.size,
        lambda at: np.asarray(sum(factor * read(at) for factor, read in terms)),
        wrapped_error if is_angle else np.subtract,
        follows_ctrl=any(part.follows_ctrl for part in parts.values()),
        hides_ctrl=any(part.reads_ctrl for part in parts.values()),
        sums=tuple(
            sum((scaled(part.sums[i], factors[text]) for text, part in parts.items()), ())
            for i in range(leader.size)
            if all(part.sums for part in parts.values())
        ),
    )


class Heading:
    """The frame at a body's origin whose z is up, and whose x is the body's own x, made level."""

    def __init__(self, signals: Signals, name: str) -> None:
        self._signals, self._name = signals, name
        self._forward = signals.parse(f"xaxis:{name}")

    def view(self, text: str, signal: Signal) -> Signal:
        """The signal of that text, in this frame."""
        kind = text.partition(":")[0]
        if kind in POINTS:
            parts = {"point": signal, "origin": self._signals.parse(f"pos:{self._name}")}
            signal = weighted_sum(parts, {"point": 1, "origin": -1})
        if kind in POINTS + DIRECTIONS:
            x, y, z = signal.sums
            turned = [
                self._times(0, a) + self._times(1, b) for a, b in ((x, y), (y, scaled(x, -1)))
            ]
            return Signal(3, lambda at: self._turned(at, signal.read(at)), sums=(*turned, z))
        if kind == "quat":
            return Signal(4, lambda at: self._unturned(at, signal.read(at)), signal.error)
        kinds = ", ".join(f"{each}:" for each in (*POINTS, *DIRECTIONS, "quat"))
        raise InputError(f'"{text}" has no direction in the world. These have: {kinds}')

    def _times(self, part: int, addends: Sum) -> Sum:
        """Multiplied by the heading's cosine (0) or its sine (1)."""
        heading = self._forward.columns[0][0], part
        return tuple(replace(each, heading=heading) for each in addends)

    def _yaw(self, at: Samples) -> Array:
        forward = self._forward.read(at)
        return np.asarray(np.arctan2(forward[:, 1], forward[:, 0]))

    def _turned(self, at: Samples, vectors: Array) -> Array:
        yaw, (x, y, z) = self._yaw(at), vectors.T
        cos, sin = np.cos(yaw), np.sin(yaw)
        return np.column_stack([cos * x + sin * y, cos * y - sin * x, z])

    def _unturned(self, at: Samples, quats: Array) -> Array:
        half, (w, x, y, z) = self._yaw(at) / 2, quats.T
        cos, sin = np.cos(half), np.sin(half)
        return np.column_stack(
            [cos * w + sin * z, cos * x + sin * y, cos * y - sin * x, cos * z - sin * w]
        )
