"""`controller.guess`: a motion that the first plan follows, and that later plans keep near."""

from collections.abc import Iterator
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.guidance.base import Guide
from sac_mj.cost.path_term import SPEED_SECONDS, PathTerm
from sac_mj.cost.terms import Term
from sac_mj.plant.state import StateSpace
from sac_mj.predict.plan import ROUNDING, Feedback, Plan

TOLERANCE = 0.1  # m or rad: an error that costs as much as is typical of the task
WINDOW = 0.25  # s by which the fitted part grows
TIED = 2  # coordinates' worth of weight, that later plans spread over all of them
END_SECONDS = 0.1  # for which the error at a plan's end counts


@dataclass(frozen=True, eq=False)
class Guess:
    states: Array  # (n, state size)
    plan: Plan | None  # its controls, and any gains, if it is a record
    end: float  # its last time
    typical_cost: float  # the task's, a second


def end_term(space: StateSpace, typical_cost: float) -> PathTerm:
    """It draws a plan's last positions and velocities to a path."""
    nv = space.qvel.stop - space.qvel.start
    weights = np.repeat([1, SPEED_SECONDS**2], nv) * typical_cost / TOLERANCE**2
    return PathTerm(space, 1 + np.arange(2 * nv), 0 * weights, END_SECONDS * weights)


class GuessGuide(Guide):
    """The first plan is fitted to the guess. Later ones minimize the task's cost, but keep near it.

    That holds until the guess is over. With no such tie a plan would soon slip back into the local
    minimum that the guess was to avoid.
    """

    def __init__(self, guess: Guess, space: StateSpace, horizon: float) -> None:
        self._guess, self._horizon, self._cycles = guess, horizon, 0
        end = end_term(space, guess.typical_cost)
        weights, share = end.terminal / END_SECONDS, min(2 * TIED / len(end.entries), 1)
        self._fit = PathTerm(space, end.entries, weights, end.terminal)
        self._tie = PathTerm(space, end.entries, share * weights, share * end.terminal)
        for term in (self._fit, self._tie):
            term.aim(guess.states)

    def advance(self, state: Array, surroundings: mujoco.MjData) -> bool:
        self._cycles, was_leading = self._cycles + 1, self.is_leading
        self.is_leading = self._cycles == 1 or state.item(0) < self._guess.end
        return self._cycles <= 2 or self.is_leading != was_leading

    def resume(self) -> None:
        self._cycles = 1

    def terms(self, own: list[Term]) -> tuple[list[Term], list[PathTerm]]:
        if self._cycles == 1:
            return [term for term in own if term.is_effort or term.is_rate], [self._fit]
        return own, [self._tie] * self.is_leading

    def rehearsals(self, now: float) -> Iterator[None]:
        """The first plan is fitted to ever more of the guess, unless that has its own gains."""
        plan = self._guess.plan
        if self._cycles == 1 and (plan is None or plan.feedback is None):
            for seconds in np.arange(WINDOW, self._horizon - ROUNDING, WINDOW).tolist():
                self._fit.until = now + seconds
                yield
            self._fit.until = np.inf

    def continued(self, plan: Plan, now: float) -> Plan:
        """A record's controls take over where the last plan ends."""
        if (later := self._guess.plan) is None or not self.is_leading:
            return plan
        if self._cycles == 1:
            return later
        if plan.feedback is None or later.feedback is None or not len(plan.feedback.states):
            return plan
        end = plan.feedback.states.item(-1, 0)
        whole = plan.between(now, end).then(end, later.between(end, now + self._horizon))
        law = _joined(plan.feedback, later.feedback, now + self._horizon)
        return Plan(whole.breakpoints, whole.values, law)


def _joined(first: Feedback, second: Feedback, until: float) -> Feedback:
    """The first, and from its end the second's motion. Its gains would make the join wild."""
    times = second.states[:, 0]
    rows = times.searchsorted([first.states[-1, 0] + ROUNDING, until - ROUNDING])
    states = second.states[rows[0] : rows[1] + 1]
    gains = np.zeros((len(states), *first.gains.shape[1:]))
    earlier = first.earlier
    if earlier is not None:
        earlier = np.pad(earlier, ((0, len(gains)), (0, 0)))
    return Feedback(np.vstack([first.states, states]), np.vstack([first.gains, gains]), earlier)
