"""One action a cycle about a fixed nominal: the paper's Algorithm 1, with two more candidates."""

import math
from typing import NamedTuple

from sac_mj.arrays import Mask
from sac_mj.control.planners.base import Planner, TaskDefaults
from sac_mj.control.planners.context import Decision, PlanningContext
from sac_mj.control.planners.sac.probes import Probes
from sac_mj.control.planners.sac.schedule import ActionLaw, Schedule
from sac_mj.control.planners.sac.settings import SacSettings
from sac_mj.hybrid.system import PredictorOptions
from sac_mj.predict.plan import Action, Plan, Plans, part_between
from sac_mj.predict.predictor import Gradient


class _IdleSpell(NamedTuple):
    """A gradient has just given no action that lowers the cost."""

    live: Mask
    until: float


class SacPlanner(Planner):
    """Each cycle takes the best of the closed-form action, the rest of the last, and the probes."""

    name = "sac"
    keeps_plan = False
    default_settings = SacSettings()
    predictor_options = PredictorOptions(
        interpolation="cubic",
        keys_at_contacts=False,
        jacobians="steps",
        warm_start=False,
        round_feet=False,
        interval="step",
    )
    task_defaults = TaskDefaults(
        rate=100.0,
        large_model_rate=100.0,
        horizon_share=0.0,
        has_tail=False,
        holds_pose=False,
        fits_step=False,
        locates_events=True,
        skips_knots=False,
    )

    def reset(self, context: PlanningContext) -> None:
        actuators = context.system.actuators
        self._probes = Probes(context.settings, actuators, context.random)
        self._lags = actuators.lags[actuators.inputs] if actuators.lags.any() else None
        self._resting = Plan.constant(context.settings.nominal)
        self._accepted: Action | None = None  # the whole of the last cycle's action
        self.set_cost(context)

    def set_cost(self, context: PlanningContext) -> None:
        self.settings: SacSettings = context.settings.planner
        self._nominal = context.settings.nominal
        self._law = ActionLaw(context.settings, context.cost, context.system.actuators.inputs)
        self._idle: _IdleSpell | None = None

    def plan(self, context: PlanningContext) -> Decision:
        settings, stats = self.settings, context.stats
        idle = Action(self._nominal, context.earliest, 0.0, "nominal")
        carried = self._carried(context.earliest)
        probes = self._probes.draw(settings, context.earliest, context.live)
        probes = probes[: context.affordable(len(probes), 1 + len(carried), derivatives=1)]
        # These need no gradient, so they are rolled out beside the nominal.
        nominal, *costs = self._costs(context, [idle, *carried, *probes])
        if nominal == math.inf:
            stats.diverged_predictions += 1
            return self._decision(context, idle, idle)
        context.count_events(0)

        is_due = settings.closed_form and not self._is_in_vain(context)
        searched = self._closed_form(context, nominal) if is_due else []
        to_beat = nominal - settings.min_decrease
        best, to_beat = self._line_search(context, searched, to_beat) or (idle, to_beat)
        for action, cost in zip(carried, costs, strict=False):
            if cost < to_beat:
                best, to_beat = action, cost
        # A probe must win by a margin, so that noise does not.
        to_beat -= settings.probe_margin * abs(to_beat)
        for action, cost in zip(probes, costs[len(carried) :], strict=True):
            if cost < to_beat:
                best, to_beat = action, cost
        stats.closed_form_actions += best in searched
        stats.carried_actions += best in carried
        stats.probe_actions += best in probes
        return self._decision(context, best, idle)

    def _closed_form(self, context: PlanningContext, cost: float) -> list[Action]:
        """The saturated optimal action at each duration of the line search, longest first.

        Those are left out that could not gain `min_decrease` even to first order.
        """
        settings, earliest = self.settings, context.earliest
        gradient = self._gradient(context)
        if gradient is None:
            return []
        schedule = Schedule(self._law, gradient, cost, earliest)
        best = int(schedule.waiting_cost.argmin()) if settings.search else 0
        ctrl, when = schedule.saturated(best), schedule.times.item(best)
        if ctrl.tolist() == self._nominal.tolist():
            return []
        least = settings.min_decrease
        rate = -schedule.rate_of(best, ctrl) if least else math.inf
        return [
            Action(ctrl, max(when - duration / 2, earliest), duration, "closed_form")
            for duration in settings.durations
            if rate * duration > least
        ]

    def _is_in_vain(self, context: PlanningContext) -> bool:
        """Whether nothing has acted since a recent gradient, and the same inputs are live."""
        spell = self._idle
        return spell is not None and context.live is spell.live and context.earliest < spell.until

    def _gradient(self, context: PlanningContext) -> Gradient | None:
        gradient = context.adjoint(0, math.inf if self.settings.search else context.earliest)
        if reuse := context.system.settings.reuse:
            self._idle = _IdleSpell(
                context.live, context.earliest + (reuse + 0.5) * context.settings.period
            )
        if gradient is not None and self._lags is not None:
            gradient = gradient.as_commanded(self._lags)
        return gradient

    def _line_search(
        self, context: PlanningContext, actions: list[Action], to_beat: float
    ) -> tuple[Action, float] | None:
        """The first that lowers the cost. As many are tried at once as there are threads."""
        batch_size = context.predictor.batch_size
        for first in range(0, len(actions), batch_size):
            if first and not context.deadline.allows(rollouts=1):
                break
            tried = actions[first : first + batch_size]
            for action, cost in zip(tried, self._costs(context, tried), strict=True):
                if cost < to_beat:
                    return action, cost
        return None

    def _costs(self, context: PlanningContext, actions: list[Action]) -> list[float]:
        return context.evaluate(Plans.pulses(self._nominal, actions)).tolist()

    def _carried(self, earliest: float) -> list[Action]:
        if self._accepted is None or not self.settings.carry:
            return []
        remainder = part_between(self._accepted, earliest, math.inf)
        return [] if remainder is None else [remainder]

    def _decision(self, context: PlanningContext, action: Action, idle: Action) -> Decision:
        self._accepted = action
        if action is idle:
            return Decision(idle, context.after_the_past(self._resting), self._resting)
        self._idle = None
        due = part_between(action, context.earliest, context.earliest + context.span) or idle
        plans = Plans.pulses(self._nominal, [due, action])
        return Decision(due, context.after_the_past(plans[0]), plans[1])
