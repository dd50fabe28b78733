"""The wall time that is left for a plan, and how long each kind of its work has lately taken."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Literal

# Rollouts that run side by side count as one. Derivatives include the backward pass.
Work = Literal["rollout", "derivatives"]

LATE = 1.2  # of the budget
RECENT = 20  # plans
MEMORY = 0.7  # the share of an estimate that is kept as the work is timed again
RESERVE = 0.05  # of the budget, for the end of a plan
_UNTIMED = nullcontext()


class Deadline:
    """With no budget there is always time, so that no decision depends on the clock."""

    def __init__(self) -> None:
        self._budget, self._began = math.inf, 0.0
        self._seconds: dict[Work, float] = defaultdict(float)
        self._were_late: deque[bool] = deque(maxlen=RECENT)

    def begin(self, budget: float | None) -> None:
        self._budget, self._began = budget or math.inf, time.perf_counter()

    def end(self) -> bool:
        """Whether the plan was late."""
        self._were_late.append(time.perf_counter() - self._began > LATE * self._budget)
        return self._were_late[-1]

    @property
    def is_too_tight(self) -> bool:
        """Whether most recent plans were late."""
        return self._were_late.count(True) > RECENT / 2

    @property
    def seconds_left(self) -> float:
        return (1 - RESERVE) * self._budget - (time.perf_counter() - self._began)

    def allows(self, rollouts: int, derivatives: int = 0) -> bool:
        """Whether there is time for so much more work."""
        return self._budget == math.inf or self._needed(rollouts, derivatives) <= self.seconds_left

    def spare_rollouts(self, rollouts: int, derivatives: int = 0) -> float:
        """How many more there is time for, besides this work: a whole number, or infinity."""
        if self._budget == math.inf:
            return math.inf
        spare, each = (
            self.seconds_left - self._needed(rollouts, derivatives),
            self._seconds["rollout"],
        )
        return max(spare // each, 0) if each else 0

    def could_allow(self, rollouts: int, derivatives: int) -> bool:
        """Whether a whole budget has room for so much work."""
        return self._needed(rollouts, derivatives) <= (1 - RESERVE) * self._budget

    def timing(self, work: Work, count: int = 1) -> AbstractContextManager[None]:
        return _UNTIMED if self._budget == math.inf else self._timed(work, count)

    @contextmanager
    def _timed(self, work: Work, count: int) -> Iterator[None]:
        began = time.perf_counter()
        yield
        seconds, before = (time.perf_counter() - began) / max(count, 1), self._seconds[work]
        # One slow spell of the machine should not rule the work out for long.
        seconds = min(seconds, 2 * before) if before else seconds
        self._seconds[work] = MEMORY * (before or seconds) + (1 - MEMORY) * seconds

    def _needed(self, rollouts: int, derivatives: int) -> float:
        return rollouts * self._seconds["rollout"] + derivatives * self._seconds["derivatives"]
