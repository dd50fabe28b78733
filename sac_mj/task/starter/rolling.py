"""What suits a robot on wheels: its costs and its controller."""

from typing import Any

import mujoco

from sac_mj.scene.parts import labels
from sac_mj.task.starter.anatomy import Robot
from sac_mj.task.starter.text import table

WHEEL_EFFORT = 0.06  # of the usual weight. With more, a goal to the side is not worth turning for.
ROLLING = table(
    "[controller]",
    {"horizon": 1.0, "rate": 20},
    'It looks far enough ahead to turn and set off. To drive somewhere, give the cost "place" a '
    "target such as [1, 0.5].",
)


def rolling_terms(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot) -> list[dict[str, Any]]:
    """Its heading is left free, so that it can turn towards a place."""
    joint = labels(model, "joint")[model.body_jntadr[robot.root]]
    top = "xyz"[data.xmat[robot.root, 6:].argmax()]
    place = {"name": "place", "signal": f"pos:{robot.name}", "axes": "xy", "target": "start"}
    spins = [0.03 if axis == top else 0.3 for axis in "xyz"]
    return [
        place | {"weight": 1000, "terminal": 500, "norm": "huber", "width": 0.02},
        {"name": "upright", "signal": f"{top}axis:{robot.name}", "target": "start", "weight": 200},
        {"name": "speed", "signal": f"qvel:{joint}", "weight": [10, 10, 10, *spins]},
    ]
