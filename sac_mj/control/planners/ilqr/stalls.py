"""Telling when the robot has stalled: its cost is high, and has stopped falling."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.cost.cost import Cost
from sac_mj.plant.stepper import ModelStepper
from sac_mj.predict.plan import ROUNDING
from sac_mj.signals.signal import Samples

SAMPLES = 10  # of the robot's state, in each window
RECENT = 4
CREEP = 0.01  # of the cost. If it falls this much in a window, at every sample, that is progress.
CIRCLING = 2.0  # m or rad. A robot that travels so far in a window, to no gain, goes in circles.


@dataclass(frozen=True)
class Stall:
    """What the robot did in the last window.

    Attributes:
        rate: its mean running cost.
        damping: weights on its velocities, under which its motion would have cost ½ a second;
            shape (nv,). None if it was all but still.
    """

    rate: float
    damping: Array | None


class StallMonitor:
    """It compares the running cost in one window of time with that in the window before.

    The robot's cost is watched, and not its plans', which can promise for ever and never deliver.
    A cost that changes with the time or the mode is never taken to have stalled.

    Attributes:
        is_cheap: whether the cost has been low throughout the last window.
        rate: the running cost, as a mean over the last few samples.
    """

    def __init__(self, settings: IlqrSettings, context: PlanningContext) -> None:
        self._settings, cost = settings, context.cost
        horizon = context.settings.table.horizon
        self._window = max(settings.stall_seconds, settings.stall_horizons * horizon)
        is_steady = not cost.moves and all(term.mode is None for term in cost.terms)
        self._next = -math.inf if is_steady and settings.escape else math.inf
        self._history: deque[tuple[float, Array]] = deque(maxlen=2 * SAMPLES)
        self.is_cheap, self.rate = False, math.inf

    def watch(self, context: PlanningContext, knots: Samples) -> Stall | None:
        """Call this in each cycle, with a prediction. It finds at most one stall in a window."""
        if context.now < self._next - ROUNDING:
            return None
        self._next, history = context.now + self._window / SAMPLES, self._history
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
        return self._stall(context, float(lately.mean()), np.array([row for _, row in history]))

    def restart(self) -> None:
        self._history.clear()

    def _high(self, context: PlanningContext) -> float:
        return self._settings.high_share * context.typical_cost

    def _stall(self, context: PlanningContext, rate: float, states: Array) -> Stall | None:
        """None if the robot is keeping up a motion that the cost asks for, as a runner does."""
        model, velocities = context.system.model, context.system.space.qvel
        inertias = model.dof_M0 / model.dof_M0.sum()
        square = np.square(states[:, velocities]).mean(axis=0) @ inertias
        stopped = states.copy()
        stopped[:, velocities] = 0
        moving, still = (
            _rates(context.cost, _sensed(context, each)).mean() for each in (states, stopped)
        )
        if moving < (1 - self._settings.stall_share) * still:
            return None
        return Stall(rate, inertias / square if square**0.5 * self._window > CIRCLING else None)


def _rates(cost: Cost, at: Samples) -> Array:
    """Of the task's own terms on the state."""
    return np.asarray(cost.held_at(at).of_state(at)[0][:, : len(cost.terms)].sum(axis=1))


def _sensed(context: PlanningContext, states: Array) -> Samples:
    ctrl = np.tile(context.settings.nominal, (len(states), 1))
    stepper = ModelStepper(context.system.models[False])
    return Samples(states, stepper.sense(states, ctrl, np.zeros(len(states), np.intp)), ctrl)
