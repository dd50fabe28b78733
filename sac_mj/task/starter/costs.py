"""Cost terms that keep a robot as it starts, and the ones to try next."""

from typing import Any

import mujoco
import numpy as np

from sac_mj.plant.drives import input_scale, is_setpoint, limits
from sac_mj.scene.base import free_joint
from sac_mj.scene.parts import labels, names, scalar_joints
from sac_mj.scene.robots import robot_bodies, robot_joints
from sac_mj.task.starter.anatomy import Kind, Robot, walker_among
from sac_mj.task.starter.rolling import WHEEL_EFFORT, rolling_terms
from sac_mj.task.starter.text import rounded, table, with_patterns
from sac_mj.task.starter.walking import OTHER, build_of, height_of, walking_tables

Term = dict[str, Any]

LOOKAHEAD = 0.2  # s: where a biped's mass is heading


def holding_terms(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> list[str]:
    """`data` is at the start."""
    floating = [robot for robot in robots if free_joint(model, robot.root) is not None]
    terms = [term for robot in floating for term in _of_base(model, data, robot)]
    walker = walker_among(model, robots)
    rolling = {joint for robot in robots for joint in robot.wheels.rolling}
    build = None if walker is None else build_of(walker)
    pose, speeds = (10, 0.1) if build is None else (build.pose, build.joint_speeds)
    posed = [joint for joint in robot_joints(model) if joint not in rolling]
    terms += _on_joints(model, posed, {"name": "pose", "signal": "qpos", "target": "start"}, pose)
    terms += _on_joints(model, posed, {"name": "joint speeds", "signal": "qvel"}, speeds)
    if walker is None:
        is_ball = model.jnt_type == mujoco.mjtJoint.mjJNT_BALL
        is_wheeled = any(robot.wheels.driven for robot in robots)  # Its balls are casters.
        for joint in np.flatnonzero(
            is_ball & robot_bodies(model)[model.jnt_bodyid] & (not is_wheeled)
        ):
            body = labels(model, "body")[model.jnt_bodyid[joint]]
            terms.append({"signal": f"quat:{body}", "target": "start", "weight": 10})
            terms.append({"signal": f"qvel:{labels(model, 'joint')[joint]}", "weight": 0.1})
    why = "Each term adds weight / 2 times the square of (signal - target) to the running cost."
    return [table("[[cost]]", term, why * (i == 0)) for i, term in enumerate(terms)]


def _on_joints(model: mujoco.MjModel, joints: list[int], term: Term, weight: float) -> list[Term]:
    """One term whose pattern fits just these joints, or else whose weights pick them."""
    known = [labels(model, "joint")[joint] for joint in scalar_joints(model)]
    patterns = [*with_patterns({labels(model, "joint")[joint]: 1 for joint in joints}, known)]
    if len(patterns) > 1:
        weights = [weight * (joint in joints) for joint in scalar_joints(model)]
        return [term | {"signal": f"{term['signal']}:*", "weight": weights}]
    return [term | {"signal": f"{term['signal']}:{each}", "weight": weight} for each in patterns]


def effort_term(model: mujoco.MjModel, robots: list[Robot]) -> str:
    """For a robot that balances. The model has its drives."""
    walker = walker_among(model, robots)
    if walker is None and not any(robot.kind in (Kind.LOOSE, Kind.WHEELED) for robot in robots):
        return ""
    build = OTHER if walker is None else build_of(walker)
    # A servo's setpoint is weighed in radians, and any other input as a share of its scale.
    shares = np.maximum(input_scale(model, *limits(model)), 1e-9) ** -2
    weights = np.where(is_setpoint(model), build.setpoints, build.effort * shares)
    wheels = [joint for robot in robots if not robot.legs for joint in robot.wheels.driven]
    is_wheel = np.isin(model.actuator_trnid[:, 0], wheels) & (
        model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT
    )
    weights[model.actuator_ctrladr[is_wheel]] *= WHEEL_EFFORT
    is_even = weights.max() < 5 * weights.min()
    weight = rounded(np.median(weights), 1) if is_even else [rounded(each, 1) for each in weights]
    term = {"name": "effort", "signal": "ctrl:*", "target": "rest", "weight": weight}
    return table("[[cost]]", term, "Without this the feedback would be far too stiff.")


def next_steps(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> list[str]:
    """Commented out: a gait and a speed, or a point to reach."""
    if (walker := walker_among(model, robots)) is not None:
        return walking_tables(model, data, walker)
    if not (joints := robot_joints(model)) or robots[0].kind == Kind.WHEELED:
        return []
    moves = robot_bodies(model)
    sites = [i for i, name in enumerate(names(model, "site")) if name]
    sites = [site for site in sites if moves[model.site_bodyid[site]]]
    body = np.flatnonzero(model.body_weldid == model.jnt_bodyid[joints[-1]])[-1]
    name, place = labels(model, "body")[body], data.xpos[body]
    if sites:
        name, place = f"site:{labels(model, 'site')[sites[-1]]}", data.site_xpos[sites[-1]]
    term = {"signal": f"pos:{name}", "target": place.round(3), "weight": 100}
    why = "To send a point somewhere, use this in place of the pose above."
    return [table("[[cost]]", term, why, off=True)]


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
    if len(robot.legs) <= 2:
        feet = [labels(model, "body")[leg.foot] for leg in robot.legs]
        signal = {f"com:{robot.name}": 1, f"comvel:{robot.name}": LOOKAHEAD}
        signal |= {f"com:{foot}": -1 / len(feet) for foot in feet}
        terms.append({"name": "balance"} | held("com", 200, axes="xy") | {"signal": signal})
    return terms
