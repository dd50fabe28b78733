"""Whether a rebuilt model is the model that it was rebuilt from, field by field."""

import itertools
import re

import mujoco
import numpy as np

from sac_mj.arrays import Array

SHAPE_TOLERANCE = 1e-4  # of its size

# Looks, names, and what the compiler works out from the other fields.
_IGNORED = re.compile(
    r"_.*|(bvh|cam|hfield|light|mat|mesh|name|names|numeric|oct|skin|tex|text|tuple)_.*"
    r"|.*_(rgba|matid|sameframe|invweight0|length0|acc0|M0|subtreemass|aabb|rbound|bvhadr|bvhnum)"
    r"|body_(margin|contype|conaffinity|simple)|dof_(length|simplenum)|map.*|[BDM]_.*"
)
_SIZES = "nuserdata", "nplastic", "nhistory", "nsensordata"
_SHAPES = "geom_pos", "geom_quat", "geom_size"  # of a mesh or a height field: see `_surface`
_DIRECTIONS = np.random.default_rng(0).normal(size=(200, 3))
_Geom = mujoco.mjtGeom


def differences(model: mujoco.MjModel, rebuilt: mujoco.MjModel) -> list[str]:
    """The names of the fields that bear on the physics, and differ."""
    found = [name for name in _SIZES if getattr(model, name) != getattr(rebuilt, name)]
    is_asset = np.isin(model.geom_type, [_Geom.mjGEOM_MESH.value, _Geom.mjGEOM_HFIELD.value])
    for name in itertools.filterfalse(_IGNORED.fullmatch, dir(model)):
        if isinstance(one := getattr(model, name), np.ndarray):
            other = getattr(rebuilt, name)
            if name in _SHAPES and one.shape == other.shape:
                one, other = one[~is_asset], other[~is_asset]
            if name == "eq_data":  # Its last column only says who chose a weld's pose.
                one, other = one[:, :-1], other[:, :-1]
            found += [name] * (not _is_close(one, other, is_quat=name.endswith("quat")))
    for geom in [] if found else np.flatnonzero(is_asset).tolist():
        one, other = _surface(model, geom), _surface(rebuilt, geom)
        if np.abs(one - other).max(initial=0) > SHAPE_TOLERANCE * model.geom_rbound[geom]:
            found.append(f"the shape of {model.geom(geom).name or f'geom{geom}'}")
    return found


def hull_limit(model: mujoco.MjModel, mesh: int) -> int:
    """Its `maxhullvert`, if that left some vertices outside of its hull; or else −1."""
    hull = _hull(model, mesh)
    vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    if not len(hull):
        return -1
    beyond = max((vertices @ way).max() - (hull @ way).max() for way in _DIRECTIONS)
    return len(hull) if beyond > SHAPE_TOLERANCE * np.ptp(vertices) / 10 else -1


def _hull(model: mujoco.MjModel, mesh: int) -> Array:
    """The vertices that collide, shape (n, 3); none if no geom collides with this mesh."""
    vertices, first = model.mesh_vert[model.mesh_vertadr[mesh] :], model.mesh_graphadr[mesh]
    count = 0 if first < 0 else model.mesh_graph[first]
    return np.array(vertices[model.mesh_graph[first + 2 + count :][:count]], float)


def _is_close(one: np.ndarray, other: np.ndarray, is_quat: bool) -> bool:
    if one.shape != other.shape:
        return False
    if is_quat and one.size:  # A user may have set one that is not of unit length.
        one, other = one.reshape(-1, 4), other.reshape(-1, 4)
        lengths = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
        return bool(np.allclose(np.abs(np.vecdot(one, other)), lengths, rtol=1e-10))
    return bool(np.allclose(one, other, rtol=1e-6, atol=1e-9))


def _surface(model: mujoco.MjModel, geom: int) -> Array:
    """In its body's frame: how far a hull reaches in many directions, or a field's heights."""
    asset, turn = model.geom_dataid[geom], np.empty(9)
    mujoco.mju_quat2Mat(turn, model.geom_quat[geom])
    rotation, origin = turn.reshape(3, 3), model.geom_pos[geom]
    if model.geom_type[geom] == _Geom.mjGEOM_HFIELD:
        count = model.hfield_nrow[asset] * model.hfield_ncol[asset]
        heights = model.hfield_data[model.hfield_adr[asset] :][:count] * model.hfield_size[asset, 2]
        return np.asarray(origin + np.outer(heights, rotation[:, 2]))
    points = origin + _hull(model, asset) @ rotation.T
    return np.asarray((points @ _DIRECTIONS.T).max(axis=0, initial=-1e9))
