"""The cost J of a prediction: ∫ l dt + m."""

import math
from collections.abc import Sequence

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.prediction import Prediction
from sac_mj.plant.signals import Samples


def first_knot(prediction: Prediction) -> Samples:
    knots = prediction.knots
    return Samples(knots.states[:1], knots.sensors[:1], knots.ctrl[:1])


def counted_terms(prediction: Prediction, cost: Cost) -> Mask:
    """Which terms count in each step, shape (K, terms)."""
    return prediction.at_steps([cost.counted(s.location.holds) for s in prediction.stretches])


def step_rates(running: Array, counted: Mask, cost: Cost) -> Array:
    """The mean of l over each step, effort aside, from its values at the knots; shape (K,)."""
    return (counted * (cost.lead * running[:-1] + (1 - cost.lead) * running[1:])).sum(axis=1)


def total_costs(predictions: Sequence[Prediction | None], cost: Cost) -> list[float]:
    """J for predictions from one state; infinite for any that diverged."""
    whole = [prediction for prediction in predictions if prediction is not None]
    if not whole:
        return [math.inf] * len(predictions)
    knots = Samples(
        np.concatenate([prediction.knots.states for prediction in whole]),
        np.concatenate([prediction.knots.sensors for prediction in whole]),
        np.concatenate([prediction.knots.ctrl for prediction in whole]),
    )
    running, terminal = cost.of_state(knots, first_knot(whole[0]))

    totals, first = [], 0
    for prediction in predictions:
        total = math.inf
        if prediction is not None:
            times, counted = prediction.times, counted_terms(prediction, cost)
            last = first + len(counted)
            total = (times[1:] - times[:-1]) @ step_rates(running[first : last + 1], counted, cost)
            total += terminal[last] @ counted[-1]
            if cost.has_effort:
                total += _effort(prediction, counted, cost)
            first = last + 1
        totals.append(float(total) if math.isfinite(total) else math.inf)
    return totals


def _effort(prediction: Prediction, counted: Mask, cost: Cost) -> float:
    plan, times = prediction.plan, prediction.times
    nominal, *acting = cost.of_effort(np.array([plan.nominal, *(a.ctrl for a in plan.actions)]))
    total = np.diff(times) @ counted @ nominal
    for action, rates in zip(plan.actions, acting, strict=True):
        total += np.diff(times.clip(action.start, action.end)) @ counted @ (rates - nominal)
    return float(total)
