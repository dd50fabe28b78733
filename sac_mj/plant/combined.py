"""Signals made of others: weighted sums, and signals seen from a body's heading."""

from collections.abc import Mapping

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.plant.signals import Samples, Signal, Signals, wrapped_error

POINTS = ("pos", "com")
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
        if part.is_rotation:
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
        follows_ctrl=any(part.follows_ctrl or part.is_ctrl for part in parts.values()),
    )


class Heading:
    """The frame at a body's origin whose z is up, and whose x is the body's own x, made level."""

    def __init__(self, signals: Signals, name: str) -> None:
        self._signals, self._name = signals, name
        self._forward = signals.parse(f"xaxis:{name}")

    def view(self, text: str, signal: Signal) -> Signal:
        """The signal of that text, in this frame."""
        kind = text.partition(":")[0]
        if kind in DIRECTIONS:
            return Signal(3, lambda at: self._turned(at, signal.read(at)))
        if kind in POINTS:
            origin = self._signals.parse(f"pos:{self._name}")
            return Signal(3, lambda at: self._turned(at, signal.read(at) - origin.read(at)))
        if kind == "quat":
            return Signal(4, lambda at: self._unturned(at, signal.read(at)), signal.error)
        kinds = ", ".join(f"{each}:" for each in (*POINTS, *DIRECTIONS, "quat"))
        raise InputError(f'"{text}" has no direction in the world. These have: {kinds}')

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
