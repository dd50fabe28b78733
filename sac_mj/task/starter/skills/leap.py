"""What the jump and the backflip share: a sketch of the base's path, and light costs besides.

Times are in `Walker.time_scale`, and lengths in the height of the hips.
"""

from collections.abc import Sequence

import numpy as np

from sac_mj.arrays import Array
from sac_mj.task.starter.costs import balance_signal
from sac_mj.task.starter.skills.recipe import Row
from sac_mj.task.starter.skills.walker import LimbCosts, Walker
from sac_mj.task.starter.text import rounded, table

Sketch = Sequence[tuple[float, float]]  # each key point's time and value

DURATION, HORIZON, RATE = 15.0, 3.2, 8.3
STEPS = 4  # of the predictor in a period. With two, a light robot's legs outrun their Jacobians.
PROBES = 2
HEIGHT, SIDEWAYS = 60.0, 3.6  # weights
LIMBS = LimbCosts(pose=2.5, speeds=0.072, effort=1.0)

BIPED_HORIZON, BIPED_RATE, BIPED_ITERATIONS = 2.8, 14.0, 3
BIPED_HEIGHT, BALANCE = 200.0, 130.0
BIPED_LIMBS = LimbCosts(pose=1.0, speeds=0.06, effort=0.3)


def key_points(walker: Walker, at: Array, values: Array) -> Row:
    return {"at": (at * walker.time_scale).round(2), "values": values.round(3)}


def path_term(walker: Walker, axis: str, sketch: Sketch, weight: float) -> Row:
    """The path is measured from the start. A biped's is that of its mass, since it bends."""
    at, path = np.array(sketch).T
    start = walker.data.subtree_com[walker.robot.root] if walker.is_biped else walker.place
    places = start["xyz".index(axis)] + walker.hip_height * path
    return {
        "signal": f"{'com' if walker.is_biped else 'pos'}:{walker.name}",
        "axes": axis,
        "weight": walker.per_length(weight),
        "target": key_points(walker, at, places),
    }


def height_term(walker: Walker, sketch: Sketch, weight: float = HEIGHT) -> Row:
    weight = BIPED_HEIGHT if walker.is_biped else weight
    return {"name": "height"} | path_term(walker, "z", sketch, weight)


def light_terms(walker: Walker, landing: float) -> list[tuple[str, Row]]:
    """From the time of its landing, a biped must also find its balance."""
    if not walker.is_biped:
        return walker.limb_terms(LIMBS)
    signal, weight = balance_signal(walker.model, walker.robot), walker.per_length(BALANCE)
    balance = {"name": "balance", "signal": signal, "axes": "xy", "weight": weight}
    balance |= {"during": [round(landing * walker.time_scale, 2), 1000]}
    return [("", balance), *walker.limb_terms(BIPED_LIMBS)]


def controller_tables(walker: Walker, **predictor: int) -> list[str]:
    horizon, rate = (BIPED_HORIZON, BIPED_RATE) if walker.is_biped else (HORIZON, RATE)
    rate = rounded(rate / walker.time_scale, 1)
    keys = {"horizon": round(horizon * walker.time_scale, 2), "rate": rate, "probes": PROBES}
    keys |= {"iterations": BIPED_ITERATIONS} if walker.is_biped else {}
    step = max(rounded(1 / (STEPS * rate), 3), walker.model.opt.timestep)
    return [
        table("[controller]", keys, "A longer horizon does worse: it finds no way to leap."),
        table(
            "[predictor]",
            {"step": step} | predictor,
            "So quick a motion needs a fine step, in seconds.",
        ),
    ]
