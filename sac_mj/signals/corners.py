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
_AXES = Sensor.mjSENS_FRAMEXAXIS, Sensor.mjSENS_FRAMEYAXIS, Sensor.mjSENS_FRAMEZAXIS


def flat_pair(model: mujoco.MjModel, first: int, second: int) -> tuple[int, int] | None:
    """The two geoms with the smaller first, if that is a box and the other has flat faces."""
    small, large = sorted((first, second), key=lambda geom: model.geom_rbound[geom] or np.inf)
    is_flat = model.geom_type[small] == _BOX and model.geom_type[large] in _FLAT
    return (small, large) if is_flat else None


def corner_distances(
    rack: SensorRack, pairs: GeomPairs, farthest: float
) -> Callable[[Samples], Array]:
    """For P pairs, each with a box first. The function gives an array of the shape (n, P, 8)."""
    gaps = [rack.distance(*pair, farthest) for pair in pairs]
    normals = np.add.outer([rack.normal(*pair, farthest) for pair in pairs], np.arange(3))
    firsts = [[rack.add(each, "geom", box, 3).start for each in _AXES] for box, _ in pairs]
    axes, sizes = np.add.outer(firsts, np.arange(3)), rack.model.geom_size[[a for a, _ in pairs]]

    def read(at: Samples) -> Array:
        reaches = sizes * np.vecdot(at.sensors[:, axes], at.sensors[:, normals][:, :, None])
        gap = at.sensors[:, gaps]
        # MuJoCo's normal turns round as two geoms begin to overlap.
        reaches *= np.copysign(1, gap)[..., None]
        return np.asarray((gap + np.abs(reaches).sum(axis=2))[..., None] - reaches @ CORNERS.T)

    return read
