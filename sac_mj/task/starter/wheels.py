"""Finding a robot's wheels by their shapes, and telling the driven ones from those that trail."""

import math
import re
from dataclasses import dataclass, field
from itertools import chain, combinations
from typing import NamedTuple

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.scene.extents import UP, farthest_point, lowest_points
from sac_mj.scene.parts import labels, solid_geoms

ROUND = 0.8  # of a wheel's greatest radius, which its least must reach
LOW = 0.4  # of its radius: a wheel whose tread is so near the robot's lowest point is on the ground
TRAIL = 0.15  # of its radius, by which a caster's axle lies behind its swivel
SMALL = 0.6  # of the largest wheel's radius, below which a wheel only supports
WHOLE_TURN = math.tau - 0.02  # Exporters give a joint this range where its author gave none.

_FREE = re.compile("cast[eo]r|roller|idle|passive|swivel", re.IGNORECASE)
_WHEEL = re.compile("wheel|t[iy]re(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Wheels:
    """The joints of a robot's running gear.

    Attributes:
        driven: the radius of each wheel that a motor should turn.
        free: of rollers, casters and their swivels.
        steering: of the swivels of driven wheels.
        is_whole: whether most of what could be a wheel is on the ground.
        skids: whether driven wheels must slide sideways for the robot to turn.
    """

    driven: dict[int, float] = field(default_factory=dict)
    free: frozenset[int] = frozenset()
    steering: frozenset[int] = frozenset()
    is_whole: bool = False
    skids: bool = False

    @property
    def rolling(self) -> frozenset[int]:
        return self.free.union(self.driven)


def find_wheels(model: mujoco.MjModel, data: mujoco.MjData, root: int) -> Wheels:
    """Round parts on level axles that turn without end, and that carry its lowest points."""
    if not (shapes := _shapes_below(model, root)).size:
        return Wheels()
    ground = lowest_points(model, data, shapes)[:, 2].min()
    radii: dict[int, float] = {}
    free: set[int] = set()
    lifted: dict[int, tuple[float, float]] = {}  # each with its radius, and its height
    for joint in _joints_below(model, root):
        if joint in free or not _is_endless(model, joint):
            continue
        own = _shapes_below(model, model.jnt_bodyid[joint])
        if (radius := _radius(model, data, own, data.xanchor[joint], data.xaxis[joint])) is None:
            continue
        inner = [each for each in _joints_below(model, model.jnt_bodyid[joint]) if each > joint]
        height = lowest_points(model, data, own)[:, 2].min() - ground
        if any(_is_across(data, joint, each, radius) for each in inner):
            if abs(data.xaxis[joint, 2]) < 0.5 or _is_ball(model, data, own, joint):
                free |= {joint, *inner}  # A ball in a gimbal.
        elif height < LOW * radius and abs(data.xaxis[joint, 2]) < 0.5:
            radii[joint] = radius
            free |= set(inner)
        elif not inner:
            lifted[joint] = radius, height
    if len(radii) < 2:
        return Wheels()
    is_whole, steering, largest = len(radii) > len(lifted), set(), max(radii.values())
    # A caster is often drawn a little short, so that the driven wheels are sure to grip.
    hovering = {
        joint: radius
        for joint, (radius, height) in lifted.items()
        if height < largest / 2 and abs(data.xaxis[joint, 2]) < 0.5
    }
    for joint, radius in (radii | hovering).items():
        swivel = _swivel(model, data, joint)
        trails = swivel is not None and _trail(data, swivel, joint) > TRAIL * radius
        names = labels(model, "joint")[joint] + labels(model, "body")[model.jnt_bodyid[joint]]
        is_named = _FREE.search(names) and (swivel is None or _is_endless(model, swivel))
        gear = {joint} if swivel is None else {joint, swivel}
        if trails or is_named or (swivel is None and radius < SMALL * largest):
            free |= gear
        elif joint in radii:
            steering |= gear - {joint}
    driven = {joint: radius for joint, radius in radii.items() if joint not in free}
    if not driven:  # All are casters, so they must be powered ones.
        steering = {each for joint in radii if (each := _swivel(model, data, joint)) is not None}
        driven, free = radii, free - steering - radii.keys()
    has_rollers = any(len(_joints_below(model, model.jnt_bodyid[each])) > 1 for each in driven)
    skids = len(driven) > 2 and not (steering or has_rollers)
    return Wheels(driven, frozenset(free), frozenset(steering), is_whole, skids)


def has_fixed_wheels(model: mujoco.MjModel, data: mujoco.MjData, root: int) -> bool:
    """For a single rigid body: whether two parts are named as wheels, or it stands on some.

    Those are two discs, or with z or y upwards the two ends of an axle, which rotors are not.
    """
    names = np.array(labels(model, "body"))[model.body_rootid == root].tolist()
    if sum(bool(_WHEEL.search(name)) for name in names) >= 2:
        return True
    shapes = _shapes_below(model, root)
    if sum(each.is_thin for each in _standing_on(model, data, shapes, UP)) >= 2:
        return True
    pairs = (combinations(_standing_on(model, data, shapes, up), 2) for up in (UP, np.eye(3)[1]))
    return any(_share_an_axle(*pair) for pair in chain(*pairs))


class _Drum(NamedTuple):
    centre: Array
    axis: Array
    radius: float
    is_thin: bool


def _standing_on(
    model: mujoco.MjModel, data: mujoco.MjData, shapes: Indices, up: Array
) -> list[_Drum]:
    """The lowest shapes that are round about one level axis, and no other."""
    bottoms = np.array([farthest_point(model, data, geom, -up) @ up for geom in shapes])
    drums = []
    for geom, bottom in zip(shapes, bottoms, strict=True):
        centre, axes = data.geom_xpos[geom], data.geom_xmat[geom].reshape(3, 3).T
        radii = [_radius(model, data, np.array([geom]), centre, axis) or 0.0 for axis in axes]
        own, radius = int(np.argmax(radii)), max(radii)
        is_low = bottom - bottoms.min() < LOW * radius
        if np.count_nonzero(radii) == 1 and is_low and abs(axes[own] @ up) < 0.5:
            is_thin = model.geom_aabb[geom, 3 + own] < ROUND * radius
            drums.append(_Drum(centre, axes[own], radius, is_thin))
    return drums


def _share_an_axle(one: _Drum, other: _Drum) -> bool:
    apart = other.centre - one.centre
    aside = np.linalg.norm(np.cross(apart, one.axis))
    return bool(aside < TRAIL * one.radius and abs(apart @ one.axis) > 2 * one.radius)


def _is_endless(model: mujoco.MjModel, joint: int) -> bool:
    is_wide = not model.jnt_limited[joint] or np.ptp(model.jnt_range[joint]) >= WHOLE_TURN
    return bool(model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_HINGE and is_wide)


def _radius(
    model: mujoco.MjModel, data: mujoco.MjData, geoms: Indices, centre: Array, axis: Array
) -> float | None:
    """Of some shapes, if together they are round about an axis."""
    _, one, other = np.linalg.svd(axis[None])[2]
    reaches: list[float] = []
    for angle in np.arange(12) * 5 * math.tau / 12 if geoms.size else ():
        way = math.cos(angle) * one + math.sin(angle) * other
        reaches.append(max((farthest_point(model, data, g, way) - centre) @ way for g in geoms))
        if min(reaches) <= ROUND * max(reaches):
            return None
    return max(reaches, default=None)


def _is_across(data: mujoco.MjData, outer: int, inner: int, radius: float) -> bool:
    """Whether two axles cross at one centre."""
    return bool(math.dist(data.xanchor[outer], data.xanchor[inner]) < TRAIL * radius)


def _is_ball(model: mujoco.MjModel, data: mujoco.MjData, geoms: Indices, joint: int) -> bool:
    axes = np.eye(3)[:2]
    return all(_radius(model, data, geoms, data.xanchor[joint], axis) for axis in axes)


def _swivel(model: mujoco.MjModel, data: mujoco.MjData, joint: int) -> int | None:
    """The upright hinge just above a wheel's, if it carries no more than a pair."""
    if (dof := model.dof_parentid[model.jnt_dofadr[joint]]) < 0:
        return None
    above = int(model.dof_jntid[dof])
    is_hinge = model.jnt_type[above] == mujoco.mjtJoint.mjJNT_HINGE
    is_own = (model.dof_parentid == dof).sum() <= 2 and model.body_parentid[model.jnt_bodyid[above]]
    return above if is_hinge and is_own and abs(data.xaxis[above] @ UP) > 0.9 else None


def _trail(data: mujoco.MjData, swivel: int, axle: int) -> float:
    ahead = np.cross(data.xaxis[swivel], data.xaxis[axle])
    return float(abs((data.xanchor[axle] - data.xanchor[swivel]) @ ahead))


def _bodies_below(model: mujoco.MjModel, top: int) -> Indices:
    """With itself. A subtree's ids follow each other."""
    outside = np.flatnonzero(model.body_parentid[top + 1 :] < top)
    return np.arange(top, top + 1 + outside[0] if outside.size else model.nbody)


def _joints_below(model: mujoco.MjModel, top: int) -> list[int]:
    return np.flatnonzero(np.isin(model.jnt_bodyid, _bodies_below(model, top))).tolist()


def _shapes_below(model: mujoco.MjModel, top: int) -> Indices:
    """Those that collide, if any does."""
    own = np.isin(model.geom_bodyid, _bodies_below(model, top))
    return np.flatnonzero(own & solid_geoms(model) if (own & solid_geoms(model)).any() else own)
