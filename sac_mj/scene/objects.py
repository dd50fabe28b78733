"""`[[scene.object]]`: loose objects, obstacles, and parts that are fixed to a robot."""

from pathlib import Path
from typing import Annotated, Any

import mujoco
import numpy as np
from pydantic import Field

from sac_mj.errors import InputError, unknown_name
from sac_mj.scene.editing import plain
from sac_mj.scene.meshes import mended
from sac_mj.scene.paths import model_path
from sac_mj.scene.repairs import Repair
from sac_mj.schema import NonNegative, Point, Positive, Quaternion, Table

ORANGE = [0.95, 0.45, 0.15, 1.0]
CONCAVE = 0.7  # of its hull: a mesh that fills less gets a note

_Geom = mujoco.mjtGeom


class ObjectTable(Table):
    """`[[scene.object]]`. Lengths are whole, as in URDF."""

    name: Annotated[str, Field(min_length=1)]
    box: Annotated[list[Positive], Field(min_length=3, max_length=3)] | None = None
    sphere: Positive | None = None
    cylinder: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = None
    mesh: str | None = None
    decompose: bool | None = None
    scale: Positive = 1.0
    mass: Positive | None = None
    pos: Point | None = None
    quat: Quaternion = [1.0, 0.0, 0.0, 0.0]
    fixed: bool = False
    parent: str | None = None
    friction: NonNegative | None = None
    rgba: Annotated[list[NonNegative], Field(min_length=4, max_length=4)] = ORANGE


def add_object(
    spec: mujoco.MjSpec, table: ObjectTable, folder: Path, solid: dict[str, int]
) -> list[str]:
    """Its body, its joint and its first geom all take its name. Gives notes."""
    if [table.box, table.sphere, table.cylinder, table.mesh].count(None) != 3:
        raise InputError("give one of a box, a sphere, a cylinder and a mesh.")
    if table.decompose and table.mesh is None:
        raise InputError("only a mesh can be decomposed.")
    if any(named(table.name) for named in (spec.body, spec.geom, spec.joint)):
        raise InputError(f'the name "{table.name}" is taken.')
    if (parent := spec.body(table.parent or "world")) is None:
        raise unknown_name("body", str(table.parent), [body.name for body in spec.bodies])
    notes: list[str] = []
    if table.mesh is None:
        shape, height = _primitive(table)
        shapes = [(shape, 1.0)]
    else:
        height, (shapes, notes) = 0.0, _pieces(spec, table, model_path(table.mesh, folder))
    pos = table.pos or [0, 0, 0 if table.parent else height]
    body = parent.add_body(name=table.name, pos=pos, quat=table.quat)
    for i, (shape, share) in enumerate(shapes):
        geom = body.add_geom(name=f"{table.name}/{i}" if i else table.name)
        plain(geom, "geom", rgba=table.rgba, **shape, **solid)
        geom.group = spec.compiler.inertiagrouprange[0]
        if table.mass is not None:
            geom.mass = share * table.mass
        if table.friction is not None:  # Of two geoms' frictions MuJoCo would take the larger.
            geom.friction[0], geom.priority = table.friction, 1
    if not (table.fixed or table.parent):
        body.add_freejoint(name=table.name).align = 0
    return notes


def _pieces(
    spec: mujoco.MjSpec, table: ObjectTable, path: Path
) -> tuple[list[tuple[dict[str, Any], float]], list[str]]:
    """Each geom's attributes with its share of the mass; and notes."""
    found, shapes = mended(path, "decomposed" if table.decompose else "collision"), []
    for i, (piece, share) in enumerate(zip(found.pieces, found.shares, strict=True)):
        name = f"sac_mj/{table.name}" + f"/{i}" * (i > 0)
        mesh = spec.add_mesh(name=name, file=piece.file.absolute().as_posix())
        mesh.scale, mesh.inertia = [table.scale] * 3, mujoco.mjtMeshInertia.mjMESH_INERTIA_CONVEX
        shapes.append(({"type": _Geom.mjGEOM_MESH, "meshname": name}, share))
    repairs = [each for each in dict.fromkeys(found.repairs) if each is not Repair.CONVERTED]
    notes = [f"{each.value}: {path.name}." for each in repairs]
    if found.fill < CONCAVE and table.decompose is None:
        notes.append(
            f"{path.name} is concave, and collides as its convex hull. To keep its hollows, give "
            f'"{table.name}" decompose = true.'
        )
    return shapes, notes


def _primitive(table: ObjectTable) -> tuple[dict[str, Any], float]:
    """The geom's attributes, and the height at which it rests on the floor."""
    if table.box is not None:
        kind, size = _Geom.mjGEOM_BOX, table.scale * np.array(table.box) / 2
        return {"type": kind, "size": size}, size[2]
    if table.cylinder is not None:
        kind, size = _Geom.mjGEOM_CYLINDER, table.scale * np.r_[table.cylinder, 0] * [1, 0.5, 0]
        return {"type": kind, "size": size}, size[1]
    radius = table.scale * (table.sphere or 0)
    return {"type": _Geom.mjGEOM_SPHERE, "size": [radius, 0, 0]}, radius
