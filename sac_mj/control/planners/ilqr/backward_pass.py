"""The backward pass of iLQR: a step and feedback gains, from a linearized trajectory.

This file poses the linear-quadratic problem. `predict/kernels/riccati.py` solves it.
"""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos
from sac_mj.predict.kernels import entry
from sac_mj.predict.kernels.layout import LOWER, UPPER, Riccati
from sac_mj.predict.kernels.plumbing.product import aligned, padded
from sac_mj.predict.plan import Command
from sac_mj.predict.predictor import Linearization

SATURATED = 0.02  # A servo within this share of its range from a limit of force is at that limit.
SAME = 1e-9  # Two values of `ctrl` that differ by less are equal.


@dataclass(frozen=True)
class Step:
    """The control law u = ū + α·k + K·(x ⊖ x̄), in each of S intervals."""

    k: Array  # (S, nu)
    K: Array  # as the gains of `Feedback`
    decrease: float  # of J, as expected for α = 1


class BackwardPass:
    """Minimizes the Gauss–Newton model of J, plus ½·μ·∫‖δu‖²_R dt, within the limits.

    Attributes:
        width: the number of columns in K.
    """

    def __init__(self, system: HybridSystem, cost: Cost, settings: Settings) -> None:
        self._system, self._inputs = system, system.actuators.inputs
        self._servos = _servo_laws(system)
        self._is_servo = self._servos[1].any(axis=1)
        self._max_rates = system.actuators.max_rates[self._inputs]
        self.set_cost(cost, settings)

    def set_cost(self, cost: Cost, settings: Settings) -> None:
        self._cost, system, (servo_columns, servo_gains) = cost, self._system, self._servos
        m, components = len(self._inputs), len(cost.on_state.terms)
        width = padded(system.space.dimension + m)
        self._limits = settings.low[self._inputs], settings.high[self._inputs]
        self._smoothing = cost.smoothing(system.model.nu)[self._inputs]
        has_rates = bool(np.isfinite(self._max_rates).any() or self._smoothing.any())
        self.width: int = system.space.dimension + has_rates * system.model.nu
        self._job = Riccati(
            nv=system.model.nv,
            has_rates=has_rates,
            servo_columns=servo_columns,
            servo_gains=servo_gains,
            metric=settings.metric,
            inputs=self._inputs,
            Qyy=aligned(width, width),
            F=aligned(width, width),
            left=aligned(2 * width + components, width),
            right=aligned(2 * width + components, width),
            Quy=aligned(m, width)[:m],
            Qy=aligned(width),
            changed=np.zeros(width),
            changed_Qy=np.zeros(width),
            inverse=aligned(m, m),
            Quu=np.zeros((m, m)),
            Qu=np.zeros(m),
            own_k=np.zeros(m),
            factor=np.zeros((m, m + 7)),
            free=np.zeros(m),
            is_free=np.zeros(m),
            is_tied=np.zeros(m),
        )

    def step(
        self,
        model: Linearization,
        times: Array,
        values: Array,
        is_open: Mask,
        regularization: float,
        last: Command | None = None,
    ) -> Step | None:
        """Run the pass. Returns None if it diverges.

        Args:
            model: the linearization of the trajectory under the plan.
            times: the ends of the plan's intervals, shape (S + 1,).
            values: its controls ū, shape (S, nu).
            is_open: which of those controls can still be changed, shape (S, nu).
            regularization: μ, in cost per second.
            last: the command that came before the plan.
        """
        job, seconds = self._job, times[1:] - times[:-1]
        intervals = times[1:-1].searchsorted((model.times[1:] + model.times[:-1]) / 2)
        job.intervals = np.where(is_open[intervals].any(axis=1), intervals, -1)
        job.jacobians, job.sensitivities = model.jacobians, model.sensitivities
        job.times, job.coordinates = model.times, model.coordinates
        job.regularization = regularization * seconds
        self._set_costs(model, intervals, values, seconds[:, None])
        self._set_limits(model, values, is_open)
        self._set_rates(values, is_open, regularization, last or Command(values[0], seconds.max()))

        # Across an impact x̄ jumps, and a state on its other side would read as a huge error.
        job.is_open_loop = np.zeros(len(values), bool)
        jumps = np.flatnonzero(model.is_fine[1:] | model.is_fine[:-1])
        job.is_open_loop[intervals[jumps]] = job.is_open_loop[intervals[jumps + 1]] = True

        job.k, job.K = np.zeros_like(values), np.zeros((*values.shape, self.width))
        entry.call(entry.RICCATI, job)
        return Step(job.k, job.K, job.decrease) if np.isfinite(job.decrease) else None

    def _set_costs(
        self, model: Linearization, intervals: Indices, values: Array, seconds: Array
    ) -> None:
        """The cost's derivatives in the errors, in the controls and in the times of the knots."""
        job, cost, inputs = self._job, self._cost, self._inputs
        job.gradients, job.hessians = cost.error_model(model.times, model.counted, model.errors)
        job.effort_gradients, job.effort_hessians = np.zeros((2, len(values), len(inputs)))
        if cost.has_effort:
            firsts = intervals.searchsorted(np.arange(len(values))).clip(max=len(intervals) - 1)
            gradients, hessians = cost.effort_model(values, model.counted[firsts])
            job.effort_gradients = seconds * gradients[:, inputs]
            job.effort_hessians = seconds * hessians[:, inputs]
        job.time_gradients = np.zeros(len(model.times))
        job.time_gradients[1:] += model.rates
        job.time_gradients[:-1] -= model.rates

    def _set_limits(self, model: Linearization, values: Array, is_open: Mask) -> None:
        """How far each control can change, and which of those limits are a servo's force."""
        job, inputs = self._job, self._inputs
        job.lowest = np.where(is_open, model.low - values, 0)[:, inputs]
        job.highest = np.where(is_open, model.high - values, 0)[:, inputs]
        low, high = model.low[..., inputs], model.high[..., inputs]
        near = SATURATED * (high - low)
        binds = LOWER * ((low > self._limits[0]) & (job.lowest > -near))
        binds += UPPER * ((high < self._limits[1]) & (job.highest < near))
        job.force_limits = binds * (is_open[:, inputs] & self._is_servo & (low < high))

    def _set_rates(
        self, values: Array, is_open: Mask, regularization: float, last: Command
    ) -> None:
        """What a change from one interval to the next costs, and where its limit is the nearest.

        A limit on the rate regularizes the step and the gains, as a range does. Gains that ask for
        more than it allows act late, and the robot swings ever wider.
        """
        job, inputs, seconds = self._job, self._inputs, last.interval_length
        job.rate_hessians = (self._smoothing + regularization / self._max_rates**2) / seconds
        job.rate_gradients = job.rate_limits = np.zeros_like(job.lowest)
        if job.has_rates:
            jumps = np.nan_to_num(np.diff(values, axis=0, prepend=last.ctrl[None]))[:, inputs]
            job.rate_gradients = self._smoothing * jumps / seconds
            least, most = (sign * self._max_rates * seconds - jumps for sign in (-1, 1))
            binds = LOWER * (job.lowest < least + SAME) + UPPER * (job.highest > most - SAME)
            job.rate_limits = binds * is_open[:, inputs]
            job.lowest, job.highest = job.lowest.clip(least, most), job.highest.clip(least, most)


def _servo_laws(system: HybridSystem) -> tuple[Indices, Array]:
    """The `servo_columns` and `servo_gains` of `Riccati`."""
    model, inputs = system.model, system.actuators.inputs
    servos = Servos.of(model, inputs, limited=True)
    columns, gains = np.zeros((model.nu, 2), np.intp), np.zeros((model.nu, 2))
    columns[servos.entries] = servos.dofs[:, None] + [1, 1 + model.nv]
    gains[servos.entries] = servos.following
    return columns[inputs], gains[inputs]
