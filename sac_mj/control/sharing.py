"""Shared control: a person's command acts for one period, unless it would do harm.

The command is inserted before the controller's own plan, and that is predicted. Its cost is the
cost-to-go with which the command would leave the controller.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.planners.context import Decision, PlanningContext
from sac_mj.control.problem import Problem
from sac_mj.cost.cost import TYPICAL_ERROR
from sac_mj.errors import InputError
from sac_mj.predict.plan import ROUNDING, Action, Plan, Plans

# Of what the controller's own action gains over the rest control. Beyond the leeway, a command
# must gain this much.
HELPFUL_SHARE = 0.5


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


def with_command(context: PlanningContext, own: Decision, wanted: Array) -> Decision | None:
    """The controller's decision with the command in place of its action; None if that does harm."""
    wanted, plan = wanted.clip(context.low, context.high), own.intended
    cost = _cost(context, _inserted(context, wanted, plan))
    is_safe = cost <= _leeway(context) * context.settings.table.horizon
    if not is_safe and cost < np.inf:
        best, idle = (
            _cost(context, p) for p in (plan, _inserted(context, context.settings.nominal, plan))
        )
        is_safe = cost <= best + (1 - HELPFUL_SHARE) * max(idle - best, 0) < np.inf
    if not is_safe:
        return None
    action = Action(wanted, context.earliest, context.span, "plan")
    # With gains, a servo's command would be changed to lead the plan.
    committed = replace(_inserted(context, wanted, plan), feedback=None)
    return Decision(action, context.after_the_past(committed), plan)


def _leeway(context: PlanningContext) -> float:
    """By default, the running cost of a typical error in each of the task's own terms."""
    if (given := context.settings.table.leeway) is not None:
        return given
    parts, horizon = context.cost.on_state, context.settings.table.horizon
    weights = (parts.running + parts.terminal / horizon)[parts.terms < len(context.cost.terms)]
    return float(TYPICAL_ERROR**2 * weights.sum())


def _inserted(context: PlanningContext, ctrl: Array, plan: Plan) -> Plan:
    """A command for the coming period, and then a plan with its gains."""
    end, feedback = context.earliest + context.span, plan.feedback
    if feedback is not None:
        feedback = feedback.without(feedback.states[:-1, :1] < end - ROUNDING)
    return replace(Plan.constant(ctrl).then(end, plan.between(end, np.inf)), feedback=feedback)


def _cost(context: PlanningContext, plan: Plan) -> float:
    plans = Plans.of(plan)
    if context.past is not None:
        plans = replace(plans.after(context.past, context.earliest), feedback=plan.feedback)
        plans = plans.delayed(context.system.actuators.lags)
    return float(context.roll_out(plans)[0])
