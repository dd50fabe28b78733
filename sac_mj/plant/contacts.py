"""The forces between two sets of geoms, read from a data whose forces have been worked out."""

from collections.abc import Iterable

import mujoco
import numpy as np

from sac_mj.arrays import Array


class ContactForces:
    """Of some pairs of geoms. Vectors are in the world's frame, and act on each pair's first."""

    def __init__(self, pairs: Iterable[tuple[int, int]]) -> None:
        self._signs = dict.fromkeys(pairs, -1.0)
        self._signs |= {(b, a): 1.0 for a, b in self._signs}

    def __call__(self, data: mujoco.MjData) -> tuple[float, Array, Array]:
        """The sum of the normal forces, their net vector, and the net friction."""
        total, normal, friction, wrench = 0.0, np.zeros(3), np.zeros(3), np.empty(6)
        for i, pair in enumerate(data.contact.geom.tolist() if data.ncon else ()):
            if sign := self._signs.get(tuple(pair)):
                mujoco.mj_contactForce(data.model, data, i, wrench)
                axes = sign * data.contact.frame[i].reshape(3, 3)
                total += wrench.item(0)
                normal += wrench[0] * axes[0]
                friction += wrench[1:3] @ axes[1:]
        return total, normal, friction
