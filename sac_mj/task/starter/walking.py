"""What suits a legged robot of a given size: its weights, its controller and its gait."""

import math
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from sac_mj.scene.extents import UP
from sac_mj.scene.parts import find_frame, labels, names
from sac_mj.task.starter.anatomy import Robot
from sac_mj.task.starter.legs import Leg, shapes_of, tip_of
from sac_mj.task.starter.text import rounded, table

STRIDE = 2.6  # a gait's period, in √(h / g)
PROBES = 2
CAMERA = 5.5  # its distance, in h
AT_THE_SOLE = 0.2  # of a leg's length: a frame so near its end stands for the foot
SITE_REACH = 2  # times that, for a site that has a name


@dataclass(frozen=True)
class Build:
    """For a robot whose centre of mass is at a height h."""

    height: float  # the weight on its height, times h²
    pose: float
    joint_speeds: float
    setpoints: float  # the weight on a servo's `ctrl`, in radians
    effort: float  # that on any other, as a share of its scale
    horizon: float  # in periods of its gait
    rate: float
    duty: float
    lift: float  # in h
    feet: float  # the gait's weight
    speed: float  # in √(h · g)


BIPED = Build(250, 5, 0.02, 3, 3, horizon=0.7, rate=20, duty=0.55, lift=0.12, feet=4000, speed=0.2)
OTHER = Build(
    50, 2, 0.01, 0.3, 1, horizon=0.85, rate=25, duty=0.6, lift=0.22, feet=1000, speed=0.35
)


def build_of(robot: Robot) -> Build:
    return BIPED if robot.is_biped else OTHER


def controller_table(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> str:
    build = build_of(robot)
    rate = min(build.rate, 1 / model.opt.timestep)
    horizon = max(round(build.horizon * _period(model, data, robot), 2), round(5 / rate, 2))
    why = (
        "It looks most of a stride ahead, in seconds, and plans so many times a second. Legs need "
        "few random probes; to push or to grasp, take that line out."
    )
    return table("[controller]", {"horizon": horizon, "rate": rate, "probes": PROBES}, why)


def view_table(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> str:
    distance = rounded(CAMERA * height_of(model, data, robot))
    return table("[view]", {"follow": robot.name, "distance": distance, "azimuth": 120})


def walking_tables(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> list[str]:
    """A gait and a speed, commented out."""
    why = "To walk, uncomment these two tables. The first asks the feet to rise in turn."
    return [
        table("[gait]", gait_keys(model, data, robot), why, off=True),
        table("[[cost]]", speed_term(model, data, robot), off=True),
    ]


def gait_keys(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> dict[str, Any]:
    build, feet = build_of(robot), [_foot(model, data, leg) for leg in robot.legs]
    return {
        "feet": dict(zip(feet, _phases(data, robot), strict=True)),
        "period": round(_period(model, data, robot), 2),
        "duty": build.duty,
        "lift": rounded(build.lift * height_of(model, data, robot)),
        "weight": build.feet,
    }


def speed_term(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> dict[str, Any]:
    speed = build_of(robot).speed * math.sqrt(height_of(model, data, robot) * gravity_of(model))
    signal = {"name": "speed", "signal": f"vel:{robot.name}", "axes": "xy"}
    return signal | {"target": [rounded(speed, 1), 0], "weight": 20}


def gravity_of(model: mujoco.MjModel) -> float:
    return math.hypot(*model.opt.gravity) or 9.81


def _period(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> float:
    return STRIDE * math.sqrt(height_of(model, data, robot) / gravity_of(model))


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
    sites = [each for each in frames if each[1] == "site" and names(model, "site")[each[2]]]
    sites = [each for each in sites if each[0] < SITE_REACH * near]
    _, kind, index = min([each for each in named if each[1] == "body"] or sites or named or frames)
    name = labels(model, kind)[index]
    return name if find_frame(model, name)[0] == kind else f"{kind}:{name}"


def _phases(data: mujoco.MjData, robot: Robot) -> list[float]:
    """Going round the body, neighbours take turns: a walk, a trot, or a hexapod's tripods."""
    hips = data.xanchor[[leg.joints[0] for leg in robot.legs]]
    spokes = hips - hips.mean(axis=0)
    turns = np.arctan2(spokes[:, 1], spokes[:, 0]).argsort().argsort()
    return [0.5 * float((turn - turns[0]) % 2) for turn in turns]


def height_of(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> float:
    """Of its centre of mass, above its feet."""
    ground = min(tip_of(model, data, leg, -UP)[2] for leg in robot.legs)
    return float(max(data.subtree_com[robot.root, 2] - ground, 0.01))
