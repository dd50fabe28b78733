"""One action a cycle about a fixed nominal: the paper's Algorithm 1, with two more candidates."""

import math
from typing import NamedTuple

from sac_mj.arrays import Mask
from sac_mj.control.planners.base import Cycle, Decision
from sac_mj.control.planners.sac.probes import Probes
from sac_mj.control.planners.sac.schedule import ActionLaw, Schedule
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.plan import Action, Plan, Plans, part_between
from sac_mj.predict.predictor import Gradient


class _Lull(NamedTuple):
    """A gradient has just given no action that lowers the cost."""

    live: Mask
    until: float


class SingleActions:
    def __init__(self, system: HybridSystem, cost: Cost, settings: Settings, seed: int) -> None:
        self._actuators = actuators = system.actuators
        self._probes = Probes(settings, actuators, seed)
        self._lags = actuators.lags[actuators.inputs] if actuators.lags.any() else None
        self._resting = Plan.constant(settings.nominal)
        self._accepted: Action | None = None  # the whole of the last cycle's action
        self.aim(cost, settings)

    def aim(self, cost: Cost, settings: Settings) -> None:
        self._settings, self._law = settings, ActionLaw(settings, cost, self._actuators.inputs)
        self._probes.settings = settings
        self._lull: _Lull | None = None

    def decide(self, cycle: Cycle) -> Decision:
        table, counts = self._settings.table, cycle.counts
        idle = Action(self._settings.nominal, cycle.earliest, 0.0, "nominal")
        carried, probes = (
            self._carried(cycle.earliest),
            self._probes.draw(cycle.earliest, cycle.live),
        )
        # These need no gradient, so they are rolled out beside the nominal.
        nominal, *costs = self._costs(cycle, [idle, *carried, *probes])
        if nominal == math.inf:
            counts.diverged_predictions += 1
            return self._decision(cycle, idle, idle)
        cycle.count_events(0)

        is_due = table.closed_form and not self._is_in_vain(cycle)
        searched = self._closed_form(cycle, nominal) if is_due else []
        to_beat = nominal - table.min_decrease
        best, to_beat = self._line_search(cycle, searched, to_beat) or (idle, to_beat)
        for action, cost in zip(carried, costs, strict=False):
            if cost < to_beat:
                best, to_beat = action, cost
        # A probe must win by a margin, so that noise does not.
        to_beat -= (table.probe_margin or 0) * abs(to_beat)
        for action, cost in zip(probes, costs[len(carried) :], strict=True):
            if cost < to_beat:
                best, to_beat = action, cost
        counts.closed_form_actions += best in searched
        counts.carried_actions += best in carried
        counts.probe_actions += best in probes
        return self._decision(cycle, best, idle)

    def _closed_form(self, cycle: Cycle, cost: float) -> list[Action]:
        """The saturated optimal action at each duration of the line search, longest first.

        Those are left out that could not gain `min_decrease` even to first order.
        """
        settings, earliest = self._settings, cycle.earliest
        gradient = self._gradient(cycle)
        if gradient is None:
            return []
        schedule = Schedule(self._law, gradient, cost, earliest)
        best = int(schedule.waiting_cost.argmin()) if settings.table.search else 0
        ctrl, when = schedule.saturated(best), schedule.times.item(best)
        if ctrl.tolist() == settings.nominal.tolist():
            return []
        least = settings.table.min_decrease
        rate = -schedule.rate_of(best, ctrl) if least else math.inf
        return [
            Action(ctrl, max(when - duration / 2, earliest), duration, "closed_form")
            for duration in settings.durations
            if rate * duration > least
        ]

    def _is_in_vain(self, cycle: Cycle) -> bool:
        """Whether nothing has acted since a recent gradient, and the same inputs are live."""
        lull = self._lull
        return lull is not None and cycle.live is lull.live and cycle.earliest < lull.until

    def _gradient(self, cycle: Cycle) -> Gradient | None:
        gradient = cycle.gradient(0, math.inf if self._settings.table.search else cycle.earliest)
        if reuse := cycle.system.settings.reuse:
            self._lull = _Lull(cycle.live, cycle.earliest + (reuse + 0.5) * self._settings.period)
        if gradient is not None and self._lags is not None:
            gradient = gradient.as_commanded(self._lags)
        return gradient

    def _line_search(
        self, cycle: Cycle, actions: list[Action], to_beat: float
    ) -> tuple[Action, float] | None:
        """The first that lowers the cost. As many are tried at once as there are threads."""
        lanes = cycle.forecaster.lanes
        for first in range(0, len(actions), lanes):
            tried = actions[first : first + lanes]
            for action, cost in zip(tried, self._costs(cycle, tried), strict=True):
                if cost < to_beat:
                    return action, cost
        return None

    def _costs(self, cycle: Cycle, actions: list[Action]) -> list[float]:
        return cycle.costs(Plans.pulses(self._settings.nominal, actions)).tolist()

    def _carried(self, earliest: float) -> list[Action]:
        if self._accepted is None or not self._settings.table.carry:
            return []
        rest = part_between(self._accepted, earliest, math.inf)
        return [] if rest is None else [rest]

    def _decision(self, cycle: Cycle, action: Action, idle: Action) -> Decision:
        self._accepted = action
        if action is idle:
            return Decision(idle, cycle.after_the_past(self._resting), self._resting)
        self._lull = None
        due = part_between(action, cycle.earliest, cycle.earliest + cycle.span) or idle
        plans = Plans.pulses(self._settings.nominal, [due, action])
        return Decision(due, cycle.after_the_past(plans[0]), plans[1])
