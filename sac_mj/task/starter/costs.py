"""Cost terms that keep a robot as it starts, and the ones to try next."""

from typing import Any

import mujoco
import numpy as np

from sac_mj.plant.drives import input_scale, is_setpoint, limits
from sac_mj.scene.base import free_joint
from sac_mj.scene.parts import find_frame, labels, names, position_of, scalar_joints
from sac_mj.scene.robots import robot_bodies, robot_joints
from sac_mj.task.starter.anatomy import Kind, Robot, walker_among
from sac_mj.task.starter.rolling import WHEEL_EFFORT, rolling_terms
from sac_mj.task.starter.text import rounded, table, with_patterns
from sac_mj.task.starter.walking import OTHER, build_of, height_of, walking_tables

Term = dict[str, Any]

LOOKAHEAD = 0.2  # s: where a biped's mass is heading


def holding_terms(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> list[Term]:
    """`data` is at the start."""
    floating = [robot for robot in robots if free_joint(model, robot.root) is not None]
    terms = [term for robot in floating for term in _of_base(model, data, robot)]
    walker = walker_among(model, robots)
    build = None if walker is None else build_of(walker)
    pose, speeds = (10, 0.1) if build is None else (build.pose, build.joint_speeds)
    terms += joint_terms(model, robots, pose, speeds)
    if walker is None:
        is_ball = model.jnt_type == mujoco.mjtJoint.mjJNT_BALL
        is_wheeled = any(robot.wheels.driven for robot in robots)  # Its balls are casters.
        for joint in np.flatnonzero(
            is_ball & robot_bodies(model)[model.jnt_bodyid] & (not is_wheeled)
        ):
            body = labels(model, "body")[model.jnt_bodyid[joint]]
            terms.append({"signal": f"quat:{body}", "target": "start", "weight": 10})
            terms.append({"signal": f"qvel:{labels(model, 'joint')[joint]}", "weight": 0.1})
    return terms


def joint_terms(
    model: mujoco.MjModel, robots: list[Robot], pose: float, speeds: float
) -> list[Term]:
    """With these weights, on each joint but the wheels."""
    rolling = {joint for robot in robots for joint in robot.wheels.rolling}
    posed = [joint for joint in robot_joints(model) if joint not in rolling]
    return [
        *_on_joints(model, posed, {"name": "pose", "signal": "qpos", "target": "start"}, pose),
        *_on_joints(model, posed, {"name": "joint speeds", "signal": "qvel"}, speeds),
    ]


def _on_joints(model: mujoco.MjModel, joints: list[int], term: Term, weight: float) -> list[Term]:
    """One term whose pattern fits just these joints, or else whose weights pick them."""
    known = [labels(model, "joint")[joint] for joint in scalar_joints(model)]
    patterns = [*with_patterns({labels(model, "joint")[joint]: 1 for joint in joints}, known)]
    if len(patterns) > 1:
        weights = [weight * (joint in joints) for joint in scalar_joints(model)]
        return [term | {"signal": f"{term['signal']}:*", "weight": weights}]
    return [term | {"signal": f"{term['signal']}:{each}", "weight": weight} for each in patterns]


def effort_terms(model: mujoco.MjModel, robots: list[Robot]) -> list[Term]:
    """For a robot that balances. The model has its drives."""
    walker = walker_among(model, robots)
    if walker is None and not any(robot.kind in (Kind.LOOSE, Kind.WHEELED) for robot in robots):
        return []
    build = OTHER if walker is None else build_of(walker)
    return [effort_term(model, robots, build.setpoints, build.effort)]


def effort_term(
    model: mujoco.MjModel, robots: list[Robot], setpoints: float, effort: float
) -> Term:
    """A servo's setpoint is weighed in radians, and any other input as a share of its scale."""
    shares = np.maximum(input_scale(model, *limits(model)), 1e-9) ** -2
    weights = np.where(is_setpoint(model), setpoints, effort * shares)
    wheels = [joint for robot in robots if not robot.legs for joint in robot.wheels.driven]
    is_wheel = np.isin(model.actuator_trnid[:, 0], wheels) & (
        model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT
    )
    weights[model.actuator_ctrladr[is_wheel]] *= WHEEL_EFFORT
    is_even = weights.max() < 5 * weights.min()
    weight = rounded(np.median(weights), 1) if is_even else [rounded(each, 1) for each in weights]
    return {"name": "effort", "signal": "ctrl:*", "target": "rest", "weight": weight}


def next_steps(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> list[str]:
    """Commented out: a gait and a speed, or a point to reach."""
    if (walker := walker_among(model, robots)) is not None:
        return walking_tables(model, data, walker)
    if not robot_joints(model) or robots[0].kind == Kind.WHEELED:
        return []
    name = end_point(model)
    place = position_of(data, *find_frame(model, name))
    term = {"signal": f"pos:{name}", "target": place.round(3), "weight": 100}
    why = "To send a point somewhere, use this in place of the pose above."
    return [table("[[cost]]", term, why, off=True)]


def end_point(model: mujoco.MjModel) -> str:
    """The name of a robot's last site, or else of its last body."""
    moves = robot_bodies(model)
    sites = [i for i, name in enumerate(names(model, "site")) if name]
    if sites := [site for site in sites if moves[model.site_bodyid[site]]]:
        return f"site:{labels(model, 'site')[sites[-1]]}"
    last = model.jnt_bodyid[robot_joints(model)[-1]]
    return labels(model, "body")[np.flatnonzero(model.body_weldid == last)[-1]]


def balance_signal(model: mujoco.MjModel, robot: Robot) -> dict[str, float]:
    """Where its mass is heading, from the middle of its feet."""
    feet = [labels(model, "body")[leg.foot] for leg in robot.legs]
    signal = {f"com:{robot.name}": 1, f"comvel:{robot.name}": LOOKAHEAD}
    return signal | {f"com:{foot}": -1 / len(feet) for foot in feet}


def _of_base(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> list[Term]:
    def held(signal: str, weight: float, **more: str) -> Term:
        return {"signal": f"{signal}:{robot.name}", **more, "target": "start", "weight": weight}

    if robot.kind == Kind.WHEELED:
        return rolling_terms(model, data, robot)
    if not robot.legs:
        joint = labels(model, "joint")[model.body_jntadr[robot.root]]
        return [held("pos", 10), held("quat", 10), {"signal": f"qvel:{joint}", "weight": 0.1}]
    weight = rounded(build_of(robot).height / height_of(model, data, robot) ** 2, 1)
    terms = [
        {"name": "height"} | held("height", weight),
        {"name": "upright"} | held("quat", 50),
    ]
    if robot.is_biped:
        signal = balance_signal(model, robot)
        terms.append({"name": "balance"} | held("com", 200, axes="xy") | {"signal": signal})
    return terms
