"""How far geoms reach."""

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices

_Geom = mujoco.mjtGeom
UP = np.array([0.0, 0.0, 1.0])


def farthest_point(
    model: mujoco.MjModel, data: mujoco.MjData, geom: int, direction: Array
) -> Array:
    """The point of a geom that lies farthest along a unit vector, in the world's frame."""
    turn, size, kind = (
        data.geom_xmat[geom].reshape(3, 3),
        model.geom_size[geom],
        model.geom_type[geom],
    )
    along = direction @ turn
    sides = np.sign(along.round(9))  # A level face gives its middle.
    if kind == _Geom.mjGEOM_SPHERE:
        point = size[0] * along
    elif kind == _Geom.mjGEOM_CAPSULE:
        point = size[0] * along + size[1] * sides * UP
    elif kind == _Geom.mjGEOM_ELLIPSOID:
        point = size**2 * along / np.linalg.norm(size * along)
    elif kind == _Geom.mjGEOM_CYLINDER:
        point = np.r_[size[0] * along[:2] / max(np.hypot(*along[:2]), 1e-6), size[1] * sides[2]]
    elif kind in (_Geom.mjGEOM_MESH.value, _Geom.mjGEOM_SDF.value):
        vertices = mesh_vertices(model, geom)
        point = vertices[(vertices @ along).argmax()]
    else:
        point = size * sides
    return np.array(data.geom_xpos[geom] + turn @ point)


def mesh_vertices(model: mujoco.MjModel, geom: int) -> Array:
    """In the geom's frame, shape (n, 3)."""
    mesh = model.geom_dataid[geom]
    return np.asarray(model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]])


def lowest_points(model: mujoco.MjModel, data: mujoco.MjData, geoms: Indices) -> Array:
    """Of each of n geoms, shape (n, 3)."""
    return np.reshape([farthest_point(model, data, geom, -UP) for geom in geoms], (-1, 3))
