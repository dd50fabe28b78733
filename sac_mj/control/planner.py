"""The control cycle: observe, have a strategy decide, and apply the result."""

import math
from collections.abc import Callable

import mujoco
import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.counts import Counts
from sac_mj.control.cycle import Cycle, Decision, Strategy
from sac_mj.control.handover import Handover
from sac_mj.control.lead import ServoLead
from sac_mj.control.problem import Problem
from sac_mj.control.retained import RetainedPlan
from sac_mj.control.single import SingleActions
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.tracker import Location
from sac_mj.predict.engines import forecaster_for
from sac_mj.predict.plan import Action, Plan, Plans


class Planner:
    """What `Controller` is the public face of.

    Attributes:
        committed: what earlier cycles promised to apply.
        intended: what the last cycle predicted.
    """

    def __init__(self, problem: Problem, seed: int, threads: int) -> None:
        self._problem, self._seed = problem, seed
        self._system, self._cost, self._settings = problem.system, problem.cost, problem.settings
        if self._settings.table.retains:
            self._cost = Cost(problem.cost.terms, self._settings.table.tail or 0.0)
        self._lag = float(self._system.actuators.lags.max())
        self._lead = ServoLead(self._system)
        hybrid = self._settings.table.adjoint == "hybrid"
        self.forecaster = forecaster_for(self._system, self._cost, hybrid, threads)
        self.committed: Plan
        self.intended: Plan
        self.counts: Counts
        self._now: float
        self._live: Mask  # the controls that were last switched on
        self._is_steered: bool  # whether `apply` has been called since the last plan
        self._restart()

    def plan(self, data: mujoco.MjData, delay: float, span: float, is_held: bool = False) -> Action:
        """Decide what to apply for `span` seconds, beginning after `delay`.

        A caller that has not called `apply` since its last plan is taken to hold each action too.
        """
        system, state = self._system, self._system.state_of(data)
        now = state.item(0)
        if now < self._now:
            self._restart()
        self._now, earliest = now, now + delay
        # A caller that plans early takes back what the last cycle committed.
        past = self.committed.between(now - self._lag, earliest) if delay or self._lag else None
        is_held, self._is_steered = is_held or not self._is_steered, False
        cycle = Cycle(
            system,
            self.forecaster,
            self.counts,
            self._live,
            now,
            earliest,
            span,
            is_held,
            past,
            self.intended,
        )
        # Overflow and NaN mark a diverged prediction, and are dealt with as such.
        with np.errstate(all="ignore"):
            decision = self._regulated(cycle, state, data)
            if decision is None:
                self.forecaster.begin(state, self._settings.table.horizon, data)
                decision = self.strategy.decide(cycle)
        self.committed, self.intended = decision.committed, decision.intended
        action = decision.action
        return Action(action.ctrl.copy(), action.start, action.duration, action.source)

    def apply(
        self, data: mujoco.MjData, seconds: float, measure: Callable[[], Array] | None = None
    ) -> Location:
        """Set `data.ctrl` for so many seconds from now, and switch the actuators.

        The gains act on the state that `measure` gives, or else on the true one.
        """
        system, actuators, model = self._system, self._system.actuators, data.model
        plan, self._is_steered = self.committed, True
        location, ctrl = system.locate(model, data), plan.mean(data.time, seconds)
        if plan.feedback is not None:
            state = system.space.of(data) if measure is None else measure()
            ctrl = ctrl + plan.feedback.correction(system.space, state)
            ctrl = ctrl + self._lead.correction(plan.feedback, data.time, seconds)
        if system.policy is not None:
            ctrl = ctrl + system.policy(system.space.of(data))
        if actuators.switched:
            ctrl, option = ctrl * location.live, model.opt
            if location.live is not self._live or option.disableactuator != location.disabled:
                model.actuator_group[:] = actuators.groups
                option.disableactuator = location.disabled
        self._live = location.live
        # The mean of values at a limit can round to just beyond it.
        np.minimum(np.maximum(ctrl, actuators.low), actuators.high, out=data.ctrl)
        return location

    def _regulated(self, cycle: Cycle, state: Array, data: mujoco.MjData) -> Decision | None:
        """LQR's action for the coming period, if it is in charge."""
        if self._handover is None:
            return None
        if cycle.earliest > state.item(0):
            self.forecaster.begin(state, cycle.earliest - state.item(0), data)
            if cycle.costs(Plans.of(Plan.constant(self._settings.nominal)))[0] < math.inf:
                state = self.forecaster.motion(0).knots.states[-1]
        ctrl = self._handover.ctrl(state, data)
        self.counts.add_turn(cycle.earliest, "sac" if ctrl is None else "lqr")
        if ctrl is None:
            return None
        action = Action(ctrl, cycle.earliest, cycle.span, "lqr")
        plan = Plans.pulses(self._settings.nominal, [action])[0]
        return Decision(action, cycle.after_the_past(plan), plan)

    def take_over(self, other: "Planner") -> None:
        """Go on from another planner's plan."""
        self.committed, self.intended = other.committed, other.intended
        self.counts = other.counts

    def rest(self) -> None:
        """Apply the nominal control until the next plan."""
        self.committed = self.intended = Plan.constant(self._settings.nominal)

    def _restart(self) -> None:
        settings, lqr = self._settings, self._problem.lqr
        self._now = -math.inf
        self.rest()
        self.counts = Counts()
        self._live = np.ones(len(settings.nominal), dtype=bool)
        self._is_steered = True
        kind = RetainedPlan if settings.table.retains else SingleActions
        self.strategy: Strategy = kind(self._system, self._cost, settings, self._seed)
        self._handover: Handover | None = None
        if lqr is not None:
            self._handover = Handover(
                self._problem.regulator, lqr.within, self._system, self._cost, settings
            )
