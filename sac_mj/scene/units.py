"""Noticing meshes that were exported in another unit than the metre."""

import math

import mujoco
import numpy as np

from sac_mj.errors import listed
from sac_mj.scene.parts import labels

LARGE = 5.0  # m: a smaller mesh is never doubted
HUGE = 30.0  # m: a larger one that moves always is
HUGE_FIXED = 100.0  # m: the same, for a fixed object of `[scene]`
OUT_OF_SCALE = 20.0  # times the size of its robot


def scale_warnings(model: mujoco.MjModel) -> list[str]:
    """On the meshes of robots and objects. A model's own terrain may have any size."""
    found: dict[str, float] = {}
    for geom in np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_MESH):
        tree = model.body_rootid == model.body_rootid[model.geom_bodyid[geom]]
        length = 2 * float(model.geom_aabb[geom, 3:].max())
        if length < LARGE:
            continue
        if model.body_dofnum[tree].any():
            most = min(HUGE, OUT_OF_SCALE * _size(model, np.flatnonzero(tree)))
        else:
            is_object = model.mesh(model.geom_dataid[geom]).name.startswith("sac_mj/")
            most = HUGE_FIXED if is_object else math.inf
        if length > most:
            name = labels(model, "body")[model.geom_bodyid[geom]]
            found[name] = max(length, found.get(name, 0))
    if not found:
        return []
    return [
        f"a mesh is {max(found.values()):.3g} m long, out of all proportion, on: {listed(found)}. "
        "If it was drawn in millimetres, give it a scale of 0.001."
    ]


def _size(model: mujoco.MjModel, bodies: np.ndarray) -> float:
    """The offsets between its links; or if there are none, twice a radius of gyration."""
    offsets = np.linalg.norm(model.body_pos[bodies[1:]], axis=1).sum()
    radii = model.body_inertia[bodies].max(axis=1) / model.body_mass[bodies].clip(min=1e-9)
    return float(offsets or 2 * math.sqrt(radii.max()))
