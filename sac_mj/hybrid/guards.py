"""The guards Φ: each contact group's signed distance from touching, and those declared."""

from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.declared import Declared
from sac_mj.hybrid.groups import GeomPair, Group
from sac_mj.plant.sensors import Sensor, SensorRack


class Guards:
    """Reads the guards from sensors: in metres or radians, negative while touching.

    A group's guard is the least of several rows, each `sign · reading + offset`. The declared
    guards come last.
    """

    def __init__(self, groups: Sequence[Group], declared: Declared, rack: SensorRack) -> None:
        self._declared = declared
        rows: list[tuple[int, float, float]] = []
        firsts, ball_rows = [], []
        for group in groups:
            firsts.append(len(rows))
            for member in group.members:
                if isinstance(member, GeomPair):
                    rows.append((rack.distance(member.first, member.second), 1, -member.margin))
                    continue
                is_joint = member.kind == "joint"
                if is_joint and rack.model.jnt_type[member.index] == mujoco.mjtJoint.mjJNT_BALL:
                    ball_rows.append(len(rows))
                    column = rack.add(Sensor.mjSENS_BALLQUAT, "joint", member.index, 4).start
                else:
                    sensor = Sensor.mjSENS_JOINTPOS if is_joint else Sensor.mjSENS_TENDONPOS
                    column = rack.add(sensor, member.kind, member.index, 1).start
                    rows.append((column, 1, -member.low - member.margin))
                rows.append((column, -1, member.high - member.margin))

        columns, self._signs, self._offsets = np.array(rows, dtype=float).reshape(-1, 3).T
        self._columns = columns.astype(np.intp)
        self._firsts = np.array(firsts, dtype=np.intp)
        self._ball_rows = ball_rows
        self._are_distances = bool((self._signs == 1).all() and not self._offsets.any())

    def __call__(self, states: Array, sensors: Array) -> Array:
        """Shapes (..., state size) and (..., nsensordata) to (..., groups)."""
        gaps = self._gaps(sensors)
        if not self._declared.names:
            return gaps
        return np.concatenate([gaps, self._declared.values(states, sensors)], axis=-1)

    def _gaps(self, sensors: Array) -> Array:
        readings = sensors.take(self._columns, axis=-1)
        if not self._firsts.size:
            return readings
        if self._ball_rows:
            # A ball joint's limit is on its angle, which the quaternion's first entry gives.
            cosine = np.abs(readings[..., self._ball_rows]).clip(max=1)
            readings[..., self._ball_rows] = 2 * np.arccos(cosine)
        if not self._are_distances:
            readings = readings * self._signs + self._offsets
        return np.minimum.reduceat(readings, self._firsts, axis=-1)
