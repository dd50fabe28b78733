"""The guards Φ: each contact group's signed distance from touching, and those declared."""

from collections.abc import Collection, Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.declared import Declared
from sac_mj.hybrid.groups import GeomPair, Group, Limit
from sac_mj.signals.sensors import Sensor, SensorRack

UNWATCHED = 1.0


class Guards:
    """Reads the guards from sensors: in metres or radians, negative while touching.

    A group's guard is the least of its cap and of several rows, each `sign · reading + offset`.
    A group that is not watched has no rows, and costs no sensors. The declared guards come last.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        watched: Collection[str],
        declared: Declared,
        rack: SensorRack,
    ) -> None:
        self._declared = declared
        self.caps = np.array([np.inf if g.name in watched else UNWATCHED for g in groups])
        rows = [
            (index, *row)
            for index, group in enumerate(groups)
            if group.name in watched
            for member in group.members
            for row in _rows(member, rack)
        ]
        table = np.array(rows, dtype=float).reshape(-1, 5).T
        self.groups, self.columns = table[:2].astype(np.intp)
        self.signs, self.offsets, self.is_ball = table[2], table[3], table[4].astype(bool)

    def __call__(self, states: Array, sensors: Array) -> Array:
        """Shapes (..., state size) and (..., nsensordata) to (..., groups)."""
        readings = sensors.take(self.columns, axis=-1)
        # A ball joint's limit is on its angle, which the quaternion's first entry gives.
        readings = np.where(self.is_ball, 2 * np.arccos(np.abs(readings).clip(max=1)), readings)
        gaps = np.tile(self.caps, (*sensors.shape[:-1], 1))
        np.minimum.at(gaps.T, self.groups, (readings * self.signs + self.offsets).T)
        if not self._declared.names:
            return gaps
        return np.concatenate([gaps, self._declared.values(states, sensors)], axis=-1)


def _rows(member: GeomPair | Limit, rack: SensorRack) -> list[tuple[int, float, float, bool]]:
    """Each has a sensor's column, a sign, an offset, and whether it reads a ball joint."""
    if isinstance(member, GeomPair):
        return [(rack.distance(member.first, member.second), 1, -member.margin, False)]
    is_joint, high = member.kind == "joint", member.high - member.margin
    if is_joint and rack.model.jnt_type[member.index] == mujoco.mjtJoint.mjJNT_BALL:
        return [(rack.add(Sensor.mjSENS_BALLQUAT, "joint", member.index, 4).start, -1, high, True)]
    sensor = Sensor.mjSENS_JOINTPOS if is_joint else Sensor.mjSENS_TENDONPOS
    column = rack.add(sensor, member.kind, member.index, 1).start
    return [(column, 1, -member.low - member.margin, False), (column, -1, high, False)]
