"""The hybrid adjoint ρ: the sensitivity of the cost to the state along a prediction."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.predict.predictor import Gradient
from sac_mj.predict.reference.jacobians import Jacobians
from sac_mj.predict.reference.objective import Score
from sac_mj.predict.reference.saltation import knot_jacobians
from sac_mj.predict.reference.trajectory import HybridTrajectory
from sac_mj.predict.tolerances import LARGEST_ADJOINT


@dataclass(frozen=True)
class StepGradients:
    """How each step's own cost changes with the knots at its two ends, in z = (t, x)."""

    leaving: Array  # (K, nz)
    arriving: Array  # (K, nz)
    terminal: Array  # (nz,): ∂m/∂z


def gradient_of(
    trajectory: HybridTrajectory,
    score: Score,
    jacobians: Jacobians,
    cost: Cost,
    hybrid: bool = True,
) -> Gradient:
    """One backward pass, in Mayer form.

    The pass carries ρₜ = ∂J/∂t beside ρ, which makes each event's jump

        ρ⁻ = ρ⁺ − DΦᵀ (l⁻ + ρ⁺·f⁻ + ρₜ) / (DΦ·f⁻).

    That is the paper's ρ⁻ = Π̄ᵀρ⁺, with −ρₜ in place of l⁺ + ρ⁺·f⁺, so the stiff f⁺ of a soft
    contact is never needed. Unless `hybrid`, ρ passes events unchanged: the smooth adjoint.
    """
    counted = score.counted
    linear = knot_jacobians(trajectory, jacobians, hybrid)
    rho = backward_pass(linear.transitions, step_gradients(trajectory, score, jacobians, cost))

    # An input acts during a step: before the jump that may end it.
    step_ends = rho[1:].copy()
    for step, jump in linear.jumps.items():
        step_ends[step] = step_ends[step] @ jump
    steps = slice(len(jacobians.inputs))
    gradient = jacobians.inputs @ step_ends[steps, :, None]
    gradient += jacobians.input_gradients @ counted[steps, :, None]
    times = trajectory.times[: steps.stop + 1]
    return Gradient(
        times,
        gradient[:, :, 0],
        counted[steps],
        rho[0, 1:],
        linear.grazing,
        jacobians.mode_switches,
    )


def backward_pass(transitions: Array, gradients: StepGradients) -> Array:
    """∂J/∂z at each knot, with all later knots following it; shape (K + 1, nz)."""
    rho = np.concatenate([gradients.leaving, gradients.terminal[None]])
    rho[1:] += gradients.arriving
    later = rho[-1]
    for row, knot_map in zip(rho[-2::-1], transitions[::-1], strict=True):
        later *= LARGEST_ADJOINT / np.abs(later).max(initial=LARGEST_ADJOINT)
        row += later.dot(knot_map)
        later = row
    return rho


def step_gradients(
    trajectory: HybridTrajectory, score: Score, jacobians: Jacobians, cost: Cost
) -> StepGradients:
    times, counted = trajectory.times, score.counted
    seconds = (times[1:] - times[:-1])[:, None] * counted
    leaving = np.vecdot(jacobians.running_gradients[:-1], (cost.start_share * seconds)[:, None])
    arriving = np.vecdot(
        jacobians.running_gradients[1:], ((1 - cost.start_share) * seconds)[:, None]
    )

    # A later knot lengthens the step before it and shortens the step after it.
    arriving[:, 0] += score.rates
    leaving[:, 0] -= score.rates
    if cost.has_effort:
        effort = cost.of_effort(trajectory.plan.at(times))
        arriving[:, 0] += (effort[1:] * counted).sum(axis=1)
        leaving[:, 0] -= (effort[:-1] * counted).sum(axis=1)
    return StepGradients(leaving, arriving, jacobians.terminal_gradients @ counted[-1])
