"""Controls over time: constant between the times at which they switch."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sac_mj.arrays import Array

Source = Literal["nominal", "closed_form", "probe", "plan", "lqr"]

ROUNDING = 1e-9  # s: any less is rounding in the clock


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
    return (
        Action(action.ctrl, start, end - start, action.source) if end - start > ROUNDING else None
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """The control u(t), in S pieces. The first and the last go on for ever."""

    edges: Array  # (S − 1,), in order
    values: Array  # (S, nu)

    @classmethod
    def constant(cls, ctrl: Array) -> "Plan":
        return cls(np.empty(0), ctrl[None])

    def at(self, times: Array) -> Array:
        """u(t), shape (n, nu)."""
        return self.values[self.edges.searchsorted(times, "right")]

    def mean(self, start: float, step: float) -> Array:
        """The mean of u over one step, shape (nu,).

        MuJoCo holds `ctrl` through a step. The mean gives an action its true impulse wherever it
        falls, so that a simulation is continuous in the action's start and duration.
        """
        edges, values, end = self.edges, self.values, start + step
        piece = int(edges.searchsorted(start + ROUNDING, "right"))
        ctrl = values[piece]
        while piece < len(edges) and (edge := edges.item(piece)) < end - ROUNDING:
            ctrl = ctrl + (end - edge) / step * (values[piece + 1] - values[piece])
            piece += 1
        return ctrl

    def between(self, start: float, end: float) -> "Plan":
        """Just the pieces that overlap this span."""
        first, last = self.edges.searchsorted([start + ROUNDING, end - ROUNDING]).tolist()
        return Plan(self.edges[first:last], self.values[first : max(first, last) + 1])

    def then(self, time: float, later: "Plan") -> "Plan":
        """This plan, which must have no later edge, and from that time the other."""
        edges = np.concatenate([self.edges, [time], later.edges])
        return Plan(edges, np.concatenate([self.values, later.values]))


@dataclass(frozen=True, eq=False)
class Plans:
    """n plans of S pieces each."""

    edges: Array  # (n, S − 1)
    values: Array  # (n, S, nu)

    @classmethod
    def of(cls, plan: Plan) -> "Plans":
        return cls(plan.edges[None], plan.values[None])

    @classmethod
    def pulses(cls, nominal: Array, actions: list[Action]) -> "Plans":
        """For each action, the nominal control with that action in it."""
        edges = np.array([(action.start, action.end) for action in actions])
        return cls(edges, np.array([(nominal, action.ctrl, nominal) for action in actions]))

    def __getitem__(self, index: int) -> Plan:
        return Plan(self.edges[index], self.values[index])

    def after(self, past: Plan, time: float) -> "Plans":
        """Each of these from a time on, and before it the past."""
        count = len(self.values)
        edges = np.tile(np.append(past.edges, time), (count, 1))
        values = np.tile(past.values, (count, 1, 1))
        return Plans(np.hstack([edges, self.edges]), np.hstack([values, self.values]))

    def delayed(self, lags: Array) -> "Plans":
        """What reaches actuators that each wait so many seconds; `lags` has the shape (nu,)."""
        distinct = np.unique(lags).tolist()
        shifted = np.hstack([self.edges + lag for lag in distinct])
        order = shifted.argsort(axis=1, kind="stable")
        values = np.empty((len(order), order.shape[1] + 1, len(lags)))
        for rank, lag in enumerate(distinct):
            switches = order // max(self.edges.shape[1], 1) == rank
            pieces = np.pad(switches.cumsum(axis=1), ((0, 0), (1, 0)))[:, :, None]
            values[:, :, lags == lag] = np.take_along_axis(self.values, pieces, 1)[
                :, :, lags == lag
            ]
        return Plans(np.take_along_axis(shifted, order, 1), values)
