"""The cost J of a prediction: ∫ l dt + m."""

import math
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.cost import Cost
from sac_mj.predict.plan import Command
from sac_mj.predict.reference.trajectory import Prediction


@dataclass(frozen=True)
class Score:
    """What a prediction of K steps costs."""

    total: float  # J; infinite if the prediction or its cost diverged
    rates: Array  # (K,): the mean of l over each step, effort aside
    counted: Mask  # (K, terms): which terms count in each step


def score(prediction: Prediction, cost: Cost) -> Score:
    running, terminal = cost.of_state(prediction.knots)
    modes = [cost.counted(stretch.location.holds) for stretch in prediction.stretches]
    times, counted = prediction.times, prediction.at_steps(modes)
    rates = np.vecdot(cost.lead * running[:-1] + (1 - cost.lead) * running[1:], counted)
    total = float(np.diff(times) @ rates + terminal[-1] @ counted[-1])
    if prediction.plan.feedback is not None:
        efforts = np.vecdot(cost.of_effort(prediction.knots.ctrl[:-1]), counted)
        total += float(np.diff(times) @ efforts)
    elif cost.has_effort:
        plan = prediction.plan
        starts, ends = np.r_[-np.inf, plan.edges], np.r_[plan.edges, np.inf]
        overlaps = np.diff(times[:, None].clip(starts, ends), axis=0)
        total += float(np.vdot(overlaps @ cost.of_effort(plan.values), counted))
    return Score(total if math.isfinite(total) else math.inf, rates, counted)


def rate_cost(prediction: Prediction, cost: Cost, last: Command) -> float:
    """∫ ½·w·u̇² dt, with each change of the control spread over one piece."""
    changes = np.nan_to_num(np.diff(prediction.knots.ctrl, axis=0, prepend=last.ctrl[None]))
    return float(np.square(changes).sum(axis=0) @ cost.smoothing(len(last.ctrl))) / (2 * last.pace)
