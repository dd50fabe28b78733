"""Controls over time: a nominal value, replaced for a while by each action."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sac_mj.arrays import Array

Source = Literal["nominal", "closed_form", "probe", "lqr"]


@dataclass(frozen=True, eq=False)
class Action:
    """Apply `ctrl` (nu,) from the time `start`, on the simulation's clock, for `duration` seconds.

    `source` says what proposed it. "nominal", with a duration of zero, means: do not act.
    """

    ctrl: Array
    start: float
    duration: float
    source: Source

    @property
    def end(self) -> float:
        return self.start + self.duration


def part_between(action: Action, start: float, end: float) -> Action | None:
    """The part of an action that falls between two times, if any does."""
    start, end = max(start, action.start), min(end, action.end)
    # Less than a nanosecond is rounding in the clock.
    return replace(action, start=start, duration=end - start) if end - start > 1e-9 else None


@dataclass(frozen=True, eq=False)
class Plan:
    """The control u(t). Its actions do not overlap."""

    nominal: Array
    actions: tuple[Action, ...] = ()

    def then(self, action: Action) -> "Plan":
        return Plan(self.nominal, (*self.actions, action))

    def at(self, times: Array) -> Array:
        """u(t), shape (n, nu)."""
        ctrl = np.tile(self.nominal, (len(times), 1))
        for action in self.actions:
            ctrl[(action.start <= times) & (times < action.end)] = action.ctrl
        return ctrl

    def mean(self, start: float, step: float, count: int) -> Array:
        """The mean of u over each of `count` steps in a row, shape (count, nu).

        MuJoCo holds `ctrl` through a step. The mean gives an action its true impulse wherever it
        falls, so that a simulation is continuous in the action's start and duration.
        """
        ctrl = np.empty((count, len(self.nominal)))
        ctrl[:] = self.nominal
        for action in self.actions:
            first, last = (action.start - start) / step, (action.end - start) / step
            for k in range(max(int(first), 0), min(int(last) + 1, count)):
                share = min(last, k + 1) - max(first, k)
                if share > 1e-9:
                    ctrl[k] += share * (action.ctrl - self.nominal)
        return ctrl
