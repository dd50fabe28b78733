"""Telling when the robot has stalled: its cost is high, and has stopped falling."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.cost.bound_term import BoundTerm
from sac_mj.cost.cost import Cost
from sac_mj.plant.stepper import ModelStepper
from sac_mj.predict.plan import ROUNDING
from sac_mj.signals.signal import Samples

SAMPLES = 10  # of the robot's state, in each window
RECENT = 4  # of those, whose mean is taken for the present cost
WANTED = 0.03  # of the cost. If stopping would add this much, the task asks for the motion.
CREEP = 1e-3  # of the cost. If it falls this much in a window, at every sample, that is progress.
# A robot goes in circles if it travels so many m or rad in a window, and comes nearer its goal on
# the way: there its cost is under this share of the mean.
CIRCLING, NEAR = 2.0, 0.5


@dataclass(frozen=True)
class Stall:
    """What the robot did in the last window.

    Attributes:
        rate: its mean running cost.
        damping: weights on its velocities, under which its motion would have cost ½ a second;
            shape (nv,). None unless it went in circles.
    """

    rate: float
    damping: Array | None


class StallMonitor:
    """It compares the running cost in one window of time with that in the window before.

    The robot's cost is watched, and not its plans', which can promise for ever and never deliver.
    A cost is not watched while it changes with the time or with a mocap body. Nor is one that
    changes with the mode, or one among things that bounce, whose best motion may well be a cycle.

    Attributes:
        is_cheap: whether the cost has been low throughout the last window.
        rate: the running cost, as a mean over the last few samples.
    """

    def __init__(self, settings: IlqrSettings, context: PlanningContext) -> None:
        self._settings, cost = settings, context.cost
        horizon = context.settings.table.horizon
        self._window = max(settings.stall_seconds, settings.stall_horizons * horizon)
        own = [term for term in cost.present if not isinstance(term, BoundTerm)]
        self._timed = [term for term in cost.signal_terms if term.moves]
        is_watched = settings.escape and not context.system.is_elastic.any()
        is_watched &= not any(
            term.mode is not None or (term.moves and term not in self._timed) for term in own
        )
        self._next = -math.inf if is_watched else math.inf
        self._history: deque[tuple[float, Array]] = deque(maxlen=2 * SAMPLES)
        self.is_cheap, self.rate = False, math.inf

    def watch(self, context: PlanningContext, knots: Samples) -> Stall | None:
        """Call this in each cycle, with a prediction. It finds at most one stall in a window."""
        if context.has_moved_mocap:
            self.restart()
        if context.now < self._next - ROUNDING:
            return None
        self._next, history = context.now + self._window / SAMPLES, self._history
        if any(term.changes_during(context.times) for term in self._timed):
            self.restart()
            return None
        history.append((_rates(context.cost, knots[:1]).item(), knots.states[0].copy()))
        rates, high = np.array([rate for rate, _ in history]), self._high(context)
        self.rate = float(rates[-RECENT:].mean())
        self.is_cheap = len(rates) >= SAMPLES and rates[-SAMPLES:].max() < high
        if self.is_cheap:
            history.clear()
        if len(history) < 2 * SAMPLES:
            return None
        before, lately = rates.reshape(2, SAMPLES)
        is_falling = lately.mean() < (1 - self._settings.stall_share) * before.mean()
        if lately.mean() < high or is_falling or (lately < (1 - CREEP) * before).all():
            return None
        for _ in range(SAMPLES):
            history.popleft()
        return self._stall(context, lately, np.array([row for _, row in history]))

    def restart(self) -> None:
        self._history.clear()

    def _high(self, context: PlanningContext) -> float:
        return self._settings.high_share * context.typical_cost

    def _stall(self, context: PlanningContext, rates: Array, states: Array) -> Stall | None:
        """None if the robot is keeping up a motion that the cost asks for, as a runner does."""
        model, velocities = context.system.model, context.system.space.qvel
        inertias = model.dof_M0 / model.dof_M0.sum()
        square = np.square(states[:, velocities]).mean(axis=0) @ inertias
        stopped = states.copy()
        stopped[:, velocities] = 0
        both = np.concatenate([states, stopped])
        ctrl = np.tile(context.settings.nominal, (len(both), 1))
        sensors = ModelStepper(context.system.models[False]).sense(both, ctrl)
        moving, still = _rates(context.cost, Samples(both, sensors, ctrl)).reshape(2, -1).mean(1)
        if moving < (1 - WANTED) * still:
            return None
        circles = square**0.5 * self._window > CIRCLING and rates.min() < NEAR * rates.mean()
        return Stall(float(rates.mean()), inertias / square if circles else None)


def _rates(cost: Cost, at: Samples) -> Array:
    """Of the task's own terms on the state."""
    return np.asarray(cost.held_at(at).of_state(at)[0][:, : len(cost.terms)].sum(axis=1))
