"""The `[start]` that suits a robot."""

from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import listed
from sac_mj.scene.base import free_joint
from sac_mj.scene.parts import followers, labels, scalar_joints, terrain_geoms
from sac_mj.task.starter.anatomy import Kind, Robot
from sac_mj.task.starter.choices import Choices
from sac_mj.task.starter.pose import bearable, has_loops, inside_limits
from sac_mj.task.starter.stance import standing
from sac_mj.task.starter.text import with_patterns

UNMOVED = 2e-3  # m or rad


def start_keys(
    model: mujoco.MjModel, given: Array, robots: list[Robot], keyframes: list[str], choices: Choices
) -> tuple[dict[str, Any], str]:
    """Its keys, and how they were found. `given` is the pose of the keyframes, or the model's."""
    names, places = labels(model, "joint"), model.jnt_qposadr
    joints = [joint for joint in scalar_joints(model) if joint not in followers(model)]
    planar = [robot for robot in robots if robot.kind == Kind.PLANAR]
    free = [robot for robot in robots if free_joint(model, robot.root) is not None]
    qpos = inside_limits(model, given, only_clip=bool(keyframes or planar))
    moved = [joint for joint in joints if qpos[places[joint]] != given[places[joint]]]
    keys: dict[str, Any] = {}
    steps = []
    if keyframes:
        keys["keyframe"] = keyframes if keyframes[1:] else keyframes[0]
        steps.append(f"at the keyframe{'s' * (len(keyframes) > 1)} {', '.join(keyframes)}")
    crouches = not (keyframes or has_loops(model)) if choices.crouch is None else choices.crouch
    if crouches and (legged := [robot for robot in free if robot.legs]):
        for robot in legged:
            qpos = standing(model, given, qpos, robot)
            moved = [j for j in moved if not any(j in leg.joints for leg in robot.legs)]
        steps.append("with its knees bent")
    if not keyframes and not model.nu:
        fixed = [robot.root for robot in robots if robot not in free + planar]
        if (eased := bearable(model, qpos, fixed)) is not qpos:
            qpos = eased
            steps.append("in the nearest pose that its effort limits can hold")
    if free + planar and terrain_geoms(model).any() and not any(_flies(model, r) for r in free):
        keys["grounded"] = True
        steps.append("on the ground")
    if moved:
        inside = listed(names[joint] for joint in moved)
        steps.append(f"with these joints moved inside their limits: {inside}")

    changed = [j for j in joints if abs(qpos[places[j]] - given[places[j]]) > UNMOVED or j in moved]
    angles = {names[joint]: _rounded(model, joint, qpos[places[joint]]) for joint in changed}
    keys["qpos"] = with_patterns(angles, [names[joint] for joint in scalar_joints(model)])
    return keys, f"it starts {', '.join(steps)}." * bool(steps)


def _flies(model: mujoco.MjModel, robot: Robot) -> bool:
    has_thrusters = (model.actuator_trntype == mujoco.mjtTrn.mjTRN_SITE).any()
    return robot.kind == Kind.BODY or (not robot.stands and bool(has_thrusters))


def _rounded(model: mujoco.MjModel, joint: int, value: float) -> float:
    """Unless that would take it beyond a limit."""
    low, high = model.jnt_range[joint] if model.jnt_limited[joint] else (-np.inf, np.inf)
    return float(round(value, 3) if low <= round(value, 3) <= high else value)
