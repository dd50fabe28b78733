"""The linear-quadratic regulator about an equilibrium: `[lqr]`."""

from contextlib import suppress
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.lqr.equilibrium import Equilibrium, find_equilibrium
from sac_mj.control.problem import Problem
from sac_mj.control.settings import LqrTable, input_metric
from sac_mj.errors import InputError, located
from sac_mj.hybrid.system import HybridSystem
from sac_mj.schema import sized
from sac_mj.signals.signal import wrapped_error

# In 1/s. Discounting the future this slightly lets the Riccati equation ignore a coordinate that
# drifts and costs nothing, such as the position of a cart.
DISCOUNT = 1e-3
SMALL_ERROR = 0.1  # m or rad: by default, one this large should saturate no input
WORTH_SOFTENING = 0.9  # A tenfold R must cut the gain to this share. Instability sets a floor.


def sampled_lqr(a: Array, b: Array, q: Array, r: Array, period: float) -> tuple[Array, Array]:
    """K and P for ẋ = Ax + Bu, with u held through each period, and the cost ½∫ xᵀQx + uᵀRu."""
    from scipy.linalg import expm, solve_discrete_are

    nx, m = b.shape
    held = expm(period * np.block([[a, b], [np.zeros((m, nx + m))]]))
    a, b = np.split(held[:nx] * np.exp(-DISCOUNT * period), [nx], axis=1)
    with suppress(np.linalg.LinAlgError, ValueError):
        p = solve_discrete_are(a, b, (q + q.T) / 2, (r + r.T) / 2)
        gain = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
        if np.abs(np.linalg.eigvals(a - b @ gain)).max() < 1:
            return gain, period * p
    raise InputError(
        "no linear feedback holds the goal: some motion that grows from it is out of the inputs' "
        "reach."
    )


@dataclass(frozen=True, eq=False)
class Regulator:
    """u = u* − K·x, held through each control period and clipped to its limits."""

    system: HybridSystem
    goal: Equilibrium
    gain: Array  # K, (m, nx)
    cost_to_go: Array  # P, (nx, nx)

    @classmethod
    def of(cls, problem: Problem, surroundings: mujoco.MjData) -> "Regulator":
        """Design it about the problem's equilibrium, among the mocap bodies of a data."""
        table, system, settings = problem.lqr or LqrTable(), problem.system, problem.settings
        with located("lqr"):
            goal = find_equilibrium(problem, surroundings)
        q = goal.Q + goal.P1 / settings.table.horizon
        if table.Q is not None:
            with located("lqr.Q"):
                q = np.diag(sized(table.Q, len(q), "position, then velocity, then activation"))
        with located("lqr.R"):
            r = settings.metric if table.R is None else input_metric(table.R, system.actuators)
        with located("lqr"):
            regulator = cls(system, goal, *sampled_lqr(goal.A, goal.B, q, r, settings.period))
            # SAC's R only shapes an action, and is often tiny. A saturated gain catches little.
            while table.R is None and regulator.saturation > 1:
                r = 10 * r
                gentler = cls(system, goal, *sampled_lqr(goal.A, goal.B, q, r, settings.period))
                if gentler.saturation > WORTH_SOFTENING * regulator.saturation:
                    break
                regulator = gentler
        return regulator

    @property
    def saturation(self) -> float:
        """The largest share of an input's range that a `SMALL_ERROR` in one position calls for."""
        actuators, nv = self.system.actuators, self.system.models[True].nv
        half_range = (actuators.high - actuators.low)[actuators.inputs, None] / 2
        return float((SMALL_ERROR * np.abs(self.gain[:, :nv]) / half_range).max())

    def deviation(self, state: Array) -> Array:
        """x, shape (nx,)."""
        deviation = self.system.space.difference(state, self.goal.state)[1:]
        deviation[self.goal.turns] = wrapped_error(deviation[self.goal.turns], np.zeros(1))
        return deviation

    def distance(self, deviation: Array) -> float:
        """The largest error in a position that the cost-to-go depends on."""
        nv, weights = self.system.models[True].nv, self.cost_to_go.diagonal()
        return np.abs(deviation[:nv]).max(where=weights[:nv] > 1e-9 * weights.max(), initial=0)

    def value(self, deviation: Array) -> float:
        """V = ½xᵀPx."""
        return 0.5 * float(deviation.dot(self.cost_to_go).dot(deviation))

    def ctrl(self, deviation: Array) -> Array:
        """Shape (nu,)."""
        actuators, ctrl = self.system.actuators, self.goal.ctrl.copy()
        ctrl[actuators.inputs] -= self.gain.dot(deviation)
        return np.minimum(np.maximum(ctrl, actuators.low), actuators.high)
