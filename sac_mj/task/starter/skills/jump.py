"""A jump onto a box, from a sketch of the base's path. Its units are those of `leap`."""

from dataclasses import dataclass

import numpy as np

from sac_mj.task.starter.skills import leap
from sac_mj.task.starter.skills.recipe import JOLT, Recipe, Row
from sac_mj.task.starter.skills.walker import Walker
from sac_mj.task.starter.text import rounded

BOX = 0.5  # its height
GAP, MARGIN = 0.3, 0.5  # from its edge: to the robot at the start, and to the hind feet at the end
ROOM = 3.0  # by which it is longer and wider than the robot
PROGRESS = (3.0, 0), (4.2, 0.15), (6.6, 0.875), (7.8, 1)  # as shares of the whole way
ITERATIONS = 2  # With one, a foot catches on the box's edge in one jump of twenty.
AHEAD, LEVEL = 15.0, 50.0  # weights
THRUST, SPEED = 3.0, 1.3  # that its legs need: times its weight, and as they extend
X, Y = np.eye(3)[:2]


@dataclass(frozen=True)
class Jump:
    heights: leap.Sketch
    height_weight: float
    landing: float | None = None  # the time from which it must balance
    stride: int | None = None  # steps between its Jacobians


QUADRUPED = Jump(
    [(1.8, 0), (3.0, -0.33), (4.2, 0.4), (5.6, 1.2), (6.6, 0.75), (7.8, BOX)], 60.0, stride=3
)
BIPED = Jump([(1.8, 0), (3.2, -0.3), (4.2, 0.12), (5.3, 0.7), (6.6, 0.3), (8.5, BOX)], 200.0, 6.0)


def jump(walker: Walker) -> Recipe:
    size, name, own = walker.hip_height, walker.name, BIPED if walker.is_biped else QUADRUPED
    height = leap.path_term(walker, "z", own.heights, own.height_weight)
    edge, rise = round(walker.extent(X) + GAP * size, 2), round(BOX * size, 3)
    way = (edge - walker.soles[:, 0].min()) / size + MARGIN
    ahead = leap.path_term(walker, "x", [(at, share * way) for at, share in PROGRESS], AHEAD)
    aside = {"signal": f"pos:{name}", "axes": "y", "target": "start"}
    sketch = "It crouches, leaps and lands. `at` has the time of each value, in seconds."
    touch = {"signal": "contact_force:*,box", "measure": "mean", "last": 0.5}
    return Recipe(
        f"In this task the robot jumps onto a box of {100 * rise:.0f} cm.",
        duration=round(leap.DURATION * walker.time_scale, 1),
        costs=[
            (sketch, {"name": "height"} | height),
            ("", {"name": "ahead"} | ahead),
            ("", {"name": "aside"} | aside | {"weight": walker.per_length(leap.SIDEWAYS)}),
            ("", {"name": "level", "signal": f"quat:{name}", "target": "start", "weight": LEVEL}),
            *leap.light_terms(walker, own.landing),
        ],
        tests=[
            ("", {"name": "the box bears it"} | touch | {"min": rounded(0.9 * walker.weight)}),
            *walker.standing_tests(rise),
        ],
        start={"qvel": JOLT},
        objects=[_box(walker, edge, rise)],
        tables=leap.controller_tables(walker, own.stride, ITERATIONS),
        weakness=walker.weakness("for this jump", THRUST, SPEED),
    )


def _box(walker: Walker, edge: float, rise: float) -> Row:
    sides = np.array([walker.extent(axis) + walker.extent(-axis) for axis in (X, Y)])
    length, width = (sides + ROOM * walker.hip_height).round(2)
    middle = np.array([edge + length / 2, walker.place[1], walker.ground + rise / 2])
    return {"name": "box", "box": [length, width, rise], "pos": middle.round(4), "fixed": True}
