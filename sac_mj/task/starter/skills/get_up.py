"""Getting up from the ground, whichever side the robot lies on.

Times are in `Walker.time_scale`, and lengths in the height of the hips.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from sac_mj.scene.parts import labels
from sac_mj.task.starter.costs import balance_signal
from sac_mj.task.starter.skills.recipe import JOLT, Recipe, Row
from sac_mj.task.starter.skills.walker import LimbCosts, Walker
from sac_mj.task.starter.text import rounded, table

DURATION, HORIZON, RATE = 45.0, 2.0, 8.0
PROBES = 8
THRUST = 2.0  # times its weight, that its legs need

UPRIGHT, HEIGHT = 60.0, 100.0  # weights
LIMBS = LimbCosts(pose=2.0, speeds=0.18, effort=0.3)
# Rotation vectors, in quarter turns, that lay a robot down.
SIDES = {"back": [2, 0, 0], "left": [-1, 0, 0], "right": [1, 0, 0]}

BIPED_UPRIGHT, BIPED_HEIGHT, BIPED_BALANCE = 5.0, 60.0, 36.0
BIPED_ITERATIONS = 2  # With one, a humanoid that is nearly up falls again in one run of ten.
BIPED_WIDTH = 0.25  # beyond which its errors count linearly
BIPED_LIMBS = LimbCosts(pose=0.2, speeds=0.08, effort=0.2)
BIPED_SIDES = {"back": [0, -1, 0], "front": [0, 1, 0], "left": [-1, 0, 0], "right": [1, 0, 0]}


def get_up(walker: Walker) -> Recipe:
    scale, sides = walker.time_scale, BIPED_SIDES if walker.is_biped else SIDES
    keys = {"horizon": round(HORIZON * scale, 2), "rate": rounded(RATE / scale), "probes": PROBES}
    keys |= {"iterations": BIPED_ITERATIONS} if walker.is_biped else {}
    return Recipe(
        "In this task the robot gets up from any side.",
        duration=round(DURATION * scale),
        costs=_of_biped(walker) if walker.is_biped else _of_quadruped(walker),
        tests=walker.standing_tests(last=1),
        start={"qvel": JOLT, "grounded": True},
        angles=_lying(walker, np.array([*sides.values()])),
        how=f"The seed lays it on one of these sides: {', '.join(sides)}.",
        tables=[table("[controller]", keys, "With a longer horizon it stalls more often.")],
        weakness=walker.weakness("to get up", THRUST),
    )


def _lying(walker: Walker, quarter_turns: np.ndarray) -> Row:
    """A choice of poses for its free joint."""
    turns = Rotation.from_rotvec(np.pi / 2 * quarter_turns) * walker.attitude
    poses = [np.r_[walker.place, turn].round(3) for turn in turns.as_quat(scalar_first=True)]
    joint = labels(walker.model, "joint")[walker.model.body_jntadr[walker.robot.root]]
    return {joint: {"choice": poses}}


def _of_quadruped(walker: Walker) -> list[tuple[str, Row]]:
    upright = {"name": "upright"} | walker.up() | {"target": [0, 0, 1], "weight": UPRIGHT}
    height = {"signal": f"pos:{walker.name}", "axes": "z", "target": round(walker.place[2], 3)}
    return [
        ("The costs say only how it should end.", upright),
        ("", {"name": "height"} | height | {"weight": walker.per_length(HEIGHT)}),
        *walker.limb_terms(LIMBS),
    ]


def _of_biped(walker: Walker) -> list[tuple[str, Row]]:
    """Its chest is the body that is both heavy and high."""
    model, data = walker.model, walker.data
    moments = model.body_mass * (data.xipos[:, 2] - walker.ground) ** 2
    chest = int(np.argmax(moments * (model.body_rootid == walker.robot.root)))
    top = {"signal": f"com:{labels(model, 'body')[chest]}", "axes": "z"}
    top |= {"target": round(data.subtree_com[chest, 2], 3)}
    balance = {"signal": balance_signal(model, walker.robot), "axes": "xy"}
    upright = walker.up(chest) | {"target": [0, 0, 1], "weight": BIPED_UPRIGHT}
    huber = {"norm": "huber", "width": rounded(BIPED_WIDTH * walker.hip_height, 1)}
    why = "The costs say only how it should end: tall, with its mass heading for its feet."
    return [
        (why, {"name": "height"} | top | {"weight": walker.per_length(BIPED_HEIGHT)} | huber),
        ("", {"name": "balance"} | balance | {"weight": walker.per_length(BIPED_BALANCE)} | huber),
        ("", {"name": "upright"} | upright),
        *walker.limb_terms(BIPED_LIMBS),
    ]
