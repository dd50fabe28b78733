"""Bringing a hand to a point."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.scene.base import free_joint
from sac_mj.scene.parts import body_of, find_frame, followers, labels, position_of
from sac_mj.scene.robots import robot_joints
from sac_mj.task.start import follow_leaders
from sac_mj.task.starter.anatomy import Robot, posed
from sac_mj.task.starter.costs import end_point, joint_terms
from sac_mj.task.starter.pose import inner_ranges
from sac_mj.task.starter.skills.recipe import Recipe
from sac_mj.task.starter.strength import drive_forces
from sac_mj.task.starter.text import rounded

HAND, SPEEDS, POSE = 100.0, 0.3, 0.01  # weights. The first is for an error of the arm's length.
POSES, WAYPOINTS = 200, 8
SWING = 0.8  # rad or m: the most that a joint differs between the start and the goal
DISTANCE, WITHIN = 0.4, 0.02  # of the arm's length: how far away the goal is, and how near is there
LOAD = 0.7  # of a drive's force: the most that it should take to hold the goal's pose


def reach(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> Recipe:
    robot = robots[0]
    if not robot_joints(model):
        raise InputError("needs an arm, but the robot has no hinge or slide.")
    if free_joint(model, robot.root) is not None:
        raise InputError(
            f"needs an arm with a fixed base, but {robot.reason}. To fix it, add --base fixed."
        )
    hand = end_point(model)
    frame = find_frame(model, hand)
    joints = _chain(model, body_of(model, *frame))
    points = np.vstack([data.xanchor[joints], position_of(data, *frame)])
    length = max(np.linalg.norm(np.diff(points, axis=0), axis=1).sum(), 0.05)
    goal, weakness = _goal(model, data, joints, frame, length)
    target = {"signal": f"pos:{hand}", "target": goal.round(3)}
    light = joint_terms(model, robots, POSE, SPEEDS)
    why = (
        "Put your own goal here and in the test. If something is in the way, set controller.route."
    )
    near = {"measure": "farthest", "last": 0.5, "max": rounded(WITHIN * length, 1)}
    return Recipe(
        f"In this task {hand} reaches a point.",
        duration=4,
        costs=[
            (why, {"name": "goal"} | target | {"weight": rounded(HAND / length**2)}),
            *(("", term) for term in light),
        ],
        tests=[("", {"name": "rests at the goal"} | target | near)],
        start={"qvel": {labels(model, "joint")[joints[0]]: {"uniform": [-0.2, 0.2]}}},
        weakness=weakness and f"The robot is probably too weak to reach. {weakness}",
    )


def _chain(model: mujoco.MjModel, body: int) -> list[int]:
    bodies = []
    while body:
        bodies.append(body)
        body = model.body_parentid[body]
    return [joint for joint in robot_joints(model) if model.jnt_bodyid[joint] in bodies]


def _goal(
    model: mujoco.MjModel,
    start: mujoco.MjData,
    joints: list[int],
    frame: tuple[str, int],
    length: float,
) -> tuple[Array, str]:
    """Where the hand is in a pose that is clear of everything, and that the drives can hold.

    If they can hold none, it is the easiest, and the figures come with it.
    """
    forces = drive_forces(model, start)
    joints = [j for j in joints if j not in followers(model) and forces[model.jnt_dofadr[j]] > 0]
    if not joints:
        raise InputError(f"no actuator moves {labels(model, frame[0])[frame[1]]}.")
    places, dofs = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
    data, forces = posed(model, start.qpos), forces[dofs]
    low, high = inner_ranges(model, joints)
    low, high = ((start.qpos[places] + way * SWING).clip(low, high) for way in (-1, 1))

    def depth(angles: Array) -> float:
        data.qpos[places] = angles
        follow_leaders(model, data.qpos, set())
        mujoco.mj_forward(model, data)
        return float(-data.contact.dist.sum())

    found, resting = [], depth(start.qpos[places])
    for angles in np.random.default_rng(0).uniform(low, high, (POSES, len(joints))):
        way = np.linspace(start.qpos[places], angles, WAYPOINTS)
        is_blocked = max(map(depth, way)) > resting + 1e-3
        hand, held = (
            position_of(data, *frame).copy(),
            np.abs(data.qfrc_bias - data.qfrc_passive)[dofs],
        )
        loads = held / forces
        miss = abs(np.linalg.norm(hand - position_of(start, *frame)) / length - DISTANCE)
        found.append(((is_blocked, max(loads.max(), LOAD), miss), hand, held, int(loads.argmax())))
    (_, load, _), hand, held, worst = min(found, key=lambda each: each[0])
    figures = (
        f"To hold the easiest pose that was tried, {labels(model, 'joint')[joints[worst]]} needs "
        f"{held[worst]:.3g} N·m or N, and its drive has {forces[worst]:.3g}."
    )
    return hand, figures if load > 1 else ""
