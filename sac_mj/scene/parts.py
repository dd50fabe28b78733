"""Finding a model's parts by name."""

import re
from fnmatch import fnmatchcase

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.errors import InputError, unknown_name
from sac_mj.scene.marks import is_urdf

KINDS = {
    "camera": (mujoco.mjtObj.mjOBJ_CAMERA, "ncam"),
    "actuator": (mujoco.mjtObj.mjOBJ_ACTUATOR, "nactuator"),
    "body": (mujoco.mjtObj.mjOBJ_XBODY, "nbody"),
    "geom": (mujoco.mjtObj.mjOBJ_GEOM, "ngeom"),
    "joint": (mujoco.mjtObj.mjOBJ_JOINT, "njnt"),
    "keyframe": (mujoco.mjtObj.mjOBJ_KEY, "nkey"),
    "sensor": (mujoco.mjtObj.mjOBJ_SENSOR, "nsensor"),
    "site": (mujoco.mjtObj.mjOBJ_SITE, "nsite"),
    "tendon": (mujoco.mjtObj.mjOBJ_TENDON, "ntendon"),
}
FRAME_KINDS = ("body", "site", "geom")


def check_same_layout(model: mujoco.MjModel, own: mujoco.MjModel) -> None:
    """Refuse a model whose state or control differs in size from the task's own."""
    given, needed = ((m.nq, m.nv, m.na, m.nu, m.nmocap, m.neq) for m in (model, own))
    if given != needed:
        raise InputError(
            f"is of another robot: its nq, nv, na, nu, nmocap and neq are {given}, "
            f"and the task's are {needed}."
        )


def check_same_parts(model: mujoco.MjModel, own: mujoco.MjModel) -> None:
    """As `check_same_layout`; and contacts are known by their geoms' ids, so those must agree."""
    check_same_layout(model, own)
    if labels(model, "geom")[: own.ngeom] != labels(own, "geom")[: model.ngeom]:
        raise InputError("should list its geoms in the model's order, with any extra ones last.")


def names(model: mujoco.MjModel, kind: str) -> list[str]:
    """The names of all objects of a kind, by id; empty for the unnamed."""
    objtype, count = KINDS[kind]
    return [mujoco.mj_id2name(model, objtype, i) or "" for i in range(getattr(model, count))]


def labels(model: mujoco.MjModel, kind: str) -> list[str]:
    """As `names`, with the likes of `body3` for the unnamed."""
    return [name or f"{kind}{i}" for i, name in enumerate(names(model, kind))]


def find(model: mujoco.MjModel, kind: str, name: str) -> int:
    """The id of a named object."""
    known = labels(model, kind)
    if name not in known:
        raise unknown_name(kind, name, known)
    return known.index(name)


def find_all(model: mujoco.MjModel, kind: str, name: str) -> list[int]:
    """The id of a named object, or those of all that fit a pattern."""
    names = matching(model, kind, name) if "*" in name else [name]
    return [find(model, kind, each) for each in names]


def matching(model: mujoco.MjModel, kind: str, pattern: str) -> list[str]:
    """As `fitting`, where there must be one."""
    if not (found := fitting(model, kind, pattern)):
        raise unknown_name(kind, pattern, fitting(model, kind, "*"))
    return found


def fitting(model: mujoco.MjModel, kind: str, pattern: str) -> list[str]:
    """The objects whose names fit a pattern with `*` in it. Of joints, just hinges and slides."""
    known = labels(model, kind)
    if kind == "joint":
        known = [known[i] for i in scalar_joints(model)]
    stars_only = re.sub(r"[?\[]", r"[\g<0>]", pattern)
    return [name for name in known if fnmatchcase(name, stars_only)]


def joint_names(model: mujoco.MjModel, field: str) -> list[str]:
    """For each entry of `qpos` or `qvel`."""
    firsts, size = (
        (model.jnt_qposadr, model.nq) if field == "qpos" else (model.jnt_dofadr, model.nv)
    )
    counts = np.diff(firsts, append=size)
    joints = zip(labels(model, "joint"), counts.tolist(), strict=True)
    return [name if count == 1 else f"{name}[{i}]" for name, count in joints for i in range(count)]


def scalar_joints(model: mujoco.MjModel) -> list[int]:
    kinds = mujoco.mjtJoint.mjJNT_HINGE.value, mujoco.mjtJoint.mjJNT_SLIDE.value
    return np.flatnonzero(np.isin(model.jnt_type, kinds)).tolist()


def joint_columns(model: mujoco.MjModel, name: str) -> tuple[slice, slice]:
    """Where a joint lies in `qpos` and in `qvel`."""
    joint = find(model, "joint", name)
    qpos, qvel = [*model.jnt_qposadr, model.nq], [*model.jnt_dofadr, model.nv]
    return slice(qpos[joint], qpos[joint + 1]), slice(qvel[joint], qvel[joint + 1])


def followers(model: mujoco.MjModel) -> dict[int, int]:
    """Each joint that an equality ties to another, as a mimic joint is; with that equality."""
    ties = (model.eq_type == mujoco.mjtEq.mjEQ_JOINT) & (model.eq_obj2id >= 0) & model.eq_active0
    return {int(model.eq_obj1id[i]): int(i) for i in np.flatnonzero(ties)}


def find_frame(
    model: mujoco.MjModel, name: str, kinds: tuple[str, ...] = FRAME_KINDS
) -> tuple[str, int]:
    """The kind and id of `NAME` or `KIND:NAME`. A bare name takes the first kind that has it."""
    prefix, _, others = name.partition(":")
    if others and prefix in kinds:
        return prefix, find(model, prefix, others)
    for kind in kinds:
        if name in labels(model, kind):
            return kind, find(model, kind, name)
    known = [known for kind in kinds for known in names(model, kind)]
    raise unknown_name(f"{', '.join(kinds[:-1])} or {kinds[-1]}", name, known)


def body_of(model: mujoco.MjModel, kind: str, index: int) -> int:
    """The body itself, or that of a site or a geom."""
    return index if kind == "body" else int(getattr(model, f"{kind}_bodyid")[index])


def position_of(data: mujoco.MjData, kind: str, index: int) -> Array:
    """Where a body, a site or a geom is."""
    return np.array(getattr(data, "xpos" if kind == "body" else f"{kind}_xpos")[index])


def terrain_geoms(model: mujoco.MjModel) -> Mask:
    """Which geoms are fixed to the world and can be collided with, shape (ngeom,)."""
    return solid_geoms(model) & (model.body_weldid[model.geom_bodyid] == 0)


def has_floor(model: mujoco.MjModel) -> bool:
    kinds = mujoco.mjtGeom.mjGEOM_PLANE.value, mujoco.mjtGeom.mjGEOM_HFIELD.value
    return bool(np.isin(model.geom_type[terrain_geoms(model)], kinds).any())


def solid_geoms(model: mujoco.MjModel) -> Mask:
    """Which geoms can collide with anything, shape (ngeom,)."""
    solid: Mask = (model.geom_contype | model.geom_conaffinity) != 0
    solid[model.pair_geom1] = solid[model.pair_geom2] = True
    return solid


def robot_geoms(model: mujoco.MjModel, root: int) -> Indices:
    """The colliding geoms of a child of the world, and of all below it."""
    return np.flatnonzero(solid_geoms(model) & (model.body_rootid[model.geom_bodyid] == root))


def geoms_named(model: mujoco.MjModel, name: str) -> list[int]:
    """The colliding geoms of a body, one geom, or all the `terrain`.

    A URDF file's moving link has those of the links that are fixed to it too.
    """
    if name == "terrain":
        return np.flatnonzero(terrain_geoms(model)).tolist()
    kind, index = find_frame(model, name, ("body", "geom"))
    if kind == "geom":
        return [index]
    owners = model.geom_bodyid
    if is_urdf(model) and model.body_weldid[index] == index:
        owners = model.body_weldid[owners]
    return np.flatnonzero(solid_geoms(model) & (owners == index)).tolist()
