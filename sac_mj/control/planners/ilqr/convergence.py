"""What a run's plans have cost so far, which says how much effort the next one deserves."""

import math

MEMORY = 0.9  # of the recent cost, from one cycle to the next
TROUBLE = 2.5  # times the recent cost
NEGLIGIBLE = 1e-3  # of the scale
NOTHING = 1e-9  # a cost that is only rounding
MOST_SKIPS = 1


class ConvergenceMonitor:
    def __init__(self) -> None:
        self._cycles, self._spent, self._recent = 0, 0.0, math.inf
        self._last, self._skips_left = math.inf, 0

    def _scale(self, cost: float) -> float:
        """What a saving is measured against: a cost, or the mean so far if that is more.

        Once a task is all but done, a large share of what is left is still next to nothing.
        """
        return max(abs(cost), self._spent / max(self._cycles, 1), NOTHING)

    def is_negligible(self, saving: float, cost: float) -> bool:
        return saving <= NEGLIGIBLE * self._scale(cost)

    def is_in_trouble(self, cost: float) -> bool:
        return cost > TROUBLE * self._recent

    def may_skip(self, cost: float) -> bool:
        """Whether a plan can go without a step: the last was in vain, and nothing has changed."""
        return self._skips_left > 0 and self.is_negligible(abs(cost - self._last), cost)

    def report(self, before: float, after: float, has_skipped: bool) -> None:
        """What a cycle's nominal cost, and its final plan."""
        self._cycles, self._spent = self._cycles + 1, self._spent + abs(after)
        recent = abs(after) if self._recent == math.inf else self._recent
        self._recent, self._last = MEMORY * recent + (1 - MEMORY) * abs(after), after
        if has_skipped:
            self._skips_left -= 1
        else:
            self._skips_left = MOST_SKIPS * self.is_negligible(before - after, after)
