"""The cost J of a prediction: ∫ l dt + m."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.cost import Cost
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
    whole = [prediction.knots for prediction in predictions if prediction is not None]
    if not whole:
        return [DIVERGED] * len(predictions)
    running, terminal = cost.of_state(Samples.join(whole))
    means = cost.lead * running[:-1] + (1 - cost.lead) * running[1:]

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
            total += _effort(prediction, counted, cost)
        scores.append(Score(total, rates, counted) if math.isfinite(total) else DIVERGED)
        first = last + 1
    return scores


def _effort(prediction: Prediction, counted: Mask, cost: Cost) -> float:
    plan, times = prediction.plan, prediction.times
    nominal, *acting = cost.of_effort(np.array([plan.nominal, *(a.ctrl for a in plan.actions)]))
    total = np.diff(times) @ counted @ nominal
    for action, rates in zip(plan.actions, acting, strict=True):
        total += np.diff(times.clip(action.start, action.end)) @ counted @ (rates - nominal)
    return float(total)
