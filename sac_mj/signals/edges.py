"""Where the terrain steps or ends: the rims of its boxes."""

from collections.abc import Callable, Iterator

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import terrain_geoms

FARTHEST = 1.0  # m: where the distance saturates
LEAST_DROP = 0.01  # m: any less is a seam
BESIDE = 1e-3  # m: how far to either side of a rim the ground is looked at
WIDEST_GAP = 0.5  # m: beyond an edge, ground that steps up again within this makes a gap

# The columns of an edge: its start, its direction, its length, and 1 if a gap lies beyond it.
# The drop is on its right.
X, Y, Z, COSINE, SINE, LENGTH, IS_GAP = range(7)

Height = Callable[[Array], Array]  # of the ground, from (n, 3) to (n, 1)

_AROUND = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
_ACROSS = np.linspace(BESIDE, WIDEST_GAP, 101)


def find_edges(model: mujoco.MjModel, data: mujoco.MjData, height: Height) -> Array:
    """Shape (edges, 7). `data` has the geoms in their places."""
    geoms = np.flatnonzero(terrain_geoms(model)).tolist()
    tops = [top for geom in geoms for top in _top(model, data, geom)]
    corners = np.reshape(tops, (-1, 3))
    rims = (rim for top in tops for rim in zip(top, np.roll(top, -1, axis=0), strict=True))
    return np.reshape([edge for rim in rims for edge in _edges(*rim, corners, height)], (-1, 7))


def landing_distances(edges: Array, points: Array, velocities: Array, gravity: float) -> Array:
    """From where each point's free fall comes down to the nearest edge; (n, 3) to (n, 1).

    Each edge is met at its own height, or at the top of an arc that never gets so high. The
    distance is seen from above, and is negative over a gap.
    """
    if not len(edges):
        return np.full((len(points), 1), FARTHEST)
    rise, cosines, sines = velocities[:, 2:], edges[:, COSINE], edges[:, SINE]
    speeds = np.sqrt((rise**2 + 2 * gravity * (points[:, 2:] - edges[:, Z])).clip(min=0))
    seconds = (rise + speeds) / gravity
    x, y = (points[:, [i]] + velocities[:, [i]] * seconds - edges[:, i] for i in (X, Y))
    along, beyond = x * cosines + y * sines, x * sines - y * cosines
    distances = np.hypot(along - along.clip(0, edges[:, LENGTH]), beyond)
    is_over = (beyond > 0) & (beyond < WIDEST_GAP) & (edges[:, IS_GAP] > 0)
    signed = np.where(distances < FARTHEST, np.where(is_over, -distances, distances), FARTHEST)
    return np.take_along_axis(signed, distances.argmin(axis=1, keepdims=True), axis=1)


def _edges(start: Array, end: Array, corners: Array, height: Height) -> Iterator[list[float]]:
    """The parts of a rim that nothing covers, and beyond which the ground drops.

    That can change only where another box has a corner.
    """
    length = float(np.linalg.norm(end - start))
    along = (end - start) / length
    outward = np.array([along[1], -along[0], 0])
    cuts = np.unique(((corners - start) @ along).clip(0, length).round(9))
    middles = start + np.outer((cuts[1:] + cuts[:-1]) / 2, along)
    within, beyond = (height(middles + way * BESIDE * outward)[:, 0] for way in (-1, 1))
    counts = (within < start[2] + LEAST_DROP) & (beyond < start[2] - LEAST_DROP)
    for first, last in cuts[np.diff(counts, prepend=False, append=False)].reshape(-1, 2):
        ground = height(start + (first + last) / 2 * along + np.outer(_ACROSS, outward))[:, 0]
        is_gap = (ground[1:] > ground[:-1] + LEAST_DROP).any()
        yield [*(start + first * along), *along[:2], last - first, float(is_gap)]


def _top(model: mujoco.MjModel, data: mujoco.MjData, geom: int) -> list[Array]:
    """The corners of a box's level top, anticlockwise, (4, 3); or nothing for another shape."""
    axes = data.geom_xmat[geom].reshape(3, 3).T
    up = int(np.abs(axes[:, 2]).argmax())
    if model.geom_type[geom] != mujoco.mjtGeom.mjGEOM_BOX or abs(axes[up, 2]) < 1 - 1e-6:
        return []
    halves = np.delete(axes * model.geom_size[geom, :, None], up, axis=0)
    halves = halves if np.cross(*halves)[2] > 0 else halves[::-1]
    return [data.geom_xpos[geom] + [0, 0, model.geom_size[geom, up]] + _AROUND @ halves]
