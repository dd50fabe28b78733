"""From the adjoint along a prediction to the gradient of the cost in a plan's controls."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.plant.actuators import Actuators
from sac_mj.predict.plan import ROUNDING
from sac_mj.predict.predictor import Gradient


def cost_gradient(
    adjoint: Gradient, cost: Cost, actuators: Actuators, times: Array, values: Array, before: Array
) -> Array:
    """∂J/∂u in each of a plan's S intervals, shape (S, nu).

    Args:
        adjoint: Γ along the whole of the plan's prediction.
        cost: the cost that was predicted.
        actuators: they give the inputs, and how late each control acts.
        times: the ends of the intervals, evenly spaced, shape (S + 1,).
        values: the controls, shape (S, nu).
        before: the control before the first interval, shape (nu,); NaN where it is not known.
    """
    steps = adjoint.times
    acting = (times[:, None] + actuators.lags).clip(steps[0], steps[-1])
    seconds = np.diff(acting, axis=0)

    # Through the motion, each control earns the integral of Γ over the time in which it acts.
    gradient = np.zeros_like(values)
    integrals = np.cumsum(np.diff(steps)[:, None] * adjoint.inputs, axis=0)
    for entry, integral in zip(actuators.inputs, integrals.T, strict=True):
        gradient[:, entry] = np.diff(np.interp(acting[:, entry], steps, np.r_[0, integral]))

    if cost.has_effort:
        rows = steps[1:-1].searchsorted(times[:-1] + ROUNDING)
        gradient += seconds * cost.effort_model(values, adjoint.counted[rows])[0]

    # A jump Δu from one interval to the next costs ½·w·Δu²/Δt.
    jumps = np.nan_to_num(np.diff(values, axis=0, prepend=before[None])) * (seconds > ROUNDING)
    rate_gradient = cost.smoothing(len(before)) * jumps / (times[1] - times[0])
    gradient += rate_gradient
    gradient[:-1] -= rate_gradient[1:]
    return gradient
