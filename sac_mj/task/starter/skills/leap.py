"""What the jump and the backflip share: a sketch of the base's path, and light costs besides.

Times are in `Walker.time_scale`, and lengths in the height of the hips.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.task.starter.costs import balance_signal
from sac_mj.task.starter.skills.recipe import Row
from sac_mj.task.starter.skills.walker import LimbCosts, Walker
from sac_mj.task.starter.text import rounded, table

Sketch = Sequence[tuple[float, float]]  # each key point's time and value

DURATION = 15.0
STEPS = 4  # of the predictor in a period. With two, a light robot's legs outrun their Jacobians.
PROBES = 2
SIDEWAYS, BALANCE = 3.6, 130.0  # weights


@dataclass(frozen=True)
class Build:
    """How a kind of robot plans any leap."""

    horizon: float
    rate: float
    iterations: int
    limbs: LimbCosts


QUADRUPED = Build(3.2, 8.3, 1, LimbCosts(pose=2.5, speeds=0.072, effort=1.0))
BIPED = Build(2.8, 14.0, 3, LimbCosts(pose=1.0, speeds=0.06, effort=0.3))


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


def light_terms(walker: Walker, landing: float | None) -> list[tuple[str, Row]]:
    """From the time of its `landing`, if that is given, it must also find its balance."""
    limbs = walker.limb_terms(_build_of(walker).limbs)
    if landing is None:
        return limbs
    signal, weight = balance_signal(walker.model, walker.robot), walker.per_length(BALANCE)
    balance = {"name": "balance", "signal": signal, "axes": "xy", "weight": weight}
    balance |= {"during": [round(landing * walker.time_scale, 2), 1000]}
    return [("", balance), *limbs]


def controller_tables(walker: Walker, stride: int | None, iterations: int = 1) -> list[str]:
    build = _build_of(walker)
    iterations = max(iterations, build.iterations)
    horizon = round(build.horizon * walker.time_scale, 2)
    rate = rounded(build.rate / walker.time_scale, 1)
    keys = {"horizon": horizon, "rate": rate, "probes": PROBES}
    keys |= {"iterations": iterations} if iterations > 1 else {}
    predictor = {"step": max(rounded(1 / (STEPS * rate), 3), walker.model.opt.timestep)}
    predictor |= {"stride": stride} if stride else {}
    return [
        table("[controller]", keys, "A longer horizon does worse: it finds no way to leap."),
        table("[predictor]", predictor, "So quick a motion needs a fine step, in seconds."),
    ]


def _build_of(walker: Walker) -> Build:
    return BIPED if walker.is_biped else QUADRUPED
