"""Where the terrain steps or ends: the rims of its boxes."""

from collections.abc import Callable

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import terrain_geoms

FARTHEST = 1.0  # m: where the distance saturates
LEAST_DROP = 0.01  # m: any less is a seam
BESIDE = 1e-3  # m: how far to either side of a rim the ground is looked at

_AROUND = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def find_edges(
    model: mujoco.MjModel, data: mujoco.MjData, height: Callable[[Array], Array]
) -> Array:
    """Level lines, each as its start (x, y, z), its direction (x, y) and its length; (edges, 6).

    A rim is cut where other boxes' corners lie along it. A part counts if nothing covers it, and
    the ground drops beyond it.
    """
    geoms = np.flatnonzero(terrain_geoms(model)).tolist()
    tops = [top for geom in geoms for top in _top(model, data, geom)]
    corners, edges = np.reshape(tops, (-1, 3)), []
    for top in tops:
        for start, end in zip(top, np.roll(top, -1, axis=0), strict=True):
            span, length = end - start, np.linalg.norm(end - start)
            cuts = np.unique(((corners - start) @ span / length**2).clip(0, 1).round(9))
            middles = start + np.outer((cuts[1:] + cuts[:-1]) / 2, span)
            outward = BESIDE * np.array([span[1], -span[0], 0]) / length
            within, beyond = (height(middles + way * outward)[:, 0] for way in (-1, 1))
            counts = (within < start[2] + LEAST_DROP) & (beyond < start[2] - LEAST_DROP)
            changes = np.flatnonzero(np.diff(counts, prepend=False, append=False))
            for first, last in cuts[changes].reshape(-1, 2):
                edges.append([*(start + first * span), *span[:2] / length, (last - first) * length])
    return np.reshape(edges, (-1, 6))


def edge_distances(edges: Array, x: Array, y: Array) -> Array:
    """To the nearest edge, seen from above; (n, 1). x and y are (n, 1), or (n, edges)."""
    x, y = x - edges[:, 0], y - edges[:, 1]
    along, across = x * edges[:, 3] + y * edges[:, 4], x * edges[:, 4] - y * edges[:, 3]
    squares = (along - along.clip(0, edges[:, 5])) ** 2 + across**2
    return np.asarray(np.sqrt(squares.min(axis=1, keepdims=True, initial=FARTHEST**2)))


def landing_distances(edges: Array, points: Array, velocities: Array, gravity: float) -> Array:
    """The same, from where each point's free fall comes down to each edge's height.

    One that never gets so high is taken at the top of its arc.
    """
    rise = velocities[:, 2:]
    speeds = np.sqrt((rise**2 + 2 * gravity * (points[:, 2:] - edges[:, 2])).clip(min=0))
    seconds = (rise + speeds) / gravity
    return edge_distances(edges, *(points[:, [i]] + velocities[:, [i]] * seconds for i in (0, 1)))


def _top(model: mujoco.MjModel, data: mujoco.MjData, geom: int) -> list[Array]:
    """The corners of a box's level top, anticlockwise, (4, 3); or nothing for another shape."""
    axes = data.geom_xmat[geom].reshape(3, 3).T
    up = int(np.abs(axes[:, 2]).argmax())
    if model.geom_type[geom] != mujoco.mjtGeom.mjGEOM_BOX or abs(axes[up, 2]) < 1 - 1e-6:
        return []
    halves = np.delete(axes * model.geom_size[geom, :, None], up, axis=0)
    halves = halves if np.cross(*halves)[2] > 0 else halves[::-1]
    return [data.geom_xpos[geom] + [0, 0, model.geom_size[geom, up]] + _AROUND @ halves]
