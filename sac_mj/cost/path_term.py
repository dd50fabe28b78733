"""The term by which a plan follows a path of states."""

import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.cost.files.curves import aligned, interpolated
from sac_mj.cost.timetable import EDGE
from sac_mj.plant.state import StateSpace
from sac_mj.signals.signal import Samples

SPEED_SECONDS = 0.1  # An error of speed counts as the distance that it covers in this time.


class PathTerm:
    """½·weight·(x ⊖ x̄(t))², in some entries of the tangent vector.

    Whoever owns the term calls `aim`. The attributes are those of `SignalTerm`, and:

    Attributes:
        until: the time from which it does not count. A plan that is drawn to a far part of a
            path takes the short cut, and meets whatever the path goes round.
    """

    is_effort = is_rate = is_linear = is_shaped = holds = follows_ctrl = False
    name, moves, mode, stages = "path", True, None, None

    def __init__(self, space: StateSpace, entries: Indices, weight: Array, terminal: Array) -> None:
        self._space, self.entries, self.weight, self.terminal = space, entries, weight, terminal
        self._times, self._states = np.zeros(1), np.zeros((1, space.size))
        self.until = np.inf

    def aim(self, states: Array) -> None:
        """x̄ is linear between these, and still beyond them."""
        self._times, self._states = states[:, 0].copy(), np.array(states, order="F")
        for columns in self._space.quaternions:
            self._states[:, columns] = aligned(states[:, columns])

    def held_at(self, start: Samples) -> "PathTerm":
        return self

    def error(self, at: Samples) -> Array:
        path = interpolated(self._times, self._states, at.states[:, 0])
        is_counted = at.states[:, :1] < self.until - EDGE
        return self._space.difference(at.states, path)[:, self.entries] * is_counted

    residual = error
