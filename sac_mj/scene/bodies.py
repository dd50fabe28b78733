"""`[bodies]`: masses, friction and padding, in place of the model's own."""

from collections.abc import Mapping

import mujoco
import numpy as np

from sac_mj.errors import InputError, located
from sac_mj.scene.parts import find_all
from sac_mj.schema import NonNegative, Point, Positive, Table

SLIPPERY = 0.005  # a coefficient of friction below which there is none


class BodyTable(Table):
    """`[bodies.NAME]`, where NAME may be a pattern."""

    mass: Positive | None = None
    com: Point | None = None
    friction: NonNegative | None = None
    padding: Positive | None = None  # m


def set_bodies(spec: mujoco.MjSpec, model: mujoco.MjModel, tables: Mapping[str, BodyTable]) -> None:
    """`model` is the spec's last compilation. A name beats a pattern, key by key."""
    bodies = {body.id: body for body in spec.bodies}
    if any(table.mass or table.com for table in tables.values()):
        keep_masses(spec, model)
    for name, table in sorted(tables.items(), key=lambda item: "*" not in item[0]):
        with located("bodies"):
            found = find_all(model, "body", name)
        for index in found:
            body = bodies[index]
            if not index and "*" not in name and (table.mass or table.com):
                raise InputError(f"bodies.{name}: the world has no mass.")
            if index and table.mass:
                body.mass, weighed = table.mass, model.body_mass[index]
                body.inertia = model.body_inertia[index] * table.mass / (weighed or 1)
            if index and table.com:
                body.ipos = table.com
            if table.friction is not None:
                for geom in body.geoms:
                    set_friction(geom, table.friction)
            for geom in body.geoms if table.padding is not None else ():
                geom.solimp[:3], geom.priority = (0, 0.9, table.padding), max(geom.priority, 1)


def set_friction(geom: mujoco.MjsGeom, value: float) -> None:
    """A cone of next to no width is ill-conditioned, so such a contact gets only its normal."""
    if value < SLIPPERY or geom.friction[0] < SLIPPERY:
        geom.condim = 1 if value < SLIPPERY else max(geom.condim, 3)
    geom.friction[0] = value


def keep_masses(spec: mujoco.MjSpec, model: mujoco.MjModel) -> None:
    """Write each compiled inertia into the spec, so that the compiler no longer works any out."""
    spec.compiler.settotalmass = -1
    if spec.compiler.inertiafromgeom == mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_TRUE:
        spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_AUTO
    for body in spec.bodies[1:]:
        own = model.body(body.id)
        body.mass, body.inertia = own.mass.item(), own.inertia
        body.ipos, body.iquat = own.ipos, own.iquat
        body.fullinertia, body.explicitinertial = [np.nan] * 6, True
        body.ialt.type = mujoco.mjtOrientation.mjORIENTATION_QUAT
