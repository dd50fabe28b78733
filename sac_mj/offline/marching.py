"""Making a recorded motion one that the solver's own model can repeat."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sac_mj.control.guidance.guess import end_term
from sac_mj.cost.path_term import PathTerm
from sac_mj.offline.solver import Motion, Solver
from sac_mj.plant.state import StateSpace

STRIDES = 6  # in a window
ITERATIONS = 3  # on each window
SECONDS = 1.0  # for which an error along a window costs as much as one at its end


def marched(
    whole: Motion,
    window: int,
    space: StateSpace,
    typical_cost: float,
    solver_for: Callable[[Motion, list[PathTerm]], Solver],
) -> Motion | None:
    """Optimize a window of so many intervals, keep its beginning, and move it on.

    Among contacts, gains alone may not hold a rollout to a motion that another loop has made. Each
    window starts where the last was left, and keeps near that motion. None if one diverges.
    """
    tie, stride = end_term(space, typical_cost), max(window // STRIDES, 1)
    tie.weight = tie.terminal / SECONDS
    tie.aim(whole.states)
    states, ctrl, gains = whole.states.copy(), whole.ctrl.copy(), []
    for first in range(0, len(ctrl), stride):
        own, ends = slice(first, first + window), slice(first, first + window + 1)
        before = ctrl[first - 1] if first else None
        solver = solver_for(Motion(states[ends], ctrl[own], whole.timetable, before), [tie])
        if not solver.begin():
            return None
        for _ in range(ITERATIONS):
            solver.improve()
        best = solver.best
        states[ends], ctrl[own] = best.feedback.states, best.values
        gains.append(best.feedback.gains[:stride])
    return replace(whole, states=states, ctrl=ctrl, gains=np.concatenate(gains))
