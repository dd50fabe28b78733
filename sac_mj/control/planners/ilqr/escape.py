"""The way out of a stall: a more far-sighted cost, and a second plan that starts afresh."""

from dataclasses import dataclass, replace

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.ilqr.candidate import Candidate
from sac_mj.control.planners.ilqr.regularization import Regularization
from sac_mj.control.planners.ilqr.sampler import draw_wild_plan
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.control.planners.ilqr.stalls import Stall, StallMonitor
from sac_mj.cost.cost import Cost
from sac_mj.cost.path_term import PathTerm
from sac_mj.predict.plan import Feedback


@dataclass
class Challenger:
    """A plan that is improved beside the one in use."""

    values: Array
    feedback: Feedback
    regularization: Regularization
    cycles: int = 0  # for which it has been improved

    def postponed(self, now: float) -> tuple[Array, Feedback]:
        """To begin now. A robot that has stalled is still about where it was."""
        states = self.feedback.states.copy()
        states[:, :1] += now - states[:1, :1]
        return self.values, replace(self.feedback, states=states)


class Escape:
    """A robot that goes in circles takes the far-sighted cost at once, until its own cost is low.

    Any other goes on as it is, unless a challenger is clearly better under the far-sighted cost.
    It then keeps that cost only until it is well on its way, since under it a plan never settles.

    Attributes:
        cost: the one to plan with.
        far_cost: the one to judge challengers by.
    """

    def __init__(self, settings: IlqrSettings, context: PlanningContext) -> None:
        self._settings, self._monitor = settings, StallMonitor(settings, context)
        self.cost = self.far_cost = context.cost
        self._stalls = self._cycles_left = 0
        self._way_out = -np.inf  # the running cost below which it has left the stall behind
        self._challenger: Challenger | None = None

    def advance(self, context: PlanningContext, best: Candidate, is_blocked: bool) -> None:
        """Call this in each cycle, with its plan and with whether a constraint binds that."""
        stall = self._monitor.watch(context, best.knots)
        if self._monitor.is_cheap or self._monitor.rate < self._way_out or context.has_moved_mocap:
            self.cost, self._way_out, self._cycles_left = context.cost, -np.inf, 0
            self._stalls *= not self._monitor.is_cheap
        elif stall is not None:
            self.cost, self._way_out = context.cost, -np.inf
            if stall.damping is not None:
                context.stats.stalls += 1
                self._cycles_left = 0
                self.cost = far_sighted(context, self._settings, stall, best.knots.states[0])
            elif not is_blocked:
                self._challenge(context, best, stall)

    def _challenge(self, context: PlanningContext, best: Candidate, stall: Stall) -> None:
        """Some goals cannot be reached, so it tries ever more seldom."""
        settings = self._settings
        context.stats.stalls += 1
        self._stalls += 1
        self._way_out = settings.escaped_share * stall.rate
        self.far_cost = far_sighted(context, settings, stall, best.knots.states[0])
        is_due = self._stalls <= settings.eager_stalls or self._stalls.bit_count() == 1
        if is_due and not self._cycles_left:
            self._cycles_left = settings.challengers * settings.challenger_cycles
            self._challenger = self._fresh(context, best.values, best.feedback)

    def challenger(self, context: PlanningContext, times: Array) -> Challenger | None:
        """The one to improve in this cycle, whose intervals have these ends.

        The first after a stall is the stalled plan itself, and the others begin wild.
        """
        if not self._cycles_left or (last := self._challenger) is None:
            return None
        if last.cycles >= self._settings.challenger_cycles or len(last.values) != len(times) - 1:
            last = self._fresh(context, draw_wild_plan(context, times), Feedback.none())
        self._challenger = last
        self._cycles_left -= 1
        last.cycles += 1
        return last

    def accept(self) -> None:
        """The challenger has won, and gets two whole windows to show that it was right."""
        self.cost, self._cycles_left = self.far_cost, 0
        self._monitor.restart()

    def _fresh(self, context: PlanningContext, values: Array, feedback: Feedback) -> Challenger:
        regularization = Regularization(self._settings, context.settings.table.horizon)
        return Challenger(values, feedback, regularization)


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
