"""The way out of a stall: a more far-sighted cost, and a second plan that starts afresh."""

from dataclasses import dataclass, replace

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.ilqr.regularization import Regularization
from sac_mj.control.planners.ilqr.sampler import draw_wild_plan
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.control.planners.ilqr.stalls import Stall, StallMonitor
from sac_mj.cost.cost import Cost
from sac_mj.cost.path_term import PathTerm
from sac_mj.predict.plan import Feedback
from sac_mj.signals.signal import Samples


@dataclass
class Challenger:
    """A plan that is improved beside the one in use. It begins wild, and so in another basin."""

    values: Array
    feedback: Feedback
    regularization: Regularization

    def postponed(self, now: float) -> tuple[Array, Feedback]:
        """To begin now. A robot that has stalled is still about where it was."""
        states = self.feedback.states.copy()
        states[:, :1] += now - states[:1, :1]
        return self.values, replace(self.feedback, states=states)


class Escape:
    """It begins at a stall, and lasts until the task's cost is low.

    Attributes:
        cost: the one to plan with.
    """

    def __init__(self, settings: IlqrSettings, context: PlanningContext) -> None:
        self._settings, self._monitor = settings, StallMonitor(settings, context)
        self.cost, self._stalls, self._cycles_left = context.cost, 0, 0
        self._way_out = -np.inf  # the running cost below which it has left the stall behind
        self._challenger: Challenger | None = None

    def advance(self, context: PlanningContext, knots: Samples) -> bool:
        """Call this in each cycle, with a prediction. Returns whether `cost` has changed."""
        settings, stall, earlier = self._settings, self._monitor.watch(context, knots), self.cost
        if self._monitor.is_cheap:
            self.cost, self._stalls, self._cycles_left = context.cost, 0, 0
        elif self._monitor.rate < self._way_out:
            self.cost, self._way_out, self._cycles_left = context.cost, -np.inf, 0
        elif stall is not None:
            self._stalls += 1
            self._way_out = (
                settings.escaped_share * stall.rate if stall.damping is None else -np.inf
            )
            context.stats.stalls += 1
            self.cost = far_sighted(context, settings, stall, knots.states[0])
            # Some goals cannot be reached, so it tries ever more seldom.
            is_due = self._stalls <= settings.eager_stalls or self._stalls.bit_count() == 1
            if stall.damping is not None:
                self.stop_challenging()
            elif is_due:
                cycles = settings.challenger_cycles
                self._cycles_left = settings.challengers * cycles + self._cycles_left % cycles
        return self.cost is not earlier

    def challenger(self, context: PlanningContext, times: Array) -> Challenger | None:
        """The one to improve in this cycle, whose intervals have these ends."""
        if not self._cycles_left:
            return None
        settings, last = self._settings, self._challenger
        is_spent = self._cycles_left % settings.challenger_cycles == 0
        if last is None or is_spent or len(last.values) != len(times) - 1:
            regularization = Regularization(settings, context.settings.table.horizon)
            wild = draw_wild_plan(context, times)
            self._challenger = Challenger(wild, Feedback.none(), regularization)
        self._cycles_left -= 1
        return self._challenger

    def stop_challenging(self) -> None:
        self._cycles_left = 0


def far_sighted(
    context: PlanningContext, settings: IlqrSettings, stall: Stall, state: Array
) -> Cost:
    """The task's cost with a longer tail, under which a plan may get worse before it gets better.

    A robot that goes in circles passes its goal too fast to stop there, so it also pays for speed.
    Its present motion would cost `damping_share` times what it costs under the task.
    """
    horizon, system = context.settings.table.horizon, context.system
    if stall.damping is None:
        return context.cost.extended(settings.stalled_tail * horizon, [])
    nv, weights = system.model.nv, 2 * settings.damping_share * stall.rate * stall.damping
    speed = PathTerm(system.space, 1 + nv + np.arange(nv), weights, horizon * weights)
    speed.aim(state[None] * (np.arange(len(state)) < system.space.qvel.start))
    return context.cost.extended(settings.circling_tail * horizon, [speed])
