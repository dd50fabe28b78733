"""Spheres that stand in for round mesh feet, in predictions.

A mesh rolls from vertex to vertex, so its contacts jump, and their Jacobians are those of a small
flat foot. A plan made with them rocks and hops.
"""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.base import free_joint, robot_roots
from sac_mj.scene.extents import UP, lowest_points, mesh_vertices
from sac_mj.scene.parts import robot_geoms

ROUND = 0.15  # of its radius: how far a foot's underside may be from the sphere
FEWEST_VERTICES = 40
STEEPEST = 1.1  # rad: how far a foot is taken to roll

_Geom = mujoco.mjtGeom


def round_feet(model: mujoco.MjModel, start: mujoco.MjData) -> None:
    """Change each such mesh that a free robot stands on at the start."""
    data = mujoco.MjData(model)
    data.qpos = start.qpos
    mujoco.mj_kinematics(model, data)
    reads = model.sensor_objtype == mujoco.mjtObj.mjOBJ_GEOM
    placed = model.sensor_objid[reads & (model.sensor_type != mujoco.mjtSensor.mjSENS_GEOMDIST)]
    for root in [root for root in robot_roots(model) if free_joint(model, root) is not None]:
        own = robot_geoms(model, root)
        heights = lowest_points(model, data, own)[:, 2]
        for geom, height in zip(own.tolist(), heights, strict=True):
            is_limb = model.body_weldid[model.geom_bodyid[geom]] != root
            if model.geom_type[geom] != _Geom.mjGEOM_MESH or geom in placed or not is_limb:
                continue
            ball = fitted_ball(mesh_vertices(model, geom), data.geom_xmat[geom].reshape(3, 3))
            if ball is not None and height - heights.min() < ball[1] / 2:
                _make_sphere(model, geom, *ball)


def fitted_ball(vertices: Array, turn: Array) -> tuple[Array, float] | None:
    """The centre c and the radius r for which c·u + r is how far a mesh reaches along each u.

    `turn` takes the mesh's frame to the world's, in which the directions u point downwards.
    None if no sphere fits.
    """
    tilts, headings = np.meshgrid(np.linspace(0, STEEPEST, 6), np.arange(12) * np.pi / 6)
    ways = np.sin(tilts) * np.cos(headings), np.sin(tilts) * np.sin(headings), -np.cos(tilts)
    ways_in_mesh = np.reshape(ways, (3, -1)).T @ turn
    reaches = (vertices @ ways_in_mesh.T).max(axis=0)
    terms = np.column_stack([ways_in_mesh, np.ones(len(reaches))])
    fit = np.linalg.lstsq(terms, reaches)[0]
    misses, radius = reaches - terms @ fit, float(fit[3])
    is_ball = np.abs(misses).max() < ROUND * radius < ROUND * np.ptp(vertices, axis=0).max()
    if len(vertices) < FEWEST_VERTICES or not is_ball:
        return None
    return fit[:3] - misses[0] * UP @ turn, radius  # It stands just as high as the mesh does.


def _make_sphere(model: mujoco.MjModel, geom: int, centre: Array, radius: float) -> None:
    shift = np.zeros(3)
    mujoco.mju_rotVecQuat(shift, centre, model.geom_quat[geom])
    model.geom_pos[geom] += shift
    model.geom_type[geom], model.geom_dataid[geom] = _Geom.mjGEOM_SPHERE, -1
    model.geom_size[geom], model.geom_rbound[geom] = [radius, 0, 0], radius
    model.geom_aabb[geom], model.geom_sameframe[geom] = [0, 0, 0, radius, radius, radius], 0
