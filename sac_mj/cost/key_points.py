"""A target that passes smoothly through key points: `target = { at = [...], values = [...] }`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sac_mj.arrays import Array
from sac_mj.cost.files.curves import aligned
from sac_mj.errors import InputError, located
from sac_mj.schema import MOST_ENTRIES, Numbers, Table, sized
from sac_mj.signals.signal import Signal, unit_quaternions

CLOSEST = 1e-6  # s between two key points


class KeyPoints(Table):
    """`at` has the time of each of the `values`."""

    at: Annotated[list[float], Field(min_length=1, max_length=MOST_ENTRIES)]
    values: Annotated[list[Numbers], Field(min_length=1)]
    repeat: bool = False


class KeyCurve:
    """A monotone cubic (PCHIP), which never overshoots a key point. It is level beyond its ends.

    A rotation's curve runs through its rotation vectors, so that it can exceed a turn.

    Attributes:
        times: of the key points.
        is_rotation_vector: whether their values are rotation vectors.
    """

    def __init__(self, table: KeyPoints, signal: Signal, each: str) -> None:
        """`each` is what a component of the signal is called in messages."""
        from scipy.interpolate import PchipInterpolator  # It takes a while to import.

        self.times, self.repeat = np.array(table.at), table.repeat
        _check(table)
        sizes = {np.size(value) for value in table.values}
        self.is_rotation_vector = signal.is_rotation and sizes == {3}
        if signal.is_rotation and sizes not in ({3}, {4}):
            raise InputError(
                "values: should all be rotation vectors, [x, y, z] in radians, or all be "
                "quaternions, [w, x, y, z]."
            )
        size, rows = signal.size - self.is_rotation_vector, []
        self._has_quaternion = signal.has_quaternion and not self.is_rotation_vector
        for i, value in enumerate(table.values):
            with located(f"values[{i}]"):
                rows.append(sized(value, size, each))
                if self._has_quaternion and not rows[-1][-4:].any():
                    raise InputError("a quaternion should not be all zero.")
        values = aligned(np.array(rows)) if self._has_quaternion else np.array(rows)
        if len(values) == 1:
            self._curve = PchipInterpolator([0, 1], values.repeat(2, axis=0))
        else:
            self._curve = PchipInterpolator(self.times, values)

    def at(self, times: Array) -> Array:
        """Its values, shape (n, size)."""
        first, last = self.times[0], self.times[-1]
        times = first + (times - first) % (last - first) if self.repeat else times.clip(first, last)
        values: Array = self._curve(times)
        if self._has_quaternion:
            values[:, -4:] = unit_quaternions(values[:, -4:])
        return quaternions_of(values) if self.is_rotation_vector else values


def quaternions_of(vectors: Array) -> Array:
    """From one rotation vector or n of them. The sign is continuous, even past a whole turn."""
    from scipy.spatial.transform import Rotation  # It takes a while to import.

    return np.asarray(Rotation.from_rotvec(vectors).as_quat(scalar_first=True))


def _check(table: KeyPoints) -> None:
    if len(table.at) != len(table.values):
        raise InputError(
            f"has {len(table.at)} times in `at` and {len(table.values)} `values`. Give one value "
            "for each time."
        )
    for i in np.flatnonzero(np.diff(table.at) < CLOSEST).tolist():
        raise InputError(f"at: should increase, but {table.at[i + 1]:g} follows {table.at[i]:g}.")
    if table.repeat and len(table.at) < 2:
        raise InputError("needs two key points or more to repeat.")
