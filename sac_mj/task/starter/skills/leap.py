"""What the jump and the backflip share: a sketch of the base's path, and light costs besides.

Times are in `Walker.time_scale`, and lengths in the height of the hips.
"""

from collections.abc import Sequence

import numpy as np

from sac_mj.arrays import Array
from sac_mj.task.starter.skills.recipe import Row
from sac_mj.task.starter.skills.walker import LimbCosts, Walker
from sac_mj.task.starter.text import rounded, table

Sketch = Sequence[tuple[float, float]]  # each key point's time and value

DURATION, HORIZON, RATE = 15.0, 3.2, 8.3
STEPS = 4  # of the predictor in a period. With two, a light robot's legs outrun their Jacobians.
PROBES = 2
HEIGHT, TURN, SIDEWAYS = 60.0, 30.0, 3.6  # weights
LIMBS = LimbCosts(pose=2.5, speeds=0.072, effort=1.0)


def key_points(walker: Walker, at: Array, values: Array) -> Row:
    return {"at": (at * walker.time_scale).round(2), "values": values.round(3)}


def path_term(walker: Walker, axis: str, sketch: Sketch, weight: float) -> Row:
    """The path is measured from where the base starts."""
    at, path = np.array(sketch).T
    places = walker.place["xyz".index(axis)] + walker.hip_height * path
    return {
        "signal": f"pos:{walker.name}",
        "axes": axis,
        "weight": walker.per_length(weight),
        "target": key_points(walker, at, places),
    }


def controller_tables(walker: Walker) -> list[str]:
    rate = rounded(RATE / walker.time_scale, 1)
    keys = {"horizon": round(HORIZON * walker.time_scale, 2), "rate": rate, "probes": PROBES}
    step = max(rounded(1 / (STEPS * rate), 3), walker.model.opt.timestep)
    return [
        table("[controller]", keys, "A longer horizon does worse: it finds no way to leap."),
        table("[predictor]", {"step": step}, "So quick a motion needs a fine step, in seconds."),
    ]
