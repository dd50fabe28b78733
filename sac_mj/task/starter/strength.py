"""How strong a joint's drive should be, and how much armature goes with that."""

import math

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.drives import BRISK_ACCELERATION, limits, resting_ctrl
from sac_mj.plant.gravity_compensation import settled_force
from sac_mj.scene.extents import UP
from sac_mj.task.starter.anatomy import Robot, posed
from sac_mj.task.starter.legs import tip_of

RESERVE = 2.0  # times what a joint must hold
SKIDDING = 3.0  # times a wheel's usual torque, so that it can break its grip
# An effort limit from this size on, and so many times what the joint needs, stands for none.
PLACEHOLDER, FAR_TOO_STRONG = 1000.0, 20.0
# The acceleration that a drive's whole force gives its own rotor, in rad/s² or m/s².
ROTOR_TURNS, ROTOR_SLIDES = 3000.0, 300.0
LEAST_TORQUE = 0.01  # N·m
BOUNDLESS = 1e6  # a control that saturates any actuator that can saturate


def needed_force(
    model: mujoco.MjModel, data: mujoco.MjData, joint: int, robots: list[Robot]
) -> float:
    """To lift all that it carries, briskly; or in a leg, to bear the robot on half of its legs."""
    body, gravity = model.jnt_bodyid[joint], math.hypot(*model.opt.gravity)
    turns = model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_HINGE
    lever = math.dist(data.subtree_com[body], data.xanchor[joint]) if turns else 1
    held = model.body_subtreemass[body] * gravity * lever
    for robot in robots:
        if joint in robot.wheels.driven:  # To drive the robot with half of its weight.
            share = model.body_subtreemass[robot.root] * gravity / len(robot.wheels.driven)
            held = share * robot.wheels.driven[joint] / (2 * RESERVE)
            held *= SKIDDING if robot.wheels.skids else 1
        for leg in [leg for leg in robot.legs if joint in leg.joints]:
            length = math.dist(data.xanchor[leg.joints[0]], tip_of(model, data, leg, -UP))
            load = model.body_subtreemass[robot.root] * gravity / max(len(robot.legs) // 2, 1)
            held = load * (length * (0.25 if len(robot.legs) <= 2 else 0.5) if turns else 1)
    brisk = BRISK_ACCELERATION * model.dof_M0[model.jnt_dofadr[joint]]
    return float(max(RESERVE * held + brisk, LEAST_TORQUE))


def drive_forces(model: mujoco.MjModel, start: mujoco.MjData) -> Array:
    """The most that the actuators can exert on each joint, at rest in this pose; shape (nv,)."""
    data, rest = posed(model, start.qpos), resting_ctrl(model, start)
    mujoco.mj_forward(model, data)
    ends = np.clip(limits(model), -BOUNDLESS, BOUNDLESS)
    tried = [np.where(own, end, rest) for own in np.eye(model.nu, dtype=bool) for end in ends]
    return np.asarray(np.abs([settled_force(model, data, ctrl) for ctrl in tried]).max(axis=0))


def effort_limit(model: mujoco.MjModel, joint: int, needed: float) -> float | None:
    """The file's own, if it can be believed."""
    limit = float(np.abs(model.jnt_actfrcrange[joint]).max())
    is_placeholder = limit >= max(PLACEHOLDER, FAR_TOO_STRONG * needed)
    return limit if model.jnt_actfrclimited[joint] and not is_placeholder else None


def rotor_armature(model: mujoco.MjModel, joint: int, force: float) -> float:
    turns = model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_HINGE
    return force / (ROTOR_TURNS if turns else ROTOR_SLIDES)


def matched_armature(model: mujoco.MjModel, joint: int, robot: Robot) -> float:
    """A gear motor's, which matches its wheel's share of the robot's mass.

    With much less, a wheel that skids passes its limit of speed at once, and no turn is found.
    """
    radii = robot.wheels.driven
    return float(model.body_subtreemass[robot.root] / len(radii) * radii[joint] ** 2)
