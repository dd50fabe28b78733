"""The distance from each corner of a box to another geom, along the line between the two.

A box's distance has a kink wherever two corners are equally near, as they are whenever it lies
level under a ceiling. Each corner's own distance is smooth there, and the least is the box's.
"""

import itertools
from collections.abc import Callable

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.signals.sensors import GeomPairs, Sensor, SensorRack
from sac_mj.signals.signal import Samples

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))

_BOX = mujoco.mjtGeom.mjGEOM_BOX.value
_FLAT = _BOX, mujoco.mjtGeom.mjGEOM_PLANE.value, mujoco.mjtGeom.mjGEOM_MESH.value
_POSE = (
    Sensor.mjSENS_FRAMEPOS,
    Sensor.mjSENS_FRAMEXAXIS,
    Sensor.mjSENS_FRAMEYAXIS,
    Sensor.mjSENS_FRAMEZAXIS,
)


def flat_pair(model: mujoco.MjModel, first: int, second: int) -> tuple[int, int] | None:
    """The two geoms with the smaller first, if that is a box and the other has flat faces."""
    small, large = sorted((first, second), key=lambda geom: model.geom_rbound[geom] or np.inf)
    is_flat = model.geom_type[small] == _BOX and model.geom_type[large] in _FLAT
    return (small, large) if is_flat else None


def corner_distances(
    rack: SensorRack, pairs: GeomPairs, farthest: float
) -> Callable[[Samples], Array]:
    """For P pairs, each with a box first. The function gives an array of the shape (n, P, 8)."""
    firsts = [
        [first := rack.nearest_points(box, other, farthest), first + 3]
        + [rack.add(each, "geom", box, 3).start for each in _POSE]
        for box, other in pairs
    ]
    columns = np.add.outer(np.arange(3), np.transpose(firsts))
    sizes = rack.model.geom_size[[box for box, _ in pairs]].T[..., None]

    def read(at: Samples) -> Array:
        # Of x, y and z: the two points, the centre and the three axes. The instants come last.
        found = at.sensors.T[columns]
        line = found[:, 1] - found[:, 0]
        found[:, 1], found[:, 2] = line, found[:, 0] - found[:, 2]
        products = np.einsum("ipn,ikpn->kpn", line, found[:, 1:])
        # The line points out of the box while the two are apart, and into it while they overlap.
        gap = np.copysign(np.sqrt(products[0]), products[1])
        reaches = products[2:] * sizes / (gap + 1e-300)
        beyond = (CORNERS @ reaches.reshape(3, -1)).reshape(-1, *gap.shape)
        return np.asarray((gap + beyond.max(axis=0) - beyond).T)

    return read
