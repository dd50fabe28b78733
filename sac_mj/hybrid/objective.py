"""The cost J of a prediction: ∫ l dt + m."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.plan import Plan
from sac_mj.hybrid.prediction import Prediction
from sac_mj.plant.signals import Samples


@dataclass(frozen=True)
class Score:
    """What a prediction of K steps costs."""

    total: float  # J; infinite if the prediction or its cost diverged
    rates: Array  # (K,): the mean of l over each step, effort aside
    counted: Mask  # (K, terms): which terms count in each step


DIVERGED = Score(math.inf, np.empty(0), np.empty((0, 0), dtype=bool))


def score(predictions: Sequence[Prediction | None], cost: Cost) -> list[Score]:
    """Score several predictions with one pass over the terms."""
    whole = [prediction for prediction in predictions if prediction is not None]
    if not whole:
        return [DIVERGED] * len(predictions)
    running, terminal = cost.of_state(Samples.join([each.knots for each in whole]))
    means = cost.lead * running[:-1] + (1 - cost.lead) * running[1:]
    efforts = _effort_rates([each.plan for each in whole], cost)

    scores, first = [], 0
    for prediction in predictions:
        if prediction is None:
            scores.append(DIVERGED)
            continue
        modes = [cost.counted(stretch.location.holds) for stretch in prediction.stretches]
        times, counted = prediction.times, prediction.at_steps(modes)
        last = first + len(counted)
        rates = np.vecdot(means[first:last], counted)
        total = float((times[1:] - times[:-1]).dot(rates) + terminal[last].dot(counted[-1]))
        if cost.has_effort:
            total += _effort(prediction, counted, next(efforts))
        scores.append(Score(total, rates, counted) if math.isfinite(total) else DIVERGED)
        first = last + 1
    return scores


def _effort(prediction: Prediction, counted: Mask, rates: Array) -> float:
    """`rates` has a row for the nominal control, then one for each action."""
    times = prediction.times
    total = (times[1:] - times[:-1]).dot(counted).dot(rates[0])
    for action, extra in zip(prediction.plan.actions, rates[1:] - rates[0], strict=True):
        if np.count_nonzero(extra):
            within = np.minimum(np.maximum(times, action.start), action.end)
            total += (within[1:] - within[:-1]).dot(counted).dot(extra)
    return float(total)


def _effort_rates(plans: Sequence[Plan], cost: Cost) -> Iterator[Array]:
    controls = [u for plan in plans for u in (plan.nominal, *(a.ctrl for a in plan.actions))]
    rates = cost.of_effort(np.array(controls))
    for plan in plans:
        yield rates[: 1 + len(plan.actions)]
        rates = rates[1 + len(plan.actions) :]
