"""From the caller's clock to the task's, which begins near 0, where times are precise."""

import math
from typing import Literal

from sac_mj.control.latency.delay_compensator import LONGEST
from sac_mj.errors import InputError
from sac_mj.predict.plan import ROUNDING

LARGE = 1e6  # s: a clock that begins beyond this, as Unix time does, is counted from its first time
LONGEST_RUN = 1e7  # s, beyond which rounding in the clock would upset a plan
LEAP = 3  # periods between two plans, beyond which the later time may be false
MOST_LATE = 3  # plans

Arrival = Literal["in order", "late", "resumed", "new run"]


class Clock:
    """Attributes:
    origin: the caller's time at which the task's clock reads 0; None until that is known.
    latest: the time of the last plan, on the task's clock.
    """

    def __init__(self, start_time: float | None, is_counted: bool = False) -> None:
        """If `is_counted`, and there is no `start_time`, it begins with the first measurement."""
        self.origin, self.is_given = start_time, start_time is not None or is_counted
        self.latest = self._first = self._last = self._before_leap = -math.inf
        self._lates = 0  # late times in a row
        self._doubts = 0  # plans for which a leap may still prove false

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

    def arrival(self, measured: float, now: float, period: float, patience: float) -> Arrival:
        """What it means that a plan is asked for at a time, from a measurement of another.

        Within `patience` before the last plan it is late, unless that plan's time was false.
        That shows if the times go on from where they leapt, or if several in a row are late and yet
        rise. At the first time again, or long before the last plan, a new run begins.
        """
        back, is_rising, self._last = self.latest - now, now > self._last, now
        found: Arrival = "in order"
        if back > ROUNDING:
            self._lates = self._lates * is_rising + 1
            goes_on = 0 <= now - self._before_leap <= min(back, LONGEST)
            if abs(measured - self._first) <= ROUNDING:
                found = "new run"
            elif goes_on or (back <= patience and self._lates >= MOST_LATE):
                found = "resumed"
            elif back <= patience:
                return "late"
            else:
                found = "new run"
            self._before_leap = -math.inf
        elif back < -LEAP * period and not self._doubts:
            self._before_leap, self._doubts = self.latest, MOST_LATE
        elif self._doubts:
            self._doubts -= 1
        else:
            self._before_leap = -math.inf
        if found != "in order" or self.latest == -math.inf:
            self._doubts = 0
        if found == "new run" or self.latest == -math.inf:
            self._first = measured
        self.latest, self._lates = max(now, self.latest) if found == "in order" else now, 0
        return found
