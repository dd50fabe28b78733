"""Cutting one cycle from a steady motion, and closing it."""

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.cost.path_term import SPEED_SECONDS, PathTerm
from sac_mj.cost.timetable import Timetable
from sac_mj.offline.solver import Motion
from sac_mj.plant.state import StateSpace

TOLERANCE = 0.03  # m or rad: a gap that costs as much as the whole cycle does
CLOSED = 2e-3  # m or rad: a gap that is as good as none
TRAVEL = 0.7  # of a coordinate's swing in a cycle: one that gains more than this travels


class Cycle:
    """The steadiest cycle that begins after a whole number of them, so that a gait keeps time.

    The last is left out, since an optimized motion slackens towards its end.

    Attributes:
        motion: that cycle, from time zero.
        term: draws the last state to the first, but for the coordinates that travel.
    """

    def __init__(self, model: mujoco.MjModel, whole: Motion, intervals: int, cost: float) -> None:
        """`cost` is about that of one cycle."""
        self._space = space = StateSpace(model)
        self._scales = np.repeat([0, 1, SPEED_SECONDS, 1], [1, model.nv, model.nv, model.na])
        firsts = range(intervals, len(whole.ctrl) - 2 * intervals + 1, intervals)
        cuts = [whole.states[first : first + intervals + 1] for first in firsts]
        self._entries = _closing_entries(model, space, cuts[-1])
        first = firsts[int(np.argmin([self._gap(cut[-1], cut[0]) for cut in cuts]))]
        states = whole.states[first : first + intervals + 1].copy()
        states[:, 0] -= states[0, 0]
        self.motion = Motion(states, whole.ctrl[first : first + intervals], Timetable())
        weights = (self._scales[self._entries] / TOLERANCE) ** 2 * max(cost, 1e-9)
        self.term = PathTerm(space, self._entries, 0 * weights, weights)
        self._target = states[0]
        self.term.aim(self._target[None])

    def gap(self, last: Array) -> float:
        """The most by which a last state misses the first, in m or rad."""
        return self._gap(last, self.motion.states[0])

    def tighten(self, last: Array) -> None:
        """Aim beyond the first state by what the last has missed: the method of multipliers."""
        miss = self._space.difference(last, self.motion.states[0])
        self._target = self._space.shift(
            self._target, -miss * np.isin(range(len(miss)), self._entries)
        )
        self.term.aim(self._target[None])

    def _gap(self, last: Array, first: Array) -> float:
        misses = self._scales * self._space.difference(last, first)
        return float(np.abs(misses[self._entries]).max())


def _closing_entries(model: mujoco.MjModel, space: StateSpace, states: Array) -> Indices:
    """Those of the tangent vector that must return. A base or a wheel that travels need not."""
    path = space.difference(states, np.broadcast_to(states[0], states.shape))[:, 1 : 1 + model.nv]
    joints = model.dof_jntid
    kinds, own = model.jnt_type[joints], np.arange(model.nv) - model.jnt_dofadr[joints]
    is_level = (kinds == mujoco.mjtJoint.mjJNT_FREE) & (own < 2)
    is_scalar = np.isin(
        kinds, [mujoco.mjtJoint.mjJNT_HINGE.value, mujoco.mjtJoint.mjJNT_SLIDE.value]
    )
    gains = np.abs(path[-1]) > np.maximum(TRAVEL * np.ptp(path, axis=0), 10 * CLOSED)
    travels = is_level | (is_scalar & (model.jnt_limited[joints] == 0) & gains)
    return np.setdiff1d(np.arange(1, space.dimension), 1 + np.flatnonzero(travels))
