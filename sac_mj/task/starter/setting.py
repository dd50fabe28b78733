"""The `[scene]` that a robot needs: its base, a floor, and soles for feet that have none."""

import math
from collections.abc import Callable
from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import listed
from sac_mj.scene.base import free_joint
from sac_mj.scene.extents import UP, lowest_points, mesh_vertices
from sac_mj.scene.parts import has_floor, labels, solid_geoms, terrain_geoms
from sac_mj.task.starter.anatomy import Kind, Robot
from sac_mj.task.starter.choices import Choices
from sac_mj.task.starter.legs import Leg, has_ankle, shapes_of, tip_of
from sac_mj.task.starter.text import rounded

HOVER = 1.0  # m
FLAT = 0.03  # of a foot's length: what lies so near its lowest point is its tread
RUBBER = [0.2, 0.2, 0.2, 1]
SOLE, BALL = np.array([0.28, 0.13, 0.012]), 0.05  # a flat and a round foot, in leg lengths


def base_and_floor(
    model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot], choices: Choices
) -> tuple[dict[str, Any], str]:
    """The keys, and the reason for them in words."""
    keys: dict[str, Any] = {}
    floats = [free_joint(model, robot.root) is not None for robot in robots]
    is_mobile = all(robot.stands or robot.kind == Kind.BODY for robot in robots)
    if choices.base is not None:
        keys["base"] = choices.base.value
    elif is_mobile and not all(floats):
        keys["base"] = "free"
    elif not any(model.body_jntnum[robot.root] for robot in robots):
        keys["base"] = "fixed"
    if "base" in keys:
        floats = [keys["base"] == "free"] * len(robots)
    if keys.get("base") == "free" and robots[0].kind == Kind.BODY:
        keys["pos"] = (data.xpos[robots[0].root] + HOVER * UP).round(4).tolist()

    falls = any(floats) or any(robot.kind == Kind.PLANAR for robot in robots)
    is_lacking = falls and model.opt.gravity[2] < 0 and not _has_ground(model, data, robots)
    if is_lacking if choices.floor is None else choices.floor:
        keys["floor"] = True
    base = "free" if all(floats) else keys.get("base", "left as the model has it")
    reasons = ", and ".join(robot.reason for robot in robots)
    why = f"{reasons}, so {'each' if robots[1:] else 'its'} base is {base}"
    if choices.base is not None:
        why = f"{reasons}. The base is {base}, as asked"
    return keys, f"{why}{', over a floor' * ('floor' in keys)}."


def soles(
    model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot], say: Callable[[str], None]
) -> list[dict[str, Any]]:
    """An object for each foot that could not touch the floor, or would rock on it."""
    legs = [leg for robot in robots for leg in robot.legs]
    solid = model.body_weldid[model.geom_bodyid[solid_geoms(model)]]
    found = []
    for why, own in {
        "have no collision shape": [leg for leg in legs if leg.foot not in solid],
        "are flat meshes, which can rock in MuJoCo": [
            leg for leg in legs if leg.foot in solid and _tread(model, data, leg) is not None
        ],
    }.items():
        found += [_sole(model, data, leg) for leg in own]
        if own:
            feet = listed(labels(model, "body")[leg.foot] for leg in own)
            say(f"added soles to feet that {why}: {feet}.")
    return found


def _tread(model: mujoco.MjModel, data: mujoco.MjData, leg: Leg) -> tuple[Array, Array] | None:
    """The corners of the rectangle on which a foot stands, if that is the flat side of a mesh."""
    shapes = shapes_of(model, leg.foot)
    if not (shapes.size and has_ankle(model, data, leg)):
        return None
    geom = shapes[lowest_points(model, data, shapes)[:, 2].argmin()]
    if model.geom_type[geom] != mujoco.mjtGeom.mjGEOM_MESH:
        return None
    points = (
        data.geom_xpos[geom] + mesh_vertices(model, geom) @ data.geom_xmat[geom].reshape(3, 3).T
    )
    size = np.ptp(points, axis=0)
    points = points[points[:, 2] < points[:, 2].min() + FLAT * size.max()]
    is_flat = (np.ptp(points, axis=0) > size / 2)[:2].all()
    return (points.min(axis=0), points.max(axis=0)) if is_flat else None


def _sole(model: mujoco.MjModel, data: mujoco.MjData, leg: Leg) -> dict[str, Any]:
    tip, name = tip_of(model, data, leg, -UP), labels(model, "body")[leg.foot]
    length = math.dist(tip, data.xanchor[leg.joints[0]])
    shape: dict[str, Any] = {"sphere": round(BALL * length, 3)}
    if has_ankle(model, data, leg):
        size = SOLE * length
        if (tread := _tread(model, data, leg)) is not None:
            size[:2], tip[:2] = (tread[1] - tread[0])[:2], np.mean(tread, axis=0)[:2]
        elif not shapes_of(model, leg.foot).size:
            tip = tip - 2 * size[2] * UP
        level = (data.xquat[leg.foot] * [1, -1, -1, -1]).round(4)
        shape = {"box": size.round(3).tolist()} | ({"quat": level.tolist()} if level[0] < 1 else {})
    pos = (tip - data.xpos[leg.foot]) @ data.xmat[leg.foot].reshape(3, 3)
    mass = rounded(model.body_subtreemass[leg.foot] / 100, 1)
    place = {"name": f"{name}_sole", "parent": name, "pos": pos.round(3).tolist()}
    return place | shape | {"mass": mass, "rgba": RUBBER}


def _has_ground(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> bool:
    """Whether some terrain, such as a large box, lies beneath each robot."""
    roots = [robot.root for robot in robots]
    geoms = np.flatnonzero(
        terrain_geoms(model) & ~np.isin(model.body_rootid[model.geom_bodyid], roots)
    )

    def is_beneath(geom: int, point: np.ndarray) -> bool:
        if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH:
            return bool(mujoco.mj_rayMesh(model, data, geom, point, -UP) >= 0)
        frame = data.geom_xpos[geom], data.geom_xmat[geom], model.geom_size[geom]
        return bool(mujoco.mju_rayGeom(*frame, point, -UP, model.geom_type[geom]) >= 0)

    geoms = geoms[model.geom_type[geoms] != mujoco.mjtGeom.mjGEOM_SDF]
    return has_floor(model) or all(
        any(is_beneath(geom, data.subtree_com[root]) for geom in geoms) for root in roots
    )
