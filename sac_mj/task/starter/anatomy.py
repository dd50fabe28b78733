"""What kind of robot a model holds."""

import copy
from dataclasses import dataclass
from enum import Enum

import mujoco
import numpy as np

from sac_mj.errors import located
from sac_mj.scene.base import driven_roots, free_joint
from sac_mj.scene.extents import UP
from sac_mj.scene.parts import labels, scalar_joints
from sac_mj.scene.quiet import quieted
from sac_mj.task.starter.choices import Choices
from sac_mj.task.starter.legs import Leg, find_legs, foot_levers, named_legs, tip_of
from sac_mj.task.starter.wheels import Wheels, find_wheels

SIDEWAYS = 0.25  # of how far its feet swing along y: with less along x, a robot faces along y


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
    wheels: Wheels

    @property
    def reason(self) -> str:
        return f"{self.name} {self.kind.value.format(legs=len(self.legs))}"

    @property
    def is_biped(self) -> bool:
        """Whether it must balance, on two legs or on one."""
        return len(self.legs) <= 2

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
    for root in driven_roots(model):
        legs = [leg for leg in given if model.body_rootid[leg.foot] == root]
        wheels = find_wheels(model, data, root)
        if not given:  # A caster has two joints, and so has a wheel with its roller.
            gear = wheels.rolling | wheels.steering
            legs = [leg for leg in find_legs(model, data, root) if len({*leg.joints} - gear) > 1]
        kind = _kind(model, data, root, legs, wheels)
        legs, name = legs * (kind == Kind.LEGGED), labels(model, "body")[root]
        stands = kind in (Kind.LEGGED, Kind.WHEELED)
        robots.append(Robot(root, name, kind, legs, wheels if stands else Wheels()))
    return robots


def walker_among(model: mujoco.MjModel, robots: list[Robot]) -> Robot | None:
    """The first that has legs and a free base."""
    return next((r for r in robots if r.legs and free_joint(model, r.root) is not None), None)


def lies_on_its_side(model: mujoco.MjModel, robot: Robot) -> list[float] | None:
    """The quaternion that stands a robot up, if it was drawn with y upwards on feet or wheels."""
    if robot.kind not in (Kind.ARM, Kind.WHEELED) or model.body_jntnum[robot.root]:
        return None
    model, turn = copy.copy(model), np.empty(4)
    mujoco.mju_mulQuat(turn, np.sqrt([0.5, 0.5, 0, 0]), model.body_quat[robot.root])
    model.body_quat[robot.root], model.body_sameframe[robot.root] = turn, 0
    data = posed(model, model.qpos0)
    wheels = find_wheels(model, data, robot.root)
    if wheels.is_whole and len(wheels.rolling) > len(robot.wheels.rolling):
        return list(turn.tolist())
    feet = [labels(model, "body")[leg.foot].lower() for leg in find_legs(model, data, robot.root)]
    has_feet = feet and all("foot" in name or "ankle" in name for name in feet)
    return list(turn.tolist()) if has_feet and robot.kind == Kind.ARM else None


def faces_sideways(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> list[float] | None:
    """The quaternion that turns a robot to face along x, if its feet swing mostly along y."""
    if robot.kind != Kind.LEGGED:
        return None
    levers = [foot_levers(model, data, leg, tip_of(model, data, leg, -UP)) for leg in robot.legs]
    along_x, along_y, _ = np.hstack(levers).sum(axis=1)
    if along_x >= SIDEWAYS * along_y:
        return None
    turn = np.empty(4)
    mujoco.mju_mulQuat(turn, np.sqrt(0.5) * np.array([1, 0, 0, -1]), model.body_quat[robot.root])
    return list(turn.tolist())


def base_joints(model: mujoco.MjModel, robots: list[Robot]) -> list[int]:
    """The hinges and slides that stand for a floating base, and so get no drive."""
    roots = [robot.root for robot in robots if robot.kind == Kind.PLANAR]
    return np.flatnonzero(np.isin(model.jnt_bodyid, roots)).tolist()


def _kind(
    model: mujoco.MjModel, data: mujoco.MjData, root: int, legs: list[Leg], wheels: Wheels
) -> Kind:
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
    if wheels.driven:
        return Kind.WHEELED
    return Kind.LOOSE if is_free else Kind.ARM
