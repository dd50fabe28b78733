"""The cost J of a prediction: ∫ l dt + m."""

import math
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.cost import Cost
from sac_mj.predict.plan import Command
from sac_mj.predict.reference.trajectory import HybridTrajectory


@dataclass(frozen=True)
class Score:
    """What a prediction of K steps costs."""

    total: float  # J; infinite if the prediction or its cost diverged
    rates: Array  # (K,): the mean of l over each step, effort aside
    counted: Mask  # (K, terms): which terms count in each step


def score(trajectory: HybridTrajectory, cost: Cost) -> Score:
    running, terminal = cost.of_state(trajectory.knots)
    modes = [cost.counted(segment.location.holds) for segment in trajectory.segments]
    times, counted = trajectory.times, trajectory.at_steps(modes)
    rates = np.vecdot(
        cost.start_share * running[:-1] + (1 - cost.start_share) * running[1:], counted
    )
    total = float(np.diff(times) @ rates + terminal[-1] @ counted[-1])
    if trajectory.plan.feedback is not None:
        efforts = np.vecdot(cost.of_effort(trajectory.knots.ctrl[:-1]), counted)
        total += float(np.diff(times) @ efforts)
    elif cost.has_effort:
        plan = trajectory.plan
        starts, ends = np.r_[-np.inf, plan.breakpoints], np.r_[plan.breakpoints, np.inf]
        overlaps = np.diff(times[:, None].clip(starts, ends), axis=0)
        total += float(np.vdot(overlaps @ cost.of_effort(plan.values), counted))
    return Score(total if math.isfinite(total) else math.inf, rates, counted)


def rate_cost(trajectory: HybridTrajectory, cost: Cost, last: Command) -> float:
    """∫ ½·w·u̇² dt, with each change of the control spread over one interval."""
    changes = np.nan_to_num(np.diff(trajectory.knots.ctrl, axis=0, prepend=last.ctrl[None]))
    return float(np.square(changes).sum(axis=0) @ cost.smoothing(len(last.ctrl))) / (
        2 * last.interval_length
    )
