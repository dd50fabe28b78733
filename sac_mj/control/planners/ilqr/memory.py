"""What the robot has done so far in a run, as a guide to what lies beyond the horizon.

A plan's end has no future to answer for, and among contacts a few steps of iLQR do not find a good
motion there. But a robot that runs or swims comes back to where it was a stride ago. What it did
next was improved in every cycle of a horizon, and is known to have led on. So that is offered as
the plan's end, and each stride starts from the best of those before it.
"""

import math

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.control.planners.ilqr.candidate import Candidate
from sac_mj.control.planners.ilqr.convergence import NOTHING
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.cost.path_term import PathTerm
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.state import StateSpace
from sac_mj.predict.plan import ROUNDING, Feedback
from sac_mj.signals.signal import Samples

MOST_GAINS = 2_000_000  # numbers, which bounds the memory of a large robot
RECENT = 200  # intervals, over which the spread of each coordinate is measured
STILL = 1e-3  # m, rad, or those a second: the least spread


class Anchor(PathTerm):
    """A terminal cost on the distance from a remembered state. `scales` may change at any time."""

    name = "foresight"

    def __init__(self, space: StateSpace, entries: Indices) -> None:
        super().__init__(space, entries, np.zeros(len(entries)), np.ones(len(entries)))
        self.scales = np.zeros(len(entries))

    def error(self, at: Samples) -> Array:
        return self._space.difference(at.states, self._states)[:, self.entries] * self.scales

    residual = error


class Memory:
    """The state, the control and the gains in each interval that has been acted out, and the cost
    of the plan that began there. It forgets the older half when it is full.

    Attributes:
        anchor: a term that draws a plan's end to a state from which the robot has gone on well.
    """

    def __init__(self, system: HybridSystem, settings: IlqrSettings) -> None:
        self._settings, self._space = settings, system.space
        self._shifted, self._wrapped = _symmetries(system.model)
        kept = np.setdiff1d(
            np.arange(self._space.dimension), self._space.coordinates[self._shifted]
        )
        self.anchor = Anchor(self._space, kept)
        self._count, self._until = 0, -math.inf
        self._states = self._values = self._gains = self._costs = np.empty(0)

    def forget(self) -> None:
        self._count = 0

    def add(self, plan: Candidate, until: float) -> None:
        """Keep the intervals of a plan that begin before a time, and that it does not have yet."""
        states, gains = plan.feedback.states, plan.feedback.gains
        if gains.shape[1:] != self._gains.shape[1:]:
            self._make_room(gains.shape[1:])
        first, last = states[:-1, 0].searchsorted([self._until - ROUNDING, until - ROUNDING])
        if not 0 < (count := last - first) < len(self._costs) // 2:
            return
        if self._count + count > len(self._costs):
            dropped, self._count = self._count - self._count // 2, self._count // 2
            for array in (self._states, self._values, self._gains, self._costs):
                array[: self._count] = array[dropped : dropped + self._count]
        rows, own = slice(self._count, self._count + count), slice(first, last)
        self._states[rows], self._values[rows] = states[own], plan.values[own]
        self._gains[rows], self._costs[rows] = gains[own], max(plan.cost, NOTHING)
        self._count, self._until = rows.stop, states.item(last, 0)

    def knows_enough(self, intervals: int) -> bool:
        """For a plan of so many."""
        return self._count >= 2 * intervals

    def spliced(self, plan: Candidate, cut: int) -> tuple[Array, Feedback]:
        """A plan until one of its intervals, and from there what followed a like state before."""
        old, length = plan.feedback, len(plan.values) - cut
        row, shift = self._likest(old.states[cut], length)
        states = np.vstack([old.states[:cut], self._states[row : row + length + 1] + shift])
        states[:, 0] = old.states[:, 0]
        values = np.vstack([plan.values[:cut], self._values[row : row + length]])
        gains = np.concatenate([old.gains[:cut], self._gains[row : row + length]])
        earlier = None if old.earlier is None else np.vstack([old.earlier[:1], values[:-1]])
        return values, Feedback(states, gains, earlier)

    def aim(self, last: Feedback, moved: int, weight: float) -> None:
        """Set the anchor for a plan that ends so many intervals after the last one did.

        To be one spread away in every coordinate then costs `weight` times a usual plan.
        """
        anchor, intervals = self.anchor, len(last.gains)
        if not (intervals and self._count >= 3 * intervals + moved):
            anchor.scales = 0 * anchor.scales
            return
        row, shift = self._likest(last.states[-1], intervals + moved)
        anchor.aim(self._states[row + moved, None] + shift)
        recent = slice(max(self._count - RECENT, 0), self._count)
        offsets = self._space.difference(self._states[recent], self._states[row, None])
        spreads = offsets[:, anchor.entries].std(axis=0) + STILL
        usual = np.median(self._costs[recent])
        anchor.scales = np.sqrt(2 * weight * usual / len(spreads)) / spreads

    def _likest(self, state: Array, spare: int) -> tuple[int, Array]:
        """A row that is near a state and was cheap, with so many after it; and its shift."""
        states = self._states[: self._count]
        gaps, spreads = state - states[:-spare], states[-RECENT:].std(axis=0) + STILL
        shifts = np.zeros_like(gaps)
        shifts[:, self._shifted] = gaps[:, self._shifted]
        shifts[:, self._wrapped] = math.tau * np.round(gaps[:, self._wrapped] / math.tau)
        gaps = (gaps - shifts) / spreads
        merits = np.vecdot(gaps, gaps) / len(state)
        merits += self._settings.recall_preference * np.log(self._costs[: len(gaps)])
        return (row := int(merits.argmin())), shifts[row]

    def _make_room(self, shape: tuple[int, ...]) -> None:
        rows = min(self._settings.memory_intervals, MOST_GAINS // max(math.prod(shape), 1))
        self._states, self._costs = np.empty((rows, self._space.size)), np.empty(rows)
        self._values, self._gains = np.empty((rows, shape[0])), np.empty((rows, *shape))
        self._count = 0


def _symmetries(model: mujoco.MjModel) -> tuple[list[int], list[int]]:
    """The columns of a state that may differ from stride to stride: by anything, or by turns.

    The first are the time, and each level direction in which something can travel for ever.
    """
    kinds, shifted, wrapped = mujoco.mjtJoint, [0], []
    for joint in np.flatnonzero(model.jnt_limited == 0).tolist():
        kind, column = model.jnt_type[joint], 1 + int(model.jnt_qposadr[joint])
        if kind == kinds.mjJNT_FREE:
            shifted += [column, column + 1]
        elif kind == kinds.mjJNT_SLIDE and _is_level(model, joint):
            shifted.append(column)
        elif kind == kinds.mjJNT_HINGE:
            wrapped.append(column)
    return shifted, wrapped


def _is_level(model: mujoco.MjModel, joint: int) -> bool:
    """Whether its axis is, in the model's own pose."""
    axis, body = model.jnt_axis[joint].copy(), model.jnt_bodyid[joint]
    while body:
        mujoco.mju_rotVecQuat(axis, axis.copy(), model.body_quat[body])
        body = model.body_parentid[body]
    return bool(abs(axis[2]) < STILL)
