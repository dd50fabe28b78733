"""Shared control: a person's command acts for one period, unless it would do harm.

The command is inserted before the controller's own plan, and that is predicted. Its cost is the
cost-to-go with which the command would leave the controller.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.planners.context import Decision, PlanningContext
from sac_mj.control.problem import Problem
from sac_mj.errors import InputError
from sac_mj.predict.plan import ROUNDING, Action, Plan, Plans

# Of what the controller's own action gains over the rest control. Beyond the leeway, a command
# must gain this much.
HELPFUL_SHARE = 0.9
# The default leeway is the running cost of this error in every term; or so many times what the
# controller's own plans usually cost, which for a robot that hops is never small.
HARMLESS_ERROR, USUAL_FACTOR = 0.1, 1.2


def checked_command(problem: Problem, wanted: ArrayLike) -> Array:
    size = problem.system.model.nu
    if problem.system.policy is not None:
        raise InputError("assist: does not go with a policy nominal.")
    try:
        ctrl = np.array(wanted, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"wanted: should be {size} numbers, not {wanted!r:.60}.") from None
    if ctrl.shape != (size,) or not np.isfinite(ctrl).all():
        raise InputError(
            f"wanted: should be {size} finite numbers, as in ctrl, not {wanted!r:.60}."
        )
    return ctrl.clip(problem.system.actuators.low, problem.system.actuators.high)


class Arbiter:
    """A command passes if its cost-to-go is within the leeway, or if it helps as the plan would."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque()  # what the controller's own plans cost, a second
        self._usual = math.inf  # the least that those have averaged over a horizon

    def with_command(
        self, context: PlanningContext, own: Decision, wanted: Array
    ) -> Decision | None:
        """The controller's decision with the command as its action; None if that does harm."""
        wanted, plan = wanted.clip(context.low, context.high), own.intended
        best, cost = _rate(context, plan), _rate(context, _inserted(context, wanted, plan))
        self._note(best, context.settings.table.horizon / context.span)
        if not cost <= self._leeway(context):
            idle = _rate(context, _inserted(context, context.settings.nominal, plan))
            if not cost <= best + (1 - HELPFUL_SHARE) * max(idle - best, 0) < math.inf:
                return None
        action = Action(wanted, context.earliest, context.span, "plan")
        # With gains, a servo's command would be changed to lead the plan.
        committed = replace(_inserted(context, wanted, plan), feedback=None)
        return Decision(action, context.after_the_past(committed), plan)

    def _note(self, rate: float, cycles: float) -> None:
        self._recent.append(rate)
        if len(self._recent) > cycles:
            self._usual = min(self._usual, sum(self._recent) / len(self._recent))
            self._recent.popleft()

    def _leeway(self, context: PlanningContext) -> float:
        if (given := context.settings.table.leeway) is not None:
            return given
        parts, horizon = context.cost.on_state, context.settings.table.horizon
        weights = (parts.running + parts.terminal / horizon)[parts.terms < len(context.cost.terms)]
        usual = USUAL_FACTOR * self._usual if self._usual < math.inf else 0.0
        return max(float(HARMLESS_ERROR**2 * weights.sum()), usual)


def _inserted(context: PlanningContext, ctrl: Array, plan: Plan) -> Plan:
    """A command for the coming period, and then a plan with its gains."""
    end, feedback = context.earliest + context.span, plan.feedback
    if feedback is not None:
        feedback = feedback.without(feedback.states[:-1, :1] < end - ROUNDING)
    return replace(Plan.constant(ctrl).then(end, plan.between(end, np.inf)), feedback=feedback)


def _rate(context: PlanningContext, plan: Plan) -> float:
    """Its cost, for each second of the horizon."""
    plans = Plans.of(plan)
    if context.past is not None:
        plans = replace(plans.after(context.past, context.earliest), feedback=plan.feedback)
        plans = plans.delayed(context.system.actuators.lags)
    return float(context.roll_out(plans)[0] / context.settings.table.horizon)
