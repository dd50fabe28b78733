"""The signals that read the terrain around a point: `ground:` and `height:`."""

from contextlib import suppress

import mujoco

from sac_mj.errors import InputError
from sac_mj.scene.parts import labels
from sac_mj.signals.signal import Addend, Signal, scaled
from sac_mj.signals.terrain import Terrain

FARTHEST_AHEAD = 10.0  # m


def with_length(model: mujoco.MjModel, text: str) -> tuple[str, float]:
    """NAME and METRES, of "NAME,METRES"; 0 if it has none. A name may have a comma of its own."""
    name, _, length = text.rpartition(",")
    if not name or any(text in labels(model, kind) for kind in ("body", "site", "geom")):
        return text, 0.0
    with suppress(ValueError):
        if abs(metres := float(length)) <= FARTHEST_AHEAD:
            return name.strip(), metres
    raise InputError(
        f'after its comma, "{text}" should say how many metres ahead, up to {FARTHEST_AHEAD:g}.'
    )


def ground_below(terrain: Terrain, point: Signal) -> Signal:
    own = Addend(1.0, "ground", point.columns[0], terrain=terrain)
    return Signal(1, lambda at: terrain.height(point.read(at)), sums=((own,),))


def ground_ahead(terrain: Terrain, point: Signal, heading: Signal, ahead: float) -> Signal:
    own = Addend(1.0, "ground", point.columns[0] + heading.columns[0], None, terrain, ahead)
    return Signal(
        1, lambda at: terrain.highest(point.read(at), heading.read(at), ahead), sums=((own,),)
    )


def height_above(ground: Signal, point: Signal) -> Signal:
    own = point.sums[2] + scaled(ground.sums[0], -1)
    return Signal(1, lambda at: point.read(at)[:, 2:] - ground.read(at), sums=(own,))
