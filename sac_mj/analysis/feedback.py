"""The linear feedback law that SAC becomes near an equilibrium: the paper's Corollary 2."""

import math

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.lqr.equilibrium import find_equilibrium
from sac_mj.errors import InputError
from sac_mj.task.task import Task

NEGLIGIBLE = 1e-4  # m or rad from the cost's minimum, or units of `ctrl` from the nominal


def free_cost_to_go(a: Array, q: Array, terminal: Array, seconds: float) -> Array:
    """The P that solves −Ṗ = Q + AᵀP + PA, so many seconds before it equals P₁."""
    from scipy.linalg import expm

    # Van Loan's exponential, over a step short enough for a stiff A, and then doubled.
    doublings, size = math.ceil(math.log2(1 + seconds * np.linalg.norm(a, 1))), len(a)
    blocks = expm(seconds / 2**doublings * np.block([[-a.T, q], [0 * a, a]]))
    flow = blocks[size:, size:]
    integral = flow.T @ blocks[:size, size:]
    for _ in range(doublings):
        integral, flow = integral + flow.T @ integral @ flow, flow @ flow
    return integral + flow.T @ terminal @ flow


class LinearFeedback:
    """Made by `linear_feedback`. x is (δq, qvel, act) from the goal, and u is the m inputs.

    Attributes:
        goal: the `State` of rest that the cost asks for.
        A, B: ẋ ≈ A·x + B·u there.
        gain: K in u = −K·x, shape (m, nx), for a controller that acts as soon as it can.
        eigenvalues: of A − B·K, the least stable first.
    """

    def __init__(self, task: Task) -> None:
        self._settings, table = task.problem.settings, task.problem.settings.table
        if table.alpha is None:
            raise InputError(
                "controller.alpha: the linear law needs a fixed one. With gamma, α_d vanishes at "
                "the goal along with the cost, and the law is not linear."
            )
        self._equilibrium = equilibrium = find_equilibrium(
            task.problem.at_stage(-1), task.start()[1]
        )
        if equilibrium.distance_to_minimum > NEGLIGIBLE:
            raise InputError("cost: its minimum is not a state in which the model can rest.")
        if np.abs([equilibrium.ctrl, self._settings.nominal]).max() > NEGLIGIBLE:
            raise InputError(
                "controller.nominal: the linear law needs a goal that rests under a zero nominal "
                f"control, and this one takes {equilibrium.ctrl.round(6).tolist()}."
            )
        self.goal = task.problem.system.space.unpack(equilibrium.state)
        self.A, self.B = equilibrium.A, equilibrium.B
        gradient = equilibrium.B.T @ self.P(table.delay) + equilibrium.N
        self.gain = -table.alpha * np.linalg.solve(self._settings.metric, gradient)
        self.eigenvalues = np.sort_complex(np.linalg.eigvals(self.A - self.B @ self.gain))[::-1]

    def P(self, time: float) -> Array:
        """The matrix in ρ = P·x, so many seconds into the horizon; shape (nx, nx)."""
        horizon, equilibrium = self._settings.table.horizon, self._equilibrium
        if not 0 <= time <= horizon:
            raise InputError(f"time: should be from 0 to the horizon, {horizon:g}, not {time:g}.")
        return free_cost_to_go(equilibrium.A, equilibrium.Q, equilibrium.P1, horizon - time)


def linear_feedback(task: Task) -> LinearFeedback:
    """What the task's controller does near its goal, where u₂* = α_d·R⁻¹BᵀP·x."""
    return LinearFeedback(task)
