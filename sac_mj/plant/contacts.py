"""Contacts in a data: the forces between two sets of geoms, and the mass behind an impact."""

from collections.abc import Iterable, Iterator

import mujoco
import numpy as np

from sac_mj.arrays import Array


class ContactForces:
    """Of some pairs of geoms. Vectors are in the world's frame, and act on each pair's first."""

    def __init__(self, pairs: Iterable[tuple[int, int]]) -> None:
        self._signs = dict.fromkeys(pairs, -1.0)
        self._signs |= {(b, a): 1.0 for a, b in self._signs}

    def __call__(self, data: mujoco.MjData) -> tuple[Array, Array]:
        """The net normal force, and the net friction."""
        normal, friction = np.zeros((2, 3))
        for i, sign, wrench in self._wrenches(data):
            axes = sign * data.contact.frame[i].reshape(3, 3)
            normal += wrench[0] * axes[0]
            friction += wrench[1:3] @ axes[1:]
        return normal, friction

    def total(self, data: mujoco.MjData) -> float:
        """The sum of the normal forces."""
        return sum((wrench.item(0) for *_, wrench in self._wrenches(data)), 0.0)

    def _wrenches(self, data: mujoco.MjData) -> Iterator[tuple[int, float, Array]]:
        """Each contact's index, its sign, and its wrench in its own frame."""
        for i, pair in enumerate(data.contact.geom.tolist() if data.ncon else ()):
            if sign := self._signs.get(tuple(pair)):
                mujoco.mj_contactForce(data.model, data, i, wrench := np.empty(6))
                yield i, sign, wrench


def least_mobilities(model: mujoco.MjModel, qpos: Array) -> Array:
    """One over the mass that an impact on each geom meets, in the heaviest way that it can move.

    That is at most its whole robot's mass, as in a singular pose. It is 0 for a fixed geom.
    """
    data, mass, found = mujoco.MjData(model), np.empty((model.nv, model.nv)), np.zeros(model.ngeom)
    data.qpos, jacobian = qpos, np.empty((3, model.nv))
    mujoco.mj_fwdKinematics(model, data)
    mujoco.mj_makeM(model, data)
    mujoco.mj_fullM(model, data, mass)
    inverse = np.linalg.inv(mass)
    for geom in np.flatnonzero(model.body_treeid[model.geom_bodyid] >= 0):
        mujoco.mj_jacGeom(model, data, jacobian, None, geom)
        values = np.linalg.eigvalsh(jacobian @ inverse @ jacobian.T)
        whole = model.body_mass[
            model.body_treeid == model.body_treeid[model.geom_bodyid[geom]]
        ].sum()
        least = values[values > 1e-9].min() if values[-1] > 1e-9 else 0.0
        found[geom] = max(least, min(1 / whole, values[-1]))
    return found
