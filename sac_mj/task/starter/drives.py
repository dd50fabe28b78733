"""The tables that drive a robot: `[joints]`, `[motors]`, `[servos]` and `[thrusters]`."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import mujoco
import numpy as np

from sac_mj.errors import InputError, listed
from sac_mj.scene.marks import speed_limits
from sac_mj.scene.parts import followers, labels, scalar_joints
from sac_mj.scene.robots import robot_joints
from sac_mj.task.starter.anatomy import Kind, Robot, base_joints, posed
from sac_mj.task.starter.choices import Choices
from sac_mj.task.starter.passive import passive_joints
from sac_mj.task.starter.strength import (
    effort_limit,
    matched_armature,
    needed_force,
    rotor_armature,
)
from sac_mj.task.starter.text import rounded, table, with_patterns
from sac_mj.task.starter.wheels import has_fixed_wheels

# The error, in rad, at which a servo exerts its whole force: in a robot with many legs, whose
# feet must land softly, and in any other. A slide's is a share of its range.
SOFT_GIVE, GIVE, SLIDE_GIVE = 1.0, 0.5, 0.25
SERVO_LAG = 0.03  # s: kv / kp
ENDLESS = 1e5  # rad
THRUST_TO_WEIGHT, ROTOR_DRAG = 2.5, 0.1  # the second as a share of a thruster's lever


def drive_tables(
    model: mujoco.MjModel,
    data: mujoco.MjData,
    robots: list[Robot],
    choices: Choices,
    say: Callable[[str], None],
) -> list[str]:
    """`data` is at the start."""
    names, skipped = labels(model, "joint"), {*followers(model), *base_joints(model, robots)}
    joints = [joint for joint in robot_joints(model) if joint not in skipped]
    passive = {} if model.nu else passive_joints(model, data, robots, joints)
    for why, own in passive.items():
        say(f"left passive the joints that {why}: {listed(names[joint] for joint in own)}.")
        joints = [joint for joint in joints if joint not in own]
    needed = {joint: needed_force(model, data, joint, robots) for joint in joints}
    limits = {joint: effort_limit(model, joint, needed[joint]) for joint in joints}
    for robot in robots:  # Legs share their load, whatever small differences they have.
        legs = [joint for leg in robot.legs for joint in leg.joints if joint in needed]
        needed |= dict.fromkeys(legs, max((needed[joint] for joint in legs), default=0.0))
    forces = {joint: limits[joint] or rounded(needed[joint]) for joint in joints}
    for joint in (each for r in robots if not r.legs for each in r.wheels.driven if each in forces):
        forces[joint] = min(forces[joint], rounded(needed[joint]))  # More would only spin it.
    driven = joints if choices.drives == "servos" or not model.nu else []
    kind = choices.drives or ("servos" if any(robot.legs for robot in robots) else "motors")
    if choices.drives == "motors" and model.nu:
        raise InputError("--drives: the model has actuators of its own, and needs no motors.")
    if not (driven or model.nu):
        return [_thrusters(model, robots[0], say)]

    guessed = [names[joint] for joint in driven if limits[joint] is None]
    why = "Their forces are the file's effort limits"
    if len(guessed) == len(driven):
        why = "The file gives no usable effort limits, so their forces come from the robot's weight"
    elif guessed:
        why += f", or come from the robot's weight where it gives none: {listed(guessed)}"
    if any(forces[joint] < (limits[joint] or 0) for joint in driven):
        why += ", though a wheel gets no more than its grip can use"
    if driven:
        say(f"added {kind} to {len(driven)} of the joints. {why}.")
    known = [names[joint] for joint in scalar_joints(model) if joint not in followers(model)]
    if kind == "motors":
        motors = {names[joint]: forces[joint] for joint in driven}
        drives = table("[motors]", with_patterns(motors, known), f"Motors. {why}, in N·m or N.")
    else:
        servos = {names[joint]: _servo(model, joint, forces[joint], robots) for joint in driven}
        drives = table("[servos]", with_patterns(servos, known), f"Position servos. {why}.")
    return [_joints(model, robots, forces, driven, choices, say), drives]


def _servo(
    model: mujoco.MjModel, joint: int, force: float, robots: list[Robot]
) -> dict[str, float]:
    legs = [leg for robot in robots if len(robot.legs) > 2 for leg in robot.legs]
    give = SOFT_GIVE if any(joint in leg.joints for leg in legs) else GIVE
    if model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_SLIDE:
        give = SLIDE_GIVE * float(np.ptp(model.jnt_range[joint]) or 1)
    return {"kp": rounded(force / give), "kv": rounded(SERVO_LAG * force / give), "force": force}


def _joints(
    model: mujoco.MjModel,
    robots: list[Robot],
    forces: dict[int, float],
    driven: list[int],
    choices: Choices,
    say: Callable[[str], None],
) -> str:
    """Armature for a legged robot's joints, and for any other that its new drive would fling about.

    Wheels lose the limits that an exporter gives to every joint.
    """
    names, found = labels(model, "joint"), defaultdict[str, dict[str, Any]](dict)
    legged = [robot.root for robot in robots if robot.legs]
    skidding = {joint: r for r in robots if r.wheels.skids for joint in r.wheels.driven}
    for joint, force in forces.items():
        dof, armature = model.jnt_dofadr[joint], rounded(rotor_armature(model, joint, force), 1)
        is_light = joint in driven and armature * model.dof_invweight0[dof] > 1
        is_legged = model.body_rootid[model.jnt_bodyid[joint]] in legged
        if choices.armature is not None:
            found[names[joint]]["armature"] = choices.armature
        elif joint in skidding and joint in driven and not model.dof_armature[dof]:
            found[names[joint]]["armature"] = rounded(
                matched_armature(model, joint, skidding[joint])
            )
        elif (is_light or is_legged) and not model.dof_armature[dof]:
            found[names[joint]]["armature"] = armature
    why = "The inertia of each drive's rotor. The model has none; give the real one if you know it."
    why *= bool(found) and choices.armature is None
    rolling = sorted(joint for robot in robots for joint in robot.wheels.rolling if not model.nu)
    speeds = speed_limits(model)
    freed = [j for j in rolling if model.jnt_limited[j] and np.ptp(model.jnt_range[j]) < ENDLESS]
    for joint in freed:
        found[names[joint]]["range"] = [-ENDLESS, ENDLESS]
    for joint in (each for each in rolling if each not in forces and speeds[each] < np.inf):
        found[names[joint]]["max_speed"] = 0
        freed.append(joint)
    if freed:
        say(f"lifted the limits of wheels and rollers: {listed(names[j] for j in freed)}.")
        why += " Wheels turn without end, and what only rolls along has no limit of speed."
    known = [names[joint] for joint in scalar_joints(model)]
    return table("[joints]", with_patterns(found, known), why.strip())


def _thrusters(model: mujoco.MjModel, robot: Robot, say: Callable[[str], None]) -> str:
    """Four that lift it, around its centre of mass, as a quadrotor's do."""
    if robot.kind != Kind.BODY:
        raise InputError("the model has no actuator, and no hinge or slide for a motor to drive.")
    mass, data = model.body_subtreemass[robot.root], posed(model, model.qpos0)
    if has_fixed_wheels(model, data, robot.root):
        raise InputError(
            f"{robot.name} has wheels that are fixed to it, so nothing can drive it. Give them "
            'joints that turn: in a URDF file, type="continuous" with an axis.'
        )
    if not model.body_dofnum[robot.root]:
        raise InputError("the model has no joint, so with a fixed base nothing can move.")
    dof = model.body_dofadr[robot.root]
    lever = rounded(math.sqrt(model.dof_M0[dof + 3 : dof + 6].max() / mass))
    turn = data.xmat[robot.root].reshape(3, 3)
    centre = data.subtree_com[robot.root] - data.xpos[robot.root]
    force = rounded(THRUST_TO_WEIGHT * mass * (math.hypot(*model.opt.gravity) or 1) / 4)
    corners = {"front_left": (1, 1), "rear_left": (-1, 1), "rear_right": (-1, -1)}
    thrusters = {}
    for name, (x, y) in (corners | {"front_right": (1, -1)}).items():
        pos = ((centre + lever * np.array([x, y, 0])) @ turn).round(4)
        thrusters[name] = {"force": force, "pos": pos, "twist": rounded(x * y * ROTOR_DRAG * lever)}
        thrusters[name] |= {} if turn[2, 2] > 0.9999 else {"direction": turn[2].round(4)}
    say("added four thrusters, as a guess: put the real ones in [thrusters].")
    why = (
        "A guess: move these, or add others. Each pushes from 0 to `force` newtons at `pos` on the "
        "body, along `direction` (up by default), and turns it by `twist` N·m for each newton."
    )
    return table("[thrusters]", thrusters, why)
