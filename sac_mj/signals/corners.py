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
# From the two nearest points, the box's centre and its three axes, these rows give the line between
# the points, the way from the centre to the first, and the axes.
_VECTORS = np.vstack([[-1, 1, 0, 0, 0, 0], [1, 0, -1, 0, 0, 0], np.eye(6)[3:]])


def flat_pair(model: mujoco.MjModel, first: int, second: int) -> tuple[int, int] | None:
    """The two geoms with the smaller first, if that is a box and the other has flat faces."""
    small, large = sorted((first, second), key=lambda geom: model.geom_rbound[geom] or np.inf)
    is_flat = model.geom_type[small] == _BOX and model.geom_type[large] in _FLAT
    return (small, large) if is_flat else None


def corner_distances(
    rack: SensorRack, pairs: GeomPairs, farthest: float
) -> Callable[[Samples], Array]:
    """For pairs that each have one of B boxes first.

    The function gives each corner's least distance from the box's partners, shape (n, B, 8).
    """
    boxes = sorted({box for box, _ in pairs})
    partners = [[other for own, other in pairs if own == box] for box in boxes]
    most = max(map(len, partners))  # Shorter lists repeat, so that all fit in one array.
    firsts = [
        [first := rack.nearest_points(box, other, farthest), first + 3]
        + [rack.add(each, "geom", box, 3).start for each in _POSE]
        for box, others in zip(boxes, partners, strict=True)
        for other in np.resize(others, most).tolist()
    ]
    columns = np.transpose(firsts)[:, None] + np.arange(3)[:, None]
    sizes = rack.model.geom_size[boxes].repeat(most, axis=0).T[..., None]

    def read(at: Samples) -> Array:
        # The instants come last, which is much the quickest for NumPy.
        found = at.sensors.T[columns].reshape(6, -1)
        vectors = _VECTORS.dot(found).reshape(5, 3, len(firsts), -1)
        products = np.einsum("ipn,kipn->kpn", vectors[0], vectors)
        # The line points out of the box while the two are apart, and into it while they overlap.
        gap = np.copysign(np.sqrt(products[0]), products[1])
        beyond = CORNERS.dot((products[2:] * sizes / (gap + 1e-300)).reshape(3, -1))
        gaps = (gap.ravel() + np.maximum.reduce(beyond)) - beyond
        return np.asarray(np.minimum.reduce(gaps.reshape(8, len(boxes), most, -1), 2).T)

    return read
