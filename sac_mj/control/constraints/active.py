"""The constraints of a task as the controller holds them, and those that are due."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.bounds import Bounds, Degree
from sac_mj.cost.constraints import Constraint
from sac_mj.cost.timetable import Timetable
from sac_mj.signals.signal import Samples


@dataclass(frozen=True, eq=False)
class Held:
    """Some of the inequalities that hold a constraint."""

    constraint: Constraint
    bounds: Bounds


class Active:
    """Those of some stages, with their rows side by side.

    Attributes:
        places: the rows of each of the `members`.
        degrees, least_speeds, starts, ends, is_strict: for each row, shape (R,).
    """

    def __init__(self, held: Sequence[Held], timetable: Timetable) -> None:
        self.members = members = [
            each for each in held if timetable.has_any(each.constraint.stages)
        ]
        self._timetable = timetable
        counts = [each.bounds.count for each in members]
        ends = np.cumsum(counts, dtype=int).tolist()
        self.places = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self.count = sum(counts)
        self.degrees = np.repeat([each.bounds.degree for each in members], counts)
        self.least_speeds = np.repeat([each.bounds.least_speed for each in members], counts)
        self.is_strict = np.repeat([each.constraint.is_strict for each in members], counts)
        spans = np.reshape([each.constraint.span(timetable) for each in members], (-1, 2))
        self.starts, self.ends = spans.repeat(counts, axis=0).T
        self.is_timed = bool(np.isfinite(spans).any())

    def among(self, is_force: bool) -> "Active":
        """Just those on forces, or just the others."""
        own = [each for each in self.members if (each.bounds.degree == Degree.FORCE) == is_force]
        return Active(own, self._timetable)

    def read(self, at: Samples) -> Array:
        """g, shape (n, R)."""
        found = [
            each.bounds.read(each.constraint.clocked(at, self._timetable)) for each in self.members
        ]
        return found[0] if len(found) == 1 else np.concatenate(found, axis=1)
