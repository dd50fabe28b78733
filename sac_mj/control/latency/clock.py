"""From the caller's clock to the task's, which begins near 0, where times are precise."""

import math
from typing import Literal

from sac_mj.control.latency.delay_compensator import LATEST, LONGEST
from sac_mj.errors import InputError
from sac_mj.predict.plan import ROUNDING

LARGE = 1e6  # s: a clock that begins beyond this, as Unix time does, is counted from its first time
LONGEST_RUN = 1e7  # s, beyond which rounding in the clock would upset a plan

Arrival = Literal["in order", "late", "resumed", "new run"]


class Clock:
    """Attributes:
    origin: the caller's time at which the task's clock reads 0; None until that is known.
    latest: the time of the last plan, on the task's clock.
    """

    def __init__(self, start_time: float | None, is_counted: bool = False) -> None:
        """If `is_counted`, and there is no `start_time`, it begins with the first measurement."""
        self.origin, self.is_given = start_time, start_time is not None or is_counted
        self.latest = self._first = self._before_gap = -math.inf

    def own(self, time: float) -> float:
        """A time of the caller's, on the task's clock."""
        if self.origin is None:
            self.origin = time if self.is_given or abs(time) > LARGE else 0.0
        if not abs(own := time - self.origin) <= LONGEST_RUN:
            raise InputError(
                f"time: is {own:g} s from the run's start, and the limit is {LONGEST_RUN:g} s. "
                "Call reset() before you go over to another clock."
            )
        return own

    def arrival(self, measured: float, now: float, patience: float = LATEST) -> Arrival:
        """What it means that a plan is asked for at a time, from a measurement of another.

        A little before the last plan, it is late. Just after a time from which the clock leapt
        ahead, it shows that the leap was false. At the first time again, or long before the last
        plan, it begins a new run.
        """
        back = self.latest - now
        is_first = abs(measured - self._first) <= ROUNDING
        if ROUNDING < back <= patience and not is_first:
            return "late"
        found: Arrival = "in order"
        if back > ROUNDING:
            is_resumed = -patience <= now - self._before_gap <= LONGEST and not is_first
            found, self._before_gap = "resumed" if is_resumed else "new run", -math.inf
        elif back < -patience:
            self._before_gap = self.latest
        elif now - self._before_gap > 2 * LONGEST and back < 0:
            self._before_gap = -math.inf
        if found == "new run" or self.latest == -math.inf:
            self._first = measured
        self.latest = max(now, self.latest) if found == "in order" else now
        return found
