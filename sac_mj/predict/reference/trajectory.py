"""A predicted motion: knots joined by steps, in segments of one location each."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.tracker import Location
from sac_mj.predict.plan import Plan
from sac_mj.signals.signal import Samples


@dataclass(frozen=True)
class Segment:
    """Steps of one size in one location. Only a fraction of the last one may be taken."""

    steps: int
    location: Location
    fine: bool
    fraction: float = 1.0
    event: int | None = None  # the contact group whose located crossing ends it
    resets: tuple[int, ...] = ()  # if any, its one step takes no time and applies these


@dataclass(frozen=True, eq=False)
class HybridTrajectory:
    """K steps between K + 1 knots, the last exactly at the horizon's end.

    Attributes:
        knots: at the last one, `ctrl` and the location are those of the last step.
        memory: the rest of MuJoCo's state at each, such as plastic deformation.
        interval_ends: the steps that the clock ends, at a breakpoint or at the horizon's end.
        limits: the range that the control had, (nu,) each; or under feedback (S, nu) each.
    """

    plan: Plan
    knots: Samples
    segments: tuple[Segment, ...]
    memory: Array
    interval_ends: tuple[int, ...]
    limits: tuple[Array, Array]

    @property
    def times(self) -> Array:
        return self.knots.states[:, 0]

    def at_steps(self, values: list) -> np.ndarray:
        """One value for each segment, repeated for each of its steps."""
        return np.array(values).repeat([segment.steps for segment in self.segments], axis=0)

    @property
    def last_steps(self) -> list[int]:
        """The index of each segment's last step."""
        return [end - 1 for end in accumulate(segment.steps for segment in self.segments)]

    @cached_property
    def events(self) -> list[tuple[int, int]]:
        """For each located event, the step that it cuts short and its contact group."""
        ends = zip(self.last_steps, self.segments, strict=True)
        return [(step, segment.event) for step, segment in ends if segment.event is not None]

    @property
    def unlocated_events(self) -> int:
        """How many changes of contact fell inside a whole step: chatter, or beyond the cap."""
        pairs = (pair for pair in pairwise(self.segments) if not pair[0].resets)
        return sum(a.event is None and a.location.contacts != b.location.contacts for a, b in pairs)

    @property
    def simultaneous_events(self) -> int:
        """How many events change several contact groups at once."""
        contacts = [set(s.location.contacts) for s in self.segments]
        return sum(len(before ^ after) > 1 for before, after in pairwise(contacts))
