"""A recorded motion, along which any signal can be a target: `[reference]`."""

import copy
from collections.abc import Callable
from functools import cache
from pathlib import Path

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.files.curves import aligned, interpolated
from sac_mj.cost.files.motion_file import ReferenceTable, read_motion
from sac_mj.errors import InputError
from sac_mj.plant.state import StateSpace
from sac_mj.signals.signal import Samples, Signal

WIDEST_GAP = 0.02  # s between rows, across which a signal is taken as linear
MOST_ADDED = 100_000  # rows


class Reference:
    """Before its first row and after its last it stands still, unless it repeats.

    Attributes:
        motion: as its file gives it.
        start: the time in that at which a run begins.
    """

    def __init__(
        self,
        table: ReferenceTable,
        folder: Path,
        model: mujoco.MjModel,
        sense: Callable[[Array, Array], Samples],
        key: str = "reference",
    ) -> None:
        """`sense` adds to states and controls the sensors of every signal named so far."""
        self.start = table.start
        self._table, self._space, self._sense = table, StateSpace(model), sense
        self.motion = motion = read_motion(table, key, folder, model)
        space, zeros = self._space, np.zeros((len(motion.time), max(model.nv, model.na, model.nu)))
        qvel, act, ctrl = (
            zeros[:, :size] if given is None else given
            for given, size in (
                (motion.qvel, model.nv),
                (motion.act, model.na),
                (motion.ctrl, model.nu),
            )
        )
        given = np.column_stack([motion.time - table.start, motion.qpos, qvel, act])
        states = _filled_in(space, given)
        if motion.qvel is None:
            states[:, space.qvel] = _velocities(space, states)[:, 1 : 1 + model.nv]
        if not table.repeat:
            gaps = np.diff(states[:, 0])
            states = np.vstack([states[:1], states, states[-1:]])
            states[[0, -1], 0] += -gaps[0], gaps[-1]
            states[[0, -1], space.qvel] = 0
        self._states, self._ctrl = states, interpolated(given[:, 0], ctrl, states[:, 0])
        self._sensed: Samples | None = None

    @property
    def states(self) -> Array:
        """Shape (n, state size), on the run's clock."""
        return self._states

    def sensed_by(self, sense: Callable[[Array, Array], Samples]) -> "Reference":
        """The same motion, on another model."""
        other = copy.copy(self)
        vars(other).update(_sense=sense, _sensed=None)
        return other

    def state_at(self, time: float) -> Array:
        times, (own,) = self._states[:, 0], self._own_times(np.array([time]))
        row = min(max(times.searchsorted(own), 1), len(times) - 1)
        share = np.clip((own - times[row - 1]) / (times[row] - times[row - 1]), 0, 1)
        state = self._space.between(self._states[row - 1], self._states[row], share)
        state[0] = time
        return state

    def of(self, signal: Signal) -> Signal:
        """What a signal reads along the motion, at the same time."""
        if signal.follows_ctrl and self.motion.ctrl is None:
            raise InputError("the reference has no controls in it, as a run's record has.")
        self._sensed = None  # It may lack this signal's sensors.

        # Not before it is used, so that the motion is sensed once for all the signals.
        @cache
        def values() -> Array:
            read = np.array(signal.read(self._samples(signal)))
            return np.asfortranarray(aligned(read) if signal.has_quaternion else read)

        times = self._states[:, 0].copy()
        return Signal(
            signal.size, lambda at: interpolated(times, values(), self._own_times(at.states[:, 0]))
        )

    def _samples(self, signal: Signal) -> Samples:
        if signal.source in ("states", "ctrl"):
            return Samples(self._states, self._states[:, :0], self._ctrl)
        self._sensed = self._sensed or self._sense(self._states, self._ctrl)
        return self._sensed

    def _own_times(self, times: Array) -> Array:
        first, last = self._states[[0, -1], 0]
        return first + (times - first) % (last - first) if self._table.repeat else times


def _filled_in(space: StateSpace, states: Array) -> Array:
    """With more rows in any wide gap, since a signal is not linear in the joints."""
    gaps = np.diff(states[:, 0])
    counts = np.ceil(gaps / max(WIDEST_GAP, gaps.sum() / MOST_ADDED) - 1e-6).clip(min=1).astype(int)
    rows = np.arange(len(gaps)).repeat(counts)
    shares = (np.arange(len(rows)) - (counts.cumsum() - counts)[rows]) / counts[rows]
    return np.vstack([space.between(states[rows], states[rows + 1], shares[:, None]), states[-1:]])


def _velocities(space: StateSpace, states: Array) -> Array:
    """The slope of the parabola through each row and its neighbours, as a tangent vector."""
    steps = space.difference(states[1:], states[:-1])
    gaps = np.pad(steps[:, :1], ((1, 1), (0, 0)), "edge")
    slopes = np.pad(steps / steps[:, :1], ((1, 1), (0, 0)), "edge")
    return np.asarray((gaps[1:] * slopes[:-1] + gaps[:-1] * slopes[1:]) / (gaps[1:] + gaps[:-1]))
