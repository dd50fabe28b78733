"""Controls over time: constant between the times at which they switch, plus any feedback."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.plant.state import StateSpace

ActionSource = Literal["nominal", "closed_form", "probe", "plan", "lqr"]

ROUNDING = 1e-9  # s: any less is rounding in the clock


@dataclass(frozen=True, eq=False)
class Action:
    """Apply `ctrl` (nu,) from the time `start`, on the simulation's clock, for `duration` seconds.

    `source` says what proposed it. "nominal", with a duration of zero, means: do not act.
    """

    ctrl: Array
    start: float
    duration: float
    source: ActionSource

    @property
    def end(self) -> float:
        return self.start + self.duration


@dataclass(frozen=True, eq=False)
class Command:
    """The control that came before a prediction, from which the first rate is measured."""

    ctrl: Array  # (nu,); NaN where it is not known
    interval_length: float  # s: how long each of the plan's intervals is


def part_between(action: Action, start: float, end: float) -> Action | None:
    """The part of an action that falls between two times, if any does."""
    start, end = max(start, action.start), min(end, action.end)
    return (
        Action(action.ctrl, start, end - start, action.source) if end - start > ROUNDING else None
    )


@dataclass(frozen=True, eq=False)
class Feedback:
    """The control K·(x ⊖ x̄), from the time of its first state to that of its last.

    x̄ is linear between its states, and K constant. A rollout reads it as each interval of a plan
    begins, and a plant at every step. Where the rate of `ctrl` has a limit or a cost, the control
    of the interval before is part of x, and K has nu more columns.
    """

    states: Array  # (S + 1, state size)
    gains: Array  # (S, nu, nz) or (S, nu, nz + nu)
    earlier: Array | None = None  # (S, nu): ū in the interval before each
    accelerations: Array | None = None  # (S, nv): along x̄, from which a rollout's solver starts

    @classmethod
    def none(cls) -> "Feedback":
        return cls(np.empty((0, 1)), np.empty((0, 0, 0)))

    def interval_at(self, time: float) -> int | None:
        interval = bisect_right(self._times, time + ROUNDING) - 1
        return interval if 0 <= interval < len(self.gains) else None

    def correction(self, space: StateSpace, state: Array, last: Array) -> Array | float:
        """Shape (nu,), or 0 outside its times. `last` is the control of the interval before."""
        time, times = state.item(0), self._times
        if (interval := self.interval_at(time)) is None:
            return 0.0
        share = (time - times[interval]) / (times[interval + 1] - times[interval])
        reference = np.dot((1 - share, share), self.states[interval : interval + 2])
        error = space.offset(state, reference)
        if self.earlier is not None:
            error = np.concatenate([error, np.nan_to_num(last - self.earlier[interval])])
        correction: Array = self.gains[interval].dot(error)
        return correction

    def gains_at(self, times: Array, nu: int, width: int) -> Array:
        """K at each time, shape (n, nu, width); zero outside its own."""
        intervals = self.states[:, 0].searchsorted(times + ROUNDING) - 1
        own = (intervals >= 0) & (intervals < len(self.gains))
        if self.gains.shape[1:] == (nu, width) and own.any():
            gains = self.gains.take(intervals, axis=0, mode="clip")
            gains[~own] = 0
            return gains
        gains = np.zeros((len(times), nu, width))
        if own.any():
            gains[own, :, : self.gains.shape[2]] = self.gains[intervals[own], :, :width]
        return gains

    def without(self, controls: Mask) -> "Feedback":
        """With no gains for some controls; (S, nu), or (1, nu) for all the intervals alike."""
        if not (len(self.gains) and controls.any()):
            return self
        return replace(self, gains=self.gains * ~controls[:, :, None])

    @cached_property
    def _times(self) -> list[float]:
        return list(self.states[:, 0].tolist())


@dataclass(frozen=True, eq=False)
class Plan:
    """The control u(t), in S intervals. The first and the last go on for ever."""

    breakpoints: Array  # (S − 1,), in order
    values: Array  # (S, nu)
    feedback: Feedback | None = None

    @classmethod
    def constant(cls, ctrl: Array) -> "Plan":
        return cls(np.empty(0), ctrl[None])

    def at(self, times: Array) -> Array:
        """u(t), shape (n, nu)."""
        return self.values[self.breakpoints.searchsorted(times, "right")]

    def mean(self, start: float, step: float) -> Array:
        """The mean of u over one step, shape (nu,).

        MuJoCo holds `ctrl` through a step. The mean gives an action its true impulse wherever it
        falls, so that a simulation is continuous in the action's start and duration.
        """
        breakpoints, values, end = self.breakpoints, self.values, start + step
        interval = int(breakpoints.searchsorted(start + ROUNDING, "right"))
        ctrl = values[interval]
        while (
            interval < len(breakpoints)
            and (switch_time := breakpoints.item(interval)) < end - ROUNDING
        ):
            ctrl = ctrl + (end - switch_time) / step * (values[interval + 1] - values[interval])
            interval += 1
        return ctrl

    def means(self, times: Array) -> Array:
        """The mean of u between each of these times and the next, shape (n − 1, nu)."""
        breakpoints, values = self.breakpoints, self.values
        firsts = breakpoints.searchsorted(times[:-1] + ROUNDING)
        means = values[firsts]
        for i in np.flatnonzero(firsts != breakpoints.searchsorted(times[1:] - ROUNDING)).tolist():
            means[i] = self.mean(times.item(i), times.item(i + 1) - times.item(i))
        return means

    def between(self, start: float, end: float) -> "Plan":
        """Just the intervals that overlap this span, with no feedback."""
        first, last = self.breakpoints.searchsorted([start + ROUNDING, end - ROUNDING]).tolist()
        return Plan(self.breakpoints[first:last], self.values[first : max(first, last) + 1])

    def then(self, time: float, later: "Plan") -> "Plan":
        """This plan, which must have no later breakpoint, and from that time the other."""
        breakpoints = np.concatenate([self.breakpoints, [time], later.breakpoints])
        return Plan(breakpoints, np.concatenate([self.values, later.values]))


@dataclass(frozen=True, eq=False)
class Plans:
    """n plans of S intervals each."""

    breakpoints: Array  # (n, S − 1)
    values: Array  # (n, S, nu)
    feedback: Feedback | None = None  # the same for all
    feedback_until: Array | float = np.inf  # (n,): the time from which each goes without it
    is_race: bool = False  # whether one that costs more than the first may be given up, as infinite

    @classmethod
    def of(cls, plan: Plan) -> "Plans":
        return cls(plan.breakpoints[None], plan.values[None], plan.feedback)

    @classmethod
    def pulses(cls, nominal: Array, actions: list[Action]) -> "Plans":
        """For each action, the nominal control with that action in it."""
        breakpoints = np.array([(action.start, action.end) for action in actions])
        return cls(breakpoints, np.array([(nominal, action.ctrl, nominal) for action in actions]))

    def __getitem__(self, index: int) -> Plan:
        if (feedback := self.feedback) is not None:
            until = np.broadcast_to(self.feedback_until, len(self.breakpoints))[index]
            feedback = feedback.without(feedback.states[:-1, :1] + ROUNDING >= until)
        return Plan(self.breakpoints[index], self.values[index], feedback)

    def after(self, past: Plan, time: float) -> "Plans":
        """Each of these from a time on, and before it the past."""
        count = len(self.values)
        breakpoints = np.tile(np.append(past.breakpoints, time), (count, 1))
        values = np.tile(past.values, (count, 1, 1))
        return Plans(np.hstack([breakpoints, self.breakpoints]), np.hstack([values, self.values]))

    def delayed(self, lags: Array) -> "Plans":
        """What reaches actuators that each wait so many seconds; `lags` has the shape (nu,)."""
        distinct = np.unique(lags).tolist()
        shifted = np.hstack([self.breakpoints + lag for lag in distinct])
        order = shifted.argsort(axis=1, kind="stable")
        values = np.empty((len(order), order.shape[1] + 1, len(lags)))
        for rank, lag in enumerate(distinct):
            switches = order // max(self.breakpoints.shape[1], 1) == rank
            intervals = np.pad(switches.cumsum(axis=1), ((0, 0), (1, 0)))[:, :, None]
            own = lags == lag
            values[:, :, own] = np.take_along_axis(self.values, intervals, 1)[:, :, own]
        return Plans(np.take_along_axis(shifted, order, 1), values, self.feedback)
