"""A backflip, from a sketch of the base's height and turn. Its units are those of `leap`."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from sac_mj.task.starter.skills import leap
from sac_mj.task.starter.skills.recipe import JOLT, Recipe, Row
from sac_mj.task.starter.skills.walker import Walker

THRUST, SPEED = 3.5, 1.5  # that its legs need: times its weight, and as they extend


@dataclass(frozen=True)
class Flip:
    heights: leap.Sketch
    pitches: leap.Sketch
    height_weight: float
    turn_weight: float  # With more, it gives up height for turn, and touches down.
    landing: float | None = None  # the time from which it must balance
    stride: int | None = None  # steps between its Jacobians, which change quickly as it takes off


QUADRUPED = Flip(
    heights=[(1.8, 0), (3.0, -0.33), (4.2, 0.4), (5.7, 1.5), (7.2, 0.33), (8.4, 0)],
    pitches=[(3.0, 0), (4.2, -0.9), (7.2, -6.1), (7.8, -2 * np.pi)],
    height_weight=80.0,
    turn_weight=18.0,
    stride=3,
)
BIPED = Flip(
    heights=[(0.7, 0), (2.1, -0.35), (3.05, 0.12), (4.25, 0.8), (5.5, 0), (6.25, -0.22), (8, 0)],
    pitches=[(2.25, 0), (3.05, -0.5), (5.2, -5.6), (6.1, -2 * np.pi)],
    height_weight=200.0,
    turn_weight=30.0,
    landing=5.55,
)


def backflip(walker: Walker) -> Recipe:
    up, name, own = (
        walker.up() | {"axes": "z"},
        walker.name,
        BIPED if walker.is_biped else QUADRUPED,
    )
    height = leap.path_term(walker, "z", own.heights, own.height_weight)
    turn = {"signal": f"quat:{name}", "weight": own.turn_weight, "target": _turn(walker, own)}
    drift = [walker.per_length(share * leap.SIDEWAYS) for share in (0.1, 1)]
    place = {"signal": f"pos:{name}", "axes": "xy", "target": "start", "weight": drift}
    sketch = "It crouches, leaps and turns over. `at` has the time of each value, in seconds."
    stages = "These only tell the first test when to look."
    touch = {"signal": "contact_force:*,terrain", "measure": "max", "max": 0}
    return Recipe(
        "In this task the robot does a backflip.",
        duration=round(leap.DURATION * walker.time_scale, 1),
        costs=[
            (sketch, {"name": "height"} | height),
            ("", {"name": "turn"} | turn),
            ("", {"name": "place"} | place),
            *leap.light_terms(walker, own.landing),
        ],
        stages=[
            (stages, {"name": "take-off", "until": up | {"below": 0}}),
            ("", {"name": "upside down", "until": up | {"above": 0}}),
            ("", {"name": "landing"}),
        ],
        tests=[
            ("", {"name": "touches nothing", "stage": "upside down"} | touch),
            ("", {"name": "goes over"} | up | {"measure": "min", "max": -0.9}),
            *walker.standing_tests(),
        ],
        start={"qvel": JOLT},
        tables=leap.controller_tables(walker, own.stride),
        weakness=walker.weakness("for a backflip", THRUST, SPEED),
    )


def _turn(walker: Walker, flip: Flip) -> Row:
    """As rotation vectors, which are the easier to edit, if the base is drawn level."""
    at, pitches = np.array(flip.pitches).T
    if walker.attitude.magnitude() < 1e-3:
        return leap.key_points(walker, at, np.outer(pitches, [0, 1, 0]))
    times = np.linspace(at[0], at[-1], 9)
    turns = Rotation.from_rotvec(np.outer(np.interp(times, at, pitches), [0, 1, 0]))
    return leap.key_points(walker, times, (turns * walker.attitude).as_quat(scalar_first=True))
