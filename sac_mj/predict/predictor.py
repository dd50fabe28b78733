"""What the controller asks of a predictor: the cost of plans, and its gradient."""

from dataclasses import dataclass, replace
from typing import Protocol

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.cost.cost import Cost
from sac_mj.predict.plan import ROUNDING, Command, Plans
from sac_mj.signals.signal import Samples


@dataclass(frozen=True)
class Gradient:
    """Along the first C steps of a prediction, for the m inputs."""

    times: Array  # (C + 1,): the ends of those steps
    inputs: Array  # (C, m): Γ = hᵀρ + ∂l/∂u, effort aside
    counted: Mask  # (C, terms): the cost terms that count
    start: Array  # (nx,): ρ at the first knot
    grazing: int  # events passed without a jump
    mode_switches: int  # perturbations that changed the contacts in both directions

    def as_commanded(self, lags: Array) -> "Gradient":
        """For controls that reach their inputs so many seconds after each time; (m,)."""
        rows = self.times.searchsorted(self.times[:-1, None] + lags + ROUNDING) - 1
        padded = np.pad(self.inputs, ((0, 1), (0, 0)))
        return replace(self, inputs=np.take_along_axis(padded, rows, axis=0))


@dataclass(frozen=True)
class Linearization:
    """How a prediction's K + 1 knots answer a small change. Rows are those of (z, inputs)."""

    times: Array  # (K + 1,)
    dofs: Indices  # those that z has. The controls cannot reach any other.
    jacobians: Array  # (·, nz + m, nz): on z at the next knot. Each step's is a blend of two:
    sources: Indices  # (K, 2): which two
    shares: Array  # (K,): and the share of the second
    # Many of the cost's errors are one entry of z, less a constant. This says which, or has −1.
    coordinates: Indices  # (components,)
    sensitivities: Array  # (K + 1, nz + m, ·): on the other errors
    errors: Array  # (K + 1, components)
    counted: Mask  # (K, terms): the cost terms that count
    rates: Array  # (K,): the mean of l over each step, effort aside
    is_fine: Mask  # (K,): the steps that cross an impact or a reset
    low: Array  # (S, nu) or (nu,): the range that the control had in each interval
    high: Array
    grazing: int  # as in `Gradient`
    mode_switches: int

    def all_jacobians(self) -> Array:
        """Of each step; shape (K, nz + m, nz)."""
        first, second = self.jacobians[self.sources.T]
        return np.asarray(first + self.shares[:, None, None] * (second - first))

    def all_sensitivities(self) -> Array:
        """On every error; shape (K + 1, nz + m, components)."""
        knots, width, _ = self.sensitivities.shape
        whole = np.tile(np.eye(width)[:, self.coordinates], (knots, 1, 1))
        whole[..., self.coordinates < 0] = self.sensitivities
        return whole


@dataclass(frozen=True)
class Choice:
    """Whether Jacobians come from the derivatives of the forces, and not from whole steps."""

    is_analytic: bool
    reason: str  # completes "because ..."


@dataclass(frozen=True)
class Trajectory:
    """A prediction's n knots; there are none if it diverged."""

    knots: Samples
    touching: Mask  # (n, groups)
    events: Indices  # the knots at located events
    accelerations: Array | None = None  # (n, nv), if the predictor keeps them


class Predictor(Protocol):
    """`CompiledPredictor` or `ReferencePredictor`. An index is of a plan in the last `evaluate`.

    Attributes:
        batch_size: how many plans take no longer than one.
        calls: MuJoCo steps so far, the root search's kinematics aside.
    """

    batch_size: int
    calls: int

    def set_cost(self, cost: Cost, low: Array, high: Array) -> None:
        """Take another cost, and other limits for the controls that feedback gives."""

    def restart(self) -> None:
        """Forget what it has learnt of a run."""

    def begin(
        self, state: Array, seconds: float, surroundings: mujoco.MjData, last: Command | None = None
    ) -> None:
        """Start a cycle: predictions run for so long from this state, among these mocap poses."""

    def wake_threads(self) -> None:
        """Keep any threads awake, since a cycle is about to begin. Not while one is under way."""

    def evaluate(self, plans: Plans) -> Array:
        """J for each plan; infinite if it diverges."""

    def gradient(self, index: int, until: float) -> Gradient:
        """For the steps that begin before `until`, which must cover the plan's last change."""

    def linearize(self, index: int) -> Linearization:
        """Of a plan with feedback, with its applied controls held. Valid until the next call."""

    def tallies(self, index: int) -> list[int]:
        """Its located, simultaneous and unlocated events."""

    def trajectory(self, index: int) -> Trajectory: ...
