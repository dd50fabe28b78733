"""The closed-form schedule of optimal actions, and the choice of when to act."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.control.saturation import scale_elements, scale_vector, solve_qp
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.adjoint import Adjoint
from sac_mj.hybrid.jacobians import NUDGE
from sac_mj.plant.actuators import Actuators


def optimal_action(gradient: Array, nominal: Array, desired_rate: float, metric: Array) -> Array:
    """The paper's u₂* = (Λ + R)⁻¹(Λu₁ + Γα_d), with Λ = ΓΓᵀ; shapes (n, m).

    Λ has rank one, so by the Sherman–Morrison formula this is R⁻¹Γ (Γ·u₁ + α_d) / (1 + Γ·R⁻¹Γ),
    which stays accurate when Λ dwarfs R.
    """
    direction = np.linalg.solve(metric, gradient.T).T
    scale = (np.vecdot(gradient, nominal) + desired_rate) / (1 + np.vecdot(gradient, direction))
    return direction * scale[:, None]


def waiting_cost(actions: Array, insertion_gradient: Array, wait: Array, exponent: float) -> Array:
    """The paper's J_τ = ‖u₂*‖ + dJ/dλ⁺ + (t − t₀)^β, shape (n,)."""
    return np.linalg.norm(actions, axis=1) + insertion_gradient + wait**exponent


@dataclass(frozen=True)
class Schedule:
    """The optimal action at each of n times, before saturation."""

    times: Array  # (n,)
    ctrl: Array  # (n, nu): u₂*
    insertion_gradient: Array  # (n,): dJ/dλ⁺, the rate at which each would change the cost
    input_gradient: Array  # (n, m): Γ
    desired_rate: float  # α_d

    def best(self, now: float, exponent: float) -> int:
        """The entry that minimizes J_τ."""
        costs = waiting_cost(self.ctrl, self.insertion_gradient, self.times - now, exponent)
        return int(costs.argmin())

    def saturated(self, row: int, settings: Settings, actuators: Actuators) -> Array:
        """One entry's control, brought within its limits; shape (nu,)."""
        ctrl, nominal, low, high = self.ctrl[row], settings.nominal, actuators.low, actuators.high
        if settings.table.saturation == "vector":
            return scale_vector(ctrl, nominal, low, high)
        clipped = scale_elements(ctrl, low, high)
        if settings.table.saturation == "qp" and (clipped != ctrl).any():
            i, gradient = actuators.inputs, self.input_gradient[row]
            clipped[i] = solve_qp(
                gradient, nominal[i], self.desired_rate, settings.metric, low[i], high[i]
            )
        return clipped


def optimal_schedule(
    times: Array,
    rows: Indices,
    adjoint: Adjoint,
    cost: Cost,
    desired_rate: float,
    settings: Settings,
    inputs: Indices,
) -> Schedule:
    """u₂* at `times`, which lie in these rows of the adjoint's input gradient."""
    nominal, counted = settings.nominal, adjoint.counted[rows]
    gradient = full_gradient = adjoint.input_gradient[rows]
    if cost.has_effort:
        nudges = NUDGE * np.eye(len(nominal))[inputs]
        rates = cost.of_effort(np.concatenate([nominal + nudges, nominal - nudges, nominal[None]]))
        slopes = (rates[: len(inputs)] - rates[len(inputs) : -1]) / (2 * NUDGE)
        full_gradient = gradient + counted @ slopes.T

    ctrl = nominal[None].repeat(len(times), axis=0)
    ctrl[:, inputs] = optimal_action(full_gradient, nominal[inputs], desired_rate, settings.metric)
    insertion_gradient = np.vecdot(gradient, (ctrl - nominal)[:, inputs])
    if cost.has_effort:
        extra = cost.of_effort(ctrl) - rates[-1]
        insertion_gradient += (counted * extra).sum(axis=1)
    return Schedule(times, ctrl, insertion_gradient, full_gradient, desired_rate)
