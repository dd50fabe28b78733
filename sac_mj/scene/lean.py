"""A model with only what moves it, for predictions."""

import mujoco
import numpy as np

from sac_mj.arrays import Indices
from sac_mj.scene.editing import compiled
from sac_mj.scene.marks import feels_applied_forces, is_urdf
from sac_mj.scene.parts import solid_geoms


def lean(spec: mujoco.MjSpec, full: mujoco.MjModel) -> tuple[mujoco.MjModel, Indices]:
    """The spec compiled with no visual mesh, and with a URDF file's fixed links fused.

    `full` is its plain compilation, but for sensors. Gives too the id that each of its colliding
    geoms has here, shape (ngeom,). What a sensor refers to stays.
    """
    solid, ids = solid_geoms(full), np.arange(full.ngeom)
    has_looks = (full.geom_type[~solid] == mujoco.mjtGeom.mjGEOM_MESH).any()
    # Fluids, rays and plugins can act on a geom that collides with nothing.
    is_felt = full.opt.density or full.opt.viscosity or full.nplugin
    is_felt = is_felt or mujoco.mjtSensor.mjSENS_RANGEFINDER.value in full.sensor_type
    if is_felt or feels_applied_forces(full) or not (has_looks or is_urdf(full)):
        return compiled(spec), ids
    for geom in spec.geoms:
        geom.name = geom.name or (f"sac_mj/geom{geom.id}" if solid[geom.id] else "")
    known = {geom.id: geom.name for geom in spec.geoms}
    spec = spec.copy()
    spec.compiler.discardvisual = True
    spec.compiler.fusestatic |= is_urdf(full)
    model = compiled(spec)
    ids[solid] = [model.geom(known[geom]).id for geom in ids[solid]]
    return model, ids
