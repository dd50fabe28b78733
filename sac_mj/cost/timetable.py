"""When each stage begins: those that a run has been through, or those that a plan can foresee."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.signals.signal import Samples

EDGE = 1e-5  # s. A switch lies just before its knot, so that no difference in time straddles it.


@dataclass(frozen=True)
class Timetable:
    """Stages in order. The first stands for all earlier times too, and the last for all later."""

    stages: tuple[int, ...] = (0,)
    begins: tuple[float, ...] = (0.0,)

    @classmethod
    def of_rows(cls, times: Array, stages: Indices) -> "Timetable":
        """From the stage at each instant of a run."""
        firsts = np.flatnonzero(np.diff(stages, prepend=-1))
        return cls(tuple(stages[firsts].tolist()), tuple(times[firsts].tolist()))

    @property
    def present(self) -> "Timetable":
        return Timetable(self.stages[:1], self.begins[:1])

    def among(self, stages: Sequence[int] | None) -> "Timetable":
        """Just these, each of which lasts until the next of them. None stands for all."""
        own = [
            each for each in zip(self.stages, self.begins, strict=True) if _is_in(each[0], stages)
        ]
        return Timetable(*zip(*own, strict=True)) if own else self.present

    def has_any(self, stages: Sequence[int] | None) -> bool:
        return any(_is_in(stage, stages) for stage in self.stages)

    def has_only(self, stages: Sequence[int] | None) -> bool:
        return all(_is_in(stage, stages) for stage in self.stages)

    def is_in(self, stages: Sequence[int] | None, times: Array) -> Mask:
        """Whether each time falls in one of these stages."""
        return np.array([_is_in(stage, stages) for stage in self.stages])[self._entries(times)]

    def span(self, stages: Sequence[int] | None) -> tuple[float, float]:
        """The first stretch of time that falls in these stages, which must have one."""
        is_own = [_is_in(stage, stages) for stage in self.stages]
        first = is_own.index(True)
        edges = -np.inf, *self.begins[1:], np.inf
        return edges[first], edges[[*is_own, False].index(False, first)]

    def began_at(self, time: float) -> float:
        """When the stage of this time began."""
        return time - self.clock(np.array([time])).item()

    def clock(self, times: Array) -> Array:
        """The seconds since the stage of each time began."""
        return times - np.take(self.begins, self._entries(times))

    def clocked(self, at: Samples) -> Samples:
        """The same instants, with their times on that clock."""
        return replace(at, states=np.column_stack([self.clock(at.states[:, 0]), at.states[:, 1:]]))

    def _entries(self, times: Array) -> Indices:
        return np.searchsorted(self.begins[1:], times + EDGE)


def _is_in(stage: int, stages: Sequence[int] | None) -> bool:
    return stages is None or stage in stages
