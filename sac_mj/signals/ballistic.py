"""The signals that say where a free fall would lead: `apex:` and `landing:`.

Both are constant in flight, so a horizon that reaches a take-off sees the whole of the flight.
"""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.signals.edges import FARTHEST, landing_distances
from sac_mj.signals.signal import Addend, Samples, Signal
from sac_mj.signals.terrain import Terrain


def apex(terrain: Terrain, point: Signal, velocity: Signal) -> Signal:
    """The top of the arc, ahead or behind: p + (vx, vy, vz / 2)·vz / g."""
    factors, rise = np.array([1, 1, 0.5]) / _gravity(terrain), velocity.columns[2]

    def read(at: Samples) -> Array:
        speeds = velocity.read(at)
        return np.asarray(point.read(at) + factors * speeds * speeds[:, 2:])

    sums = (
        (*own, Addend(float(factor), "product", columns + rise))
        for own, factor, columns in zip(point.sums, factors, velocity.columns, strict=True)
    )
    return Signal(3, read, sums=tuple(sums))


def landing(terrain: Terrain, point: Signal, velocity: Signal) -> Signal:
    """How far from an edge of the terrain the arc comes down."""
    gravity = _gravity(terrain)
    return Signal(
        1,
        lambda at: landing_distances(terrain.edges, point.read(at), velocity.read(at), gravity),
        sums=((Addend(1.0, "landing", point.columns[0] + velocity.columns[0], terrain=terrain),),),
        bounds=(-FARTHEST, FARTHEST),
    )


def _gravity(terrain: Terrain) -> float:
    if terrain.gravity <= 0:
        raise InputError("needs gravity that pulls down, along −z.")
    return terrain.gravity
