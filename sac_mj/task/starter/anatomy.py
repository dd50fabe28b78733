"""What kind of robot a model holds."""

import math
from dataclasses import dataclass
from enum import Enum

import mujoco
import numpy as np

from sac_mj.errors import located
from sac_mj.scene.base import free_joint, robot_roots
from sac_mj.scene.parts import labels, scalar_joints
from sac_mj.scene.quiet import quieted
from sac_mj.task.starter.choices import Choices
from sac_mj.task.starter.legs import Leg, find_legs, has_wheels, named_legs


class Kind(Enum):
    """With the reason for it."""

    ARM = "has no legs or wheels"
    LEGGED = "has {legs} legs"
    WHEELED = "stands on wheels"
    BODY = "is a single rigid body"
    LOOSE = "floats, with no legs or wheels"
    PLANAR = "moves on joints of its own"


@dataclass(frozen=True)
class Robot:
    root: int
    name: str
    kind: Kind
    legs: list[Leg]

    @property
    def reason(self) -> str:
        return f"{self.name} {self.kind.value.format(legs=len(self.legs))}"

    @property
    def stands(self) -> bool:
        return self.kind in (Kind.LEGGED, Kind.WHEELED)


def posed(model: mujoco.MjModel, qpos: np.ndarray) -> mujoco.MjData:
    data = mujoco.MjData(model)
    quieted(data)
    data.qpos = qpos
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    return data


def find_robots(model: mujoco.MjModel, data: mujoco.MjData, choices: Choices) -> list[Robot]:
    with located("--feet"):
        given = named_legs(model, choices.feet)
    robots = []
    for root in robot_roots(model):
        legs = [leg for leg in given if model.body_rootid[leg.foot] == root]
        legs = legs if given else find_legs(model, data, root)
        kind = _kind(model, data, root, legs)
        robots.append(Robot(root, labels(model, "body")[root], kind, legs * (kind == Kind.LEGGED)))
    return robots


def walker_among(model: mujoco.MjModel, robots: list[Robot]) -> Robot | None:
    """The first that has legs and a free base."""
    return next((r for r in robots if r.legs and free_joint(model, r.root) is not None), None)


def lies_on_its_side(model: mujoco.MjModel, robot: Robot) -> list[float] | None:
    """The quaternion that stands a robot up, if it was drawn with y upwards and has feet."""
    if robot.kind != Kind.ARM or model.body_jntnum[robot.root]:
        return None
    turn, own = [math.sqrt(0.5), math.sqrt(0.5), 0, 0], model.body_quat[robot.root].copy()
    model.body_quat[robot.root], model.body_sameframe[robot.root] = turn, 0
    legs = find_legs(model, posed(model, model.qpos0), robot.root)
    model.body_quat[robot.root] = own
    feet = [labels(model, "body")[leg.foot].lower() for leg in legs]
    return turn if feet and all("foot" in name or "ankle" in name for name in feet) else None


def base_joints(model: mujoco.MjModel, robots: list[Robot]) -> list[int]:
    """The hinges and slides that stand for a floating base, and so get no drive."""
    roots = [robot.root for robot in robots if robot.kind == Kind.PLANAR]
    return np.flatnonzero(np.isin(model.jnt_bodyid, roots)).tolist()


def _kind(model: mujoco.MjModel, data: mujoco.MjData, root: int, legs: list[Leg]) -> Kind:
    own = np.flatnonzero(model.body_rootid[model.jnt_bodyid] == root)
    on_root, is_free = own[model.jnt_bodyid[own] == root], free_joint(model, root) is not None
    if len(own) == is_free:
        return Kind.BODY
    if on_root.size and not is_free:
        slides = on_root[model.jnt_type[on_root] == mujoco.mjtJoint.mjJNT_SLIDE]
        falls = (np.abs(data.xaxis[slides, 2]) > 0.9).any() and len(on_root) >= 3
        has_limbs = set(scalar_joints(model)) & {*own} - {*on_root}
        return Kind.PLANAR if falls and has_limbs else Kind.ARM
    if legs:
        return Kind.LEGGED
    if has_wheels(model, data, root):
        return Kind.WHEELED
    return Kind.LOOSE if is_free else Kind.ARM
