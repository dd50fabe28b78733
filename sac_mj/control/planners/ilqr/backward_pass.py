"""The backward pass of iLQR: a step and feedback gains, from a linearized trajectory.

`predict/kernels/quadratic_problem.py` poses its problem, and `riccati.py` beside it solves that.
"""

import math
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.kernels import entry
from sac_mj.predict.kernels.layout import Given, Riccati
from sac_mj.predict.kernels.plumbing.product import aligned, padded
from sac_mj.predict.plan import Command
from sac_mj.predict.predictor import Linearization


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
        self._dofs = np.zeros(0, np.intp)  # for which there is room
        self.set_cost(cost, settings)

    def set_cost(self, cost: Cost, settings: Settings) -> None:
        self._cost, system, m = cost, self._system, len(self._inputs)
        smoothing, max_rates = cost.smoothing(system.model.nu), system.actuators.max_rates
        given = Given(
            terms=cost.on_state.terms,
            running=cost.on_state.running,
            terminal=cost.on_state.terminal,
            start_share=cost.start_share,
            free_sides=cost.free_sides,
            least=settings.low[self._inputs],
            most=settings.high[self._inputs],
            max_rates=max_rates[self._inputs],
            smoothing=smoothing[self._inputs],
        )
        has_rates = bool(np.isfinite(given.max_rates).any() or given.smoothing.any())
        self._room, self._dofs = (0, 0), self._dofs[:0]  # knots and intervals
        self.width: int = system.space.dimension + has_rates * system.model.nu
        self._job = Riccati(
            given=given,
            has_rates=has_rates,
            servo_gains=self._servos[1],
            metric=settings.metric,
            inputs=self._inputs,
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
        job, given, cost = self._job, self._job.given, self._cost
        last = last or Command(values[0], np.diff(times).max())
        self._make_room(len(model.times), len(values))
        self._keep_to(model.dofs)
        for name in ("times", "jacobians", "sources", "shares", "sensitivities", "coordinates"):
            setattr(job, name, getattr(model, name))
        for name in ("errors", "counted", "rates", "is_fine"):
            setattr(given, name, getattr(model, name))
        given.low, given.high = np.atleast_2d(model.low, model.high)
        given.times, given.values, given.is_open = times, values, is_open
        given.last, given.interval_length = last.ctrl, last.interval_length
        entry.call(entry.POSE, job)

        knots = slice(len(model.times))
        cost.shape_model(model.times, model.errors, job.gradients[knots], job.hessians[knots])
        if cost.has_effort:
            counted = model.counted[job.first_steps[: len(values)]]
            job.effort_gradients, job.effort_hessians = cost.effort_model(values, counted)
        # A limit on the rate regularizes the step and the gains, as a range does. Gains that ask
        # for more than it allows act late, and the robot swings ever wider.
        job.regularization, stiffness = regularization, regularization / given.max_rates**2
        job.rate_hessians = (given.smoothing + stiffness) / last.interval_length

        job.k, job.K = np.zeros(values.shape), np.zeros((*values.shape, len(self._columns)))
        entry.call(entry.RICCATI, job)
        if not math.isfinite(job.decrease):
            return None
        gains = job.K
        if len(self._columns) < self.width:
            gains = np.zeros((*values.shape, self.width))
            gains[..., self._columns] = job.K
        return Step(job.k, gains, job.decrease)

    def _keep_to(self, dofs: Indices) -> None:
        """Make room for a linearization in these degrees of freedom."""
        if np.array_equal(dofs, self._dofs):
            return
        job, space, m = self._job, self._system.space, len(self._inputs)
        self._dofs, job.nv, entries = dofs, len(dofs), space.entries(dofs)
        self._columns = np.concatenate([entries, np.arange(space.dimension, self.width)])
        job.servo_columns, width = entries.searchsorted(self._servos[0]), padded(len(entries) + m)
        job.Qyy, job.F, job.Quy = (
            aligned(width, width),
            aligned(width, width),
            aligned(m, width)[:m],
        )
        job.left, job.right, job.crossed = aligned(3, max(width, len(job.given.terms) + 1), width)
        job.Qy, job.changed, job.changed_Qy, job.kept, job.zeros = aligned(5, width)[:5]

    def _make_room(self, knots: int, intervals: int) -> None:
        if knots <= self._room[0] and intervals <= self._room[1]:
            return
        job, m = self._job, len(self._inputs)
        self._room = knots, intervals = max(knots, self._room[0]), max(intervals, self._room[1])
        job.gradients, job.hessians = np.zeros((2, knots, len(job.given.terms)))
        job.time_gradients, job.intervals = np.zeros(knots), np.zeros(knots, int)
        job.first_steps, job.is_open_loop = np.zeros(intervals, int), np.zeros(intervals, bool)
        job.effort_gradients, job.effort_hessians = np.zeros((2, intervals, self._system.model.nu))
        job.lowest, job.highest, job.rate_gradients = np.zeros((3, intervals, m))
        job.force_limits, job.rate_limits = np.zeros((2, intervals, m), int)


def _servo_laws(system: HybridSystem) -> tuple[Indices, Array]:
    """The `servo_columns` and `servo_gains` of `Riccati`."""
    model, inputs, servos = system.model, system.actuators.inputs, system.limited_servos
    columns, gains = np.zeros((model.nu, 2), np.intp), np.zeros((model.nu, 2))
    columns[servos.entries] = servos.dofs[:, None] + [1, 1 + model.nv]
    gains[servos.entries] = servos.following
    return columns[inputs], gains[inputs]
