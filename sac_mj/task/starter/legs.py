"""Finding a robot's legs, by where its limbs end."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.errors import InputError
from sac_mj.scene.extents import UP, farthest_point, lowest_points
from sac_mj.scene.parts import body_of, find_frame, labels, scalar_joints, solid_geoms

# As shares of the height of the centre of mass above the robot's lowest point:
LOW = 0.2  # a limb that ends below this is on the ground
CLEAR = 0.4  # all but the legs is above this
HIPS = 0.7  # limbs that part below this are the toes or the rods of one leg
LONGEST_WAIST = 3  # joints between the base and a hip
FEWEST_SPRAWLED = 4

_HANDS = re.compile("finger|thumb|grip|wrist|hand|claw|jaw", re.IGNORECASE)


@dataclass(frozen=True)
class Leg:
    joints: list[int]  # from the hip down
    foot: int  # a body that has a joint; with those fixed to it


def find_legs(model: mujoco.MjModel, data: mujoco.MjData, root: int) -> list[Leg]:
    """Two or more limbs that hold all the rest well off the ground, or four that sprawl."""
    bottoms = _bottoms(model, data, root)
    ground = min(bottoms.values())
    height = data.subtree_com[root, 2] - ground
    ends: list[int] = []
    for end in sorted(_ends(model, root), key=bottoms.__getitem__):
        shared = [j for other in ends for j in _chain(model, other) if j in _chain(model, end)]
        is_toe = any(data.xanchor[joint, 2] - ground < HIPS * height for joint in shared)
        if bottoms[end] - ground < LOW * height and not is_toe:
            ends.append(end)
    legs = _legs(model, ends)
    own = {body for body in bottoms for leg in legs if leg.joints[0] in _chain(model, body)}
    others = min(bottom for body, bottom in bottoms.items() if body not in own)
    if len(legs) >= 2 and others - ground > CLEAR * height:
        return legs
    legs = _legs(model, _ends(model, root))
    return legs if _sprawl(data, root, legs) else []


def named_legs(model: mujoco.MjModel, feet: Sequence[str]) -> list[Leg]:
    """The legs that end in these bodies, sites or geoms."""
    ends = [int(model.body_weldid[body_of(model, *find_frame(model, name))]) for name in feet]
    legs = [Leg(_own_joints(model, end, ends), end) for end in ends]
    for name, leg in zip(feet, legs, strict=True):
        if not leg.joints or ends.count(leg.foot) > 1:
            raise InputError(f'"{name}" has no joint of its own, so it is no foot.')
    return legs


def shapes_of(model: mujoco.MjModel, body: int) -> Indices:
    """The geoms that move as one with a body: those that collide, if any does."""
    own = model.body_weldid[model.geom_bodyid] == model.body_weldid[body]
    own &= model.body_rootid[model.geom_bodyid] == model.body_rootid[body]
    return np.flatnonzero(own & solid_geoms(model) if (own & solid_geoms(model)).any() else own)


def tip_of(model: mujoco.MjModel, data: mujoco.MjData, leg: Leg, direction: Array) -> Array:
    """The point of a foot that lies farthest along a unit vector."""
    points = [farthest_point(model, data, geom, direction) for geom in shapes_of(model, leg.foot)]
    points = points or list(data.xpos[model.body_weldid == leg.foot])
    return np.array(max(points, key=lambda point: point @ direction))


def has_ankle(model: mujoco.MjModel, data: mujoco.MjData, leg: Leg) -> bool:
    """Whether its last joint is near the ground, so that it can hold a foot level."""
    hip, last = data.xanchor[[leg.joints[0], leg.joints[-1]], 2] - tip_of(model, data, leg, -UP)[2]
    return bool(len(leg.joints) >= 3 and last < LOW * hip)


def _chain(model: mujoco.MjModel, body: int) -> list[int]:
    """The hinges and slides between a robot's base and a body."""
    joints: list[int] = []
    while body != model.body_rootid[body]:
        first = model.body_jntadr[body]
        joints[:0] = range(first, first + model.body_jntnum[body])
        body = model.body_parentid[body]
    scalar = scalar_joints(model)
    return [joint for joint in joints if joint in scalar]


def _ends(model: mujoco.MjModel, root: int) -> list[int]:
    """The bodies that have the last joint of a limb."""
    bodies = model.dof_bodyid[np.setdiff1d(np.arange(model.nv), model.dof_parentid)].tolist()
    return [body for body in bodies if model.body_rootid[body] == root and _chain(model, body)]


def _bottoms(model: mujoco.MjModel, data: mujoco.MjData, root: int) -> dict[int, float]:
    """The lowest z of the base, and of each body that has a joint."""
    bottoms, is_own = {}, model.body_rootid == root
    for body in {root, *np.flatnonzero(is_own & (model.body_jntnum > 0)).tolist()}:
        points = lowest_points(model, data, shapes_of(model, body))
        origins = data.xpos[is_own & (model.body_weldid == model.body_weldid[body])]
        bottoms[body] = float((points if len(points) else origins)[:, 2].min())
    return bottoms


def _own_joints(model: mujoco.MjModel, end: int, ends: list[int]) -> list[int]:
    others = {joint for other in ends if other != end for joint in _chain(model, other)}
    return [joint for joint in _chain(model, end) if joint not in others]


def _legs(model: mujoco.MjModel, ends: list[int]) -> list[Leg]:
    """Those of the limbs that can be legs, in the model's order."""
    legs, names = [Leg(_own_joints(model, end, ends), end) for end in ends], labels(model, "body")
    return [
        leg
        for leg in sorted(legs, key=lambda leg: leg.foot)
        if len(leg.joints) >= 2
        and len(_chain(model, leg.foot)) - len(leg.joints) <= LONGEST_WAIST
        and not _HANDS.search(names[leg.foot])
    ]


def _sprawl(data: mujoco.MjData, root: int, legs: list[Leg]) -> bool:
    """Whether like limbs lie all around the body, and do not point up."""
    if len(legs) < FEWEST_SPRAWLED or len({len(leg.joints) for leg in legs}) > 1:
        return False
    spokes = data.subtree_com[[leg.foot for leg in legs]] - data.subtree_com[root]
    angles = np.sort(np.arctan2(spokes[:, 1], spokes[:, 0]))
    widest = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    return bool(widest < 0.9 * np.pi and (spokes @ UP < np.hypot(*spokes.T[:2]) / 2).all())


def foot_levers(model: mujoco.MjModel, data: mujoco.MjData, leg: Leg, point: Array) -> Array:
    """How far each joint moves a point of the foot, along each axis; shape (3, joints)."""
    jacobian = np.zeros((3, model.nv))
    mujoco.mj_jac(model, data, jacobian, None, point, leg.foot)
    return np.abs(jacobian[:, model.jnt_dofadr[leg.joints]])
