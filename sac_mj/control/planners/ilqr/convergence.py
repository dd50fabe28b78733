"""What a run's plans have cost so far, which says how much effort the next one deserves."""

import math

from sac_mj.control.planners.ilqr.settings import IlqrSettings

NOTHING = 1e-9  # a cost that is only rounding


class ConvergenceMonitor:
    def __init__(self, settings: IlqrSettings) -> None:
        self._settings = settings
        self._cycles, self._spent, self._recent = 0, 0.0, math.inf
        self._last, self._skips_left = math.inf, 0

    def is_negligible(self, saving: float, cost: float) -> bool:
        """A saving is measured against the cost, or against the mean so far if that is more.

        Once a task is all but done, a large share of what is left is still next to nothing.
        """
        scale = max(abs(cost), self._spent / max(self._cycles, 1), NOTHING)
        return saving <= self._settings.negligible_share * scale

    def is_in_trouble(self, cost: float) -> bool:
        """Whether a plan costs far more than recent ones did, as it does after a push."""
        return cost > self._settings.trouble_ratio * self._recent

    def may_skip(self, cost: float) -> bool:
        """Whether a plan can go without a step: the last was in vain, and nothing has changed."""
        return self._skips_left > 0 and self.is_negligible(abs(cost - self._last), cost)

    def report(self, before: float, after: float, has_skipped: bool) -> None:
        """Learn what a cycle's plan cost before its steps, and after them."""
        self._cycles, self._spent = self._cycles + 1, self._spent + abs(after)
        recent = abs(after) if self._recent == math.inf else self._recent
        memory = self._settings.cost_memory
        self._recent, self._last = memory * recent + (1 - memory) * abs(after), after
        if has_skipped:
            self._skips_left -= 1
        else:
            self._skips_left = self._settings.most_skips * self.is_negligible(before - after, after)
