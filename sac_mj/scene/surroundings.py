"""`[scene]`: the robot's base, and the floor, the stairs and the objects around it."""

from pathlib import Path
from typing import Annotated, Any, Literal

import mujoco
import numpy as np
from pydantic import AfterValidator, Field

from sac_mj.errors import InputError, located, unknown_name
from sac_mj.scene.base import robot_roots, set_base
from sac_mj.scene.bodies import keep_masses
from sac_mj.scene.course import DEPTH, SEED, CourseTable, treads
from sac_mj.scene.editing import keeping_keyframes, plain
from sac_mj.scene.meshes import mended
from sac_mj.scene.parts import find, has_floor, labels, matching, solid_geoms, terrain_geoms
from sac_mj.scene.paths import model_path
from sac_mj.schema import NonNegative, Point, Positive, Table

TILES = [0.74, 0.78, 0.83], [0.69, 0.74, 0.8]
STEPS = [0.8, 0.68, 0.52, 1], [0.9, 0.8, 0.65, 1]
ORANGE = [0.95, 0.45, 0.15, 1.0]

_Geom = mujoco.mjtGeom


def _turn(value: list[float]) -> list[float]:
    if not any(value):
        raise ValueError("should be a quaternion, [w, x, y, z], that is not all zero")
    return value


Quaternion = Annotated[list[float], Field(min_length=4, max_length=4), AfterValidator(_turn)]


class StairsTable(Table):
    """`scene.stairs`: a flight that rises along x, from `start`."""

    steps: Annotated[int, Field(ge=1, le=200)] = 4
    rise: Positive = 0.08
    run: Positive = 0.3
    start: float = 1.0
    width: Positive = 3.0
    landing: NonNegative = 2.0


class ObjectTable(Table):
    """`[[scene.object]]`. Lengths are whole, as in URDF."""

    name: Annotated[str, Field(min_length=1)]
    box: Annotated[list[Positive], Field(min_length=3, max_length=3)] | None = None
    sphere: Positive | None = None
    cylinder: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = None
    mesh: str | None = None
    scale: Positive = 1.0
    mass: Positive | None = None
    pos: Point | None = None
    quat: Quaternion = [1.0, 0.0, 0.0, 0.0]
    fixed: bool = False
    parent: str | None = None
    friction: NonNegative | None = None
    rgba: Annotated[list[NonNegative], Field(min_length=4, max_length=4)] = ORANGE


class SceneTable(Table):
    """`[scene]`."""

    base: Literal["free", "fixed"] | None = None
    pos: Point | None = None
    quat: Quaternion | None = None
    floor: bool | None = None
    stairs: StairsTable | None = None
    course: CourseTable | None = None
    object: list[ObjectTable] = []
    exclude: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []


def add_scene(spec: mujoco.MjSpec, model: mujoco.MjModel, table: SceneTable, folder: Path) -> None:
    """`model` is the spec, compiled. A mesh's file is found from the folder."""
    # Whatever can collide in the model collides with the scene.
    bits = int(np.bitwise_or.reduce(model.geom_contype | model.geom_conaffinity, initial=1))
    solid = {"contype": bits, "conaffinity": bits}
    for root in robot_roots(model)[:1]:
        body = spec.body(labels(model, "body")[root])
        body.pos = body.pos if table.pos is None else table.pos
        if table.quat is not None:
            body.quat, body.alt.type = table.quat, mujoco.mjtOrientation.mjORIENTATION_QUAT
    wants_floor = table.stairs is not None if table.floor is None else table.floor
    if table.course is not None and has_course(table, model):
        with located("scene.course"):
            _add_course(spec, table.course, solid, wants_floor or has_floor(model))
    if wants_floor and not has_floor(model):
        _add_floor(spec, solid)
    if table.stairs is not None:
        _add_stairs(spec, table.stairs, solid)
    if table.object and spec.compiler.settotalmass > 0:
        keep_masses(spec, model)  # or the robot would share its mass with the objects
    with keeping_keyframes(spec):
        if table.base is not None:
            with located("scene.base"):
                set_base(spec, model, table.base == "free")
        for i, each in enumerate(table.object):
            with located(f"scene.object[{i}]"):
                _add_object(spec, each, folder, solid)
    for i, pair in enumerate(table.exclude):
        with located(f"scene.exclude[{i}]"):
            _exclude(spec, model, pair, [each.name for each in table.object])


def has_course(table: SceneTable, bare: mujoco.MjModel) -> bool:
    """A course gives way to stairs, and to any terrain of the model's own but a plane."""
    own = terrain_geoms(bare) & (bare.geom_type != _Geom.mjGEOM_PLANE)
    own &= ~np.isin(bare.body_rootid[bare.geom_bodyid], robot_roots(bare))
    return table.course is not None and table.stairs is None and not own.any()


def _add_floor(spec: mujoco.MjSpec, solid: dict[str, int], height: float = 0.0) -> None:
    spec.add_texture(
        name="sac_mj/tiles",
        type=mujoco.mjtTexture.mjTEXTURE_2D,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_CHECKER,
        rgb1=TILES[0],
        rgb2=TILES[1],
        width=128,
        height=128,
    )
    material = spec.add_material(name="sac_mj/floor", texuniform=True, texrepeat=[2, 2], specular=0)
    material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = "sac_mj/tiles"
    name = "sac_mj/floor" if spec.geom("floor") else "floor"
    shape = {"type": _Geom.mjGEOM_PLANE, "size": [0, 0, 0.5], "material": material.name}
    plain(spec.worldbody.add_geom(name=name), "geom", pos=[0, 0, height], **shape, **solid)


def _add_stairs(spec: mujoco.MjSpec, table: StairsTable, solid: dict[str, int]) -> None:
    for i in range(table.steps):
        length, height = table.run + table.landing * (i == table.steps - 1), table.rise * (i + 1)
        first, side = table.start + i * table.run, table.width / 2
        corners = [first, -side, 0], [first + length, side, height]
        _add_block(spec, f"stairs/{i + 1}", *corners, STEPS[i % 2], solid)


def _add_course(
    spec: mujoco.MjSpec, table: CourseTable, solid: dict[str, int], on_floor: bool
) -> None:
    """On a floor, it stays above that. Otherwise it brings one, far below."""
    laid = treads(table, lowest=0.0 if on_floor else -np.inf)
    bottom = min(tread.top for tread in laid) - DEPTH
    if not on_floor:
        _add_floor(spec, solid, bottom)
    spec.add_text(name=SEED, data=str(table.seed or 0))
    for i, tread in enumerate(laid):
        if tread.top > 0 or not on_floor:
            low = [tread.first, -table.width / 2, 0 if on_floor else bottom]
            high = [tread.last, table.width / 2, tread.top]
            _add_block(spec, f"course/{i}", low, high, STEPS[i % 2], solid)


def _add_block(
    spec: mujoco.MjSpec,
    name: str,
    low: list[float],
    high: list[float],
    rgba: list[float],
    solid: dict[str, int],
) -> None:
    """A box between two corners."""
    shape = {"size": np.subtract(high, low) / 2, "pos": np.add(low, high) / 2, "rgba": rgba}
    plain(spec.worldbody.add_geom(name=name), "geom", type=_Geom.mjGEOM_BOX, **shape, **solid)


def _add_object(
    spec: mujoco.MjSpec, table: ObjectTable, folder: Path, solid: dict[str, int]
) -> None:
    """Its body, its geom and its joint all take its name."""
    if [table.box, table.sphere, table.cylinder, table.mesh].count(None) != 3:
        raise InputError("give one of a box, a sphere, a cylinder and a mesh.")
    if any(named(table.name) for named in (spec.body, spec.geom, spec.joint)):
        raise InputError(f'the name "{table.name}" is taken.')
    if (parent := spec.body(table.parent or "world")) is None:
        raise unknown_name("body", str(table.parent), [body.name for body in spec.bodies])
    shape, height = _shape(spec, table, folder)
    pos = table.pos or [0, 0, 0 if table.parent else height]
    body = parent.add_body(name=table.name, pos=pos, quat=table.quat)
    geom = plain(body.add_geom(name=table.name), "geom", rgba=table.rgba, **shape, **solid)
    geom.group = spec.compiler.inertiagrouprange[0]
    if table.mass is not None:
        geom.mass = table.mass
    if table.friction is not None:  # Of two geoms' frictions MuJoCo would take the larger.
        geom.friction[0], geom.priority = table.friction, 1
    if not (table.fixed or table.parent):
        body.add_freejoint(name=table.name).align = 0


def _shape(spec: mujoco.MjSpec, table: ObjectTable, folder: Path) -> tuple[dict[str, Any], float]:
    """The geom's attributes, and the height at which it rests on the floor."""
    if table.mesh is not None:
        file = mended(model_path(table.mesh, folder), "collision").pieces[0].file
        mesh = spec.add_mesh(name=f"sac_mj/{table.name}", file=file.absolute().as_posix())
        mesh.scale, mesh.inertia = [table.scale] * 3, mujoco.mjtMeshInertia.mjMESH_INERTIA_CONVEX
        return {"type": _Geom.mjGEOM_MESH, "meshname": mesh.name}, 0.0
    if table.box is not None:
        kind, size = _Geom.mjGEOM_BOX, table.scale * np.array(table.box) / 2
        return {"type": kind, "size": size}, size[2]
    if table.cylinder is not None:
        kind, size = _Geom.mjGEOM_CYLINDER, table.scale * np.r_[table.cylinder, 0] * [1, 0.5, 0]
        return {"type": kind, "size": size}, size[1]
    radius = table.scale * (table.sphere or 0)
    return {"type": _Geom.mjGEOM_SPHERE, "size": [radius, 0, 0]}, radius


def _exclude(
    spec: mujoco.MjSpec, model: mujoco.MjModel, pair: list[str], objects: list[str]
) -> None:
    """A pattern fits the model's own links, and never the world or an object."""
    links = {labels(model, "body")[i] for i in set(model.geom_bodyid[solid_geoms(model)]) - {0}}
    sides = []
    for name in pair:
        if "*" not in name and name not in objects:
            find(model, "body", name)
        sides.append([*links & {*matching(model, "body", name)}] if "*" in name else [name])
    known = {frozenset((each.bodyname1, each.bodyname2)) for each in spec.excludes}
    new = {frozenset((one, other)) for one in sides[0] for other in sides[1] if one != other}
    for one, other in sorted(map(sorted, new - known)):
        spec.add_exclude(bodyname1=one, bodyname2=other)
