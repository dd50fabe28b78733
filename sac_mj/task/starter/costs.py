"""Cost terms that keep a robot as it starts, and the ones to try next."""

import math
from typing import Any

import mujoco
import numpy as np

from sac_mj.plant.drives import is_setpoint, limits, reach
from sac_mj.scene.base import free_joint
from sac_mj.scene.extents import UP
from sac_mj.scene.parts import find_frame, labels, names, scalar_joints
from sac_mj.task.starter.anatomy import Kind, Robot
from sac_mj.task.starter.legs import Leg, shapes_of, tip_of
from sac_mj.task.starter.text import rounded, table

Term = dict[str, Any]

STRIDE = 2.6  # a gait's period, in √(height / g)
PACE = 0.35  # a walking speed, in √(height · g)
LIFT, BIPED_LIFT = 0.22, 0.12  # of the height
SETPOINTS, EFFORT = (0.3, 3.0), (0.5, 3.0)  # weights on `ctrl`; the second of each for a biped
LOOKAHEAD = 0.2  # s: where a biped's mass is heading
AT_THE_SOLE = 0.2  # of a leg's length: a frame so near its end stands for the foot


def holding_terms(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> list[str]:
    """`data` is at the start."""
    floating = [robot for robot in robots if free_joint(model, robot.root) is not None]
    terms = [term for robot in floating for term in _of_base(model, data, robot)]
    has_legs = any(robot.legs for robot in floating)
    if scalar_joints(model):
        pose, speeds = _posture(model, floating) if has_legs else (10, 0.1)
        terms.append({"name": "pose", "signal": "qpos:*", "target": "start", "weight": pose})
        terms.append({"name": "joint speeds", "signal": "qvel:*", "weight": speeds})
    for joint in np.flatnonzero(model.jnt_type == mujoco.mjtJoint.mjJNT_BALL):
        body = labels(model, "body")[model.jnt_bodyid[joint]]
        if not has_legs:
            terms.append({"signal": f"quat:{body}", "target": "start", "weight": 10})
            terms.append({"signal": f"qvel:{labels(model, 'joint')[joint]}", "weight": 0.1})
    why = "Each term adds weight / 2 times the square of (signal - target) to the running cost."
    return [table("[[cost]]", term, why * (i == 0)) for i, term in enumerate(terms)]


def effort_term(model: mujoco.MjModel, robots: list[Robot]) -> str:
    """For a robot that balances. The model has its drives."""
    if not any(robot.legs or robot.kind in (Kind.LOOSE, Kind.WHEELED) for robot in robots):
        return ""
    is_biped = any(0 < len(robot.legs) <= 2 for robot in robots)
    # A servo's setpoint is weighed in radians, and any other input as a share of its reach.
    shares = np.maximum(reach(model, *limits(model)), 1e-9) ** -2
    weights = np.where(is_setpoint(model), SETPOINTS[is_biped], EFFORT[is_biped] * shares)
    is_even = weights.max() < 5 * weights.min()
    weight = rounded(np.median(weights), 1) if is_even else [rounded(each, 1) for each in weights]
    term = {"name": "effort", "signal": "ctrl:*", "target": "rest", "weight": weight}
    return table("[[cost]]", term, "Without this the feedback would be far too stiff.")


def next_steps(model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> list[str]:
    """Commented out: a gait and a speed, or a point to reach."""
    for robot in robots:
        if robot.legs and free_joint(model, robot.root) is not None:
            return _walk(model, data, robot)
    if not scalar_joints(model):
        return []
    moves = model.body_dofnum[model.body_weldid] > 0
    sites = [i for i, name in enumerate(names(model, "site")) if name]
    sites = [site for site in sites if moves[model.site_bodyid[site]]]
    body = np.flatnonzero(model.body_weldid == model.jnt_bodyid[scalar_joints(model)[-1]])[-1]
    name, place = labels(model, "body")[body], data.xpos[body]
    if sites:
        name, place = f"site:{labels(model, 'site')[sites[-1]]}", data.site_xpos[sites[-1]]
    term = {"signal": f"pos:{name}", "target": place.round(3), "weight": 100}
    why = "To send a point somewhere, use this in place of the pose above."
    return [table("[[cost]]", term, why, off=True)]


def _of_base(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> list[Term]:
    def held(signal: str, weight: float, **more: str) -> Term:
        return {"signal": f"{signal}:{robot.name}", **more, "target": "start", "weight": weight}

    if not robot.legs:
        joint = labels(model, "joint")[model.body_jntadr[robot.root]]
        return [held("pos", 10), held("quat", 10), {"signal": f"qvel:{joint}", "weight": 0.1}]
    terms = [
        {"name": "height"} | held("height", rounded(50 / _height(model, data, robot) ** 2, 1)),
        {"name": "upright"} | held("quat", 50),
    ]
    if len(robot.legs) <= 2:
        feet = [labels(model, "body")[leg.foot] for leg in robot.legs]
        signal = {f"com:{robot.name}": 1, f"comvel:{robot.name}": LOOKAHEAD}
        signal |= {f"com:{foot}": -1 / len(feet) for foot in feet}
        terms[0]["weight"] *= 5
        terms.append({"name": "balance", "signal": signal, "axes": "xy", "target": "start"})
        terms[-1]["weight"] = 200
    return terms


def _posture(model: mujoco.MjModel, robots: list[Robot]) -> tuple[float, float]:
    """The weights on the joints' positions and speeds."""
    return (5, 0.02) if any(0 < len(robot.legs) <= 2 for robot in robots) else (1, 0.01)


def _walk(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> list[str]:
    height, gravity = _height(model, data, robot), math.hypot(*model.opt.gravity) or 9.81
    is_biped = len(robot.legs) <= 2
    lift = rounded((BIPED_LIFT if is_biped else LIFT) * height)
    gait = {
        "feet": dict(zip(feet_of(model, data, robot), _phases(data, robot), strict=True)),
        "period": round(STRIDE * math.sqrt(height / gravity), 2),
        "duty": 0.55 if is_biped else 0.5,
        "lift": lift,
        "weight": rounded((30 if is_biped else 10) / lift**2, 1),
    }
    speed = {"name": "speed", "signal": f"vel:{robot.name}", "axes": "xy"}
    speed |= {"target": [rounded(PACE * math.sqrt(height * gravity), 1), 0], "weight": 20}  # type: ignore[dict-item]
    why = "To walk, uncomment these two tables. The first asks the feet to rise in turn."
    return [table("[gait]", gait, why, off=True), table("[[cost]]", speed, off=True)]


def feet_of(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> list[str]:
    return [_foot(model, data, leg) for leg in robot.legs]


def _foot(model: mujoco.MjModel, data: mujoco.MjData, leg: Leg) -> str:
    """The name of a body, a site or a geom at the end of a leg."""
    sole = tip_of(model, data, leg, -UP)
    near = AT_THE_SOLE * math.dist(sole, data.xanchor[leg.joints[0]])
    shapes = shapes_of(model, leg.foot)
    found = {
        "body": (data.xpos, np.unique([leg.foot, *model.geom_bodyid[shapes]])),
        "site": (data.site_xpos, np.flatnonzero(model.body_weldid[model.site_bodyid] == leg.foot)),
        "geom": (data.geom_xpos, shapes),
    }
    frames = [
        (math.dist(places[i], sole), kind, i) for kind, (places, own) in found.items() for i in own
    ]
    named = [each for each in frames if each[0] < near and names(model, each[1])[each[2]]]
    _, kind, index = min([each for each in named if each[1] == "body"] or named or frames)
    name = labels(model, kind)[index]
    return name if find_frame(model, name)[0] == kind else f"{kind}:{name}"


def _phases(data: mujoco.MjData, robot: Robot) -> list[float]:
    """Going round the body, neighbours take turns: a walk, a trot, or a hexapod's tripods."""
    hips = data.xanchor[[leg.joints[0] for leg in robot.legs]]
    spokes = hips - hips.mean(axis=0)
    turns = np.arctan2(spokes[:, 1], spokes[:, 0]).argsort().argsort()
    return [0.5 * float((turn - turns[0]) % 2) for turn in turns]


def _height(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> float:
    """Of its centre of mass, above its feet."""
    ground = min(tip_of(model, data, leg, -UP)[2] for leg in robot.legs)
    return float(max(data.subtree_com[robot.root, 2] - ground, 0.01))
