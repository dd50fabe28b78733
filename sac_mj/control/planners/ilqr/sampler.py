"""Probes of the iLQR planner: smooth random changes, as many and as large as have lately paid."""

import math
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.ilqr.sample_budget import SampleBudget

WILD_SIZE = 0.5  # of the inputs' scale


@dataclass(frozen=True)
class SampleBatch:
    """Under the gains a robot keeps its balance, and without them it strays farther."""

    changes: Array  # (n, intervals, nu); n may be 0
    is_closed_loop: Mask  # (n,): whether each is rolled out under the gains
    is_halt: Mask  # (n,)


def draw_probes(
    context: PlanningContext, budget: SampleBudget, times: Array, values: Array
) -> SampleBatch:
    """For a plan of S intervals, given their ends (S + 1,) and its controls (S, nu).

    A few of the open-loop probes are halts: they follow the plan until some time, and then do
    nothing new. They clear away motion that earlier probes have left in the plan to no purpose.
    """
    settings, actuators, random = context.settings, context.system.actuators, context.random
    open_loop, closed_loop = budget.counts()
    wanted, inputs = open_loop + closed_loop, actuators.inputs
    count = context.affordable(
        wanted, later_rollouts=1, derivatives=int(settings.planner.closed_form)
    )
    if count < wanted:
        open_loop = int(random.binomial(count, open_loop / wanted))
    changes, halts = np.zeros((count, *values.shape)), 0
    if count:
        middles = (times[1:] + times[:-1]) / 2
        weights = knot_weights(middles, settings.planner.probe_knots, settings.table.horizon)
        sizes = budget.sizes(random, count)[:, None, None] * actuators.input_scale[inputs]
        noise = random.standard_normal((count, weights.shape[1], len(inputs)))
        changes[:, :, inputs] = weights @ (sizes * noise)
        halts = min(int(settings.planner.halt_share * count + random.random()), open_loop)
        for i in range(halts):
            changes[i] = _halt(context, values)
    return SampleBatch(changes, np.arange(count) >= open_loop, np.arange(count) < halts)


def draw_wild_plan(context: PlanningContext, times: Array) -> Array:
    """Smooth and large, and with nothing of the last plan in it; shape (S, nu)."""
    own = context.settings
    weights = knot_weights((times[1:] + times[:-1]) / 2, own.planner.probe_knots, own.table.horizon)
    noise = context.random.standard_normal((weights.shape[1], len(own.nominal)))
    return np.asarray(
        (own.nominal + WILD_SIZE * weights @ noise * context.input_scale).clip(own.low, own.high)
    )


def knot_weights(times: Array, knots: int, horizon: float) -> Array:
    """The weight of each knot of a linear spline at each time, shape (times, about `knots`).

    Knots keep their times from cycle to cycle, and so slide past.
    """
    places = times * (min(knots, len(times)) - 1) / horizon
    places -= math.floor(places[0])
    return (1 - np.abs(places[:, None] - np.arange(math.ceil(places[-1]) + 1))).clip(min=0)


def _halt(context: PlanningContext, values: Array) -> Array:
    """The change after which setpoints stay where they are, and the other inputs rest."""
    first = int(
        len(values) * max(1.5 * context.random.random() - 0.5, 0)
    )  # One in three is at once.
    still = np.where(context.system.actuators.is_setpoint, values[first], context.settings.nominal)
    return (still - values) * (np.arange(len(values)) >= first)[:, None]
