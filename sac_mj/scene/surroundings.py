"""`[scene]`: the robot's base, and the floor, the stairs and the objects around it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import mujoco
import numpy as np
from pydantic import Field

from sac_mj.errors import InputError, located
from sac_mj.scene.base import robot_roots, set_base
from sac_mj.scene.bodies import keep_masses
from sac_mj.scene.course import DEPTH, SEED, CourseTable, treads
from sac_mj.scene.editing import compiled, keeping_keyframes, plain
from sac_mj.scene.loops import connect
from sac_mj.scene.objects import ObjectTable, add_object
from sac_mj.scene.parts import find, has_floor, labels, matching, solid_geoms, terrain_geoms
from sac_mj.schema import MOST_ENTRIES, NonNegative, Point, Positive, Quaternion, Table

MOST_LOOSE = 60  # The memory for a plan grows with the square of their number.
TILES = [0.74, 0.78, 0.83], [0.69, 0.74, 0.8]
STEPS = [0.8, 0.68, 0.52, 1], [0.9, 0.8, 0.65, 1]

_Geom = mujoco.mjtGeom
Pair = Annotated[list[str], Field(min_length=2, max_length=2)]


class StairsTable(Table):
    """`scene.stairs`: a flight that rises along x, from `start`."""

    steps: Annotated[int, Field(ge=1, le=200)] = 4
    rise: Positive = 0.08
    run: Positive = 0.3
    start: float = 1.0
    width: Positive = 3.0
    landing: NonNegative = 2.0


class SceneTable(Table):
    """`[scene]`."""

    base: Literal["free", "fixed"] | None = None
    pos: Point | None = None
    quat: Quaternion | None = None
    floor: bool | None = None
    stairs: StairsTable | None = None
    course: CourseTable | None = None
    object: Annotated[list[ObjectTable], Field(max_length=MOST_ENTRIES)] = []
    exclude: list[Pair] = []
    connect: list[Pair] = []


def add_scene(
    spec: mujoco.MjSpec,
    model: mujoco.MjModel,
    table: SceneTable,
    roots: Sequence[str],
    folder: Path,
) -> list[str]:
    """`model` is the spec, compiled, and `roots` are its robots' bases.

    A mesh's file is found from the folder. Gives notes.
    """
    notes = []
    if (loose := sum(not (each.fixed or each.parent) for each in table.object)) > MOST_LOOSE:
        raise InputError(
            f"scene.object: has {loose} loose objects, and the limit is {MOST_LOOSE}. Give those "
            "that need not move fixed = true."
        )
    # Whatever can collide in the model collides with the scene.
    bits = int(np.bitwise_or.reduce(model.geom_contype | model.geom_conaffinity, initial=1))
    solid = {"contype": bits, "conaffinity": bits}
    for root in roots[:1]:
        body = spec.body(root)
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
                set_base(spec, model, roots, table.base == "free")
        for i, each in enumerate(table.object):
            with located(f"scene.object[{i}]"):
                notes += add_object(spec, each, folder, solid)
    for i, pair in enumerate(table.exclude):
        with located(f"scene.exclude[{i}]"):
            _exclude(spec, model, pair, [each.name for each in table.object])
    whole = compiled(spec) if table.connect else model
    for i, pair in enumerate(table.connect):
        with located(f"scene.connect[{i}]"):
            notes += connect(spec, whole, pair)
    return notes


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
