"""The step and the gains for a retained plan, from its linearized prediction."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos
from sac_mj.predict.kernels import entry
from sac_mj.predict.kernels.layout import LOWER, UPPER, Riccati
from sac_mj.predict.kernels.plumbing.product import padded
from sac_mj.predict.plan import Command
from sac_mj.predict.predictor import LocalModel

SATURATED = 0.02  # of its range of force: a servo so near a limit is at it
SAME = 1e-9  # of `ctrl`


@dataclass(frozen=True)
class Step:
    """u = ū + α·k + K·(x ⊖ x̄) in each of S pieces."""

    changes: Array  # k, (S, nu)
    gains: Array  # K, as in `Feedback`
    decrease: float  # of J, as expected for α = 1


class Newton:
    """Minimizes the Gauss–Newton model of J, plus ½·damping·∫‖δu‖²_R dt, within the limits.

    Attributes:
        width: of the gains.
    """

    def __init__(self, system: HybridSystem, cost: Cost, settings: Settings) -> None:
        self._system, self._inputs = system, system.actuators.inputs
        self._following = _following(system)
        self._is_servo = self._following[1].any(axis=1)
        self._max_rates = system.actuators.max_rates[self._inputs]
        self.aim(cost, settings)

    def aim(self, cost: Cost, settings: Settings) -> None:
        self._cost, system, (columns, slopes) = cost, self._system, self._following
        m, components = len(self._inputs), len(cost.on_state.terms)
        width = padded(system.space.dimension + m)
        self._limits = settings.low[self._inputs], settings.high[self._inputs]
        self._smoothing = cost.smoothing(system.model.nu)[self._inputs]
        remembers = bool(np.isfinite(self._max_rates).any() or self._smoothing.any())
        self.width: int = system.space.dimension + remembers * system.model.nu
        self._job = Riccati(
            remembers=remembers,
            servo_columns=columns,
            servo_slopes=slopes,
            metric=settings.metric,
            inputs=self._inputs,
            hessian=np.zeros((width, width)),
            left=np.zeros((width + components, width)),
            right=np.zeros((width + components, width)),
            update=np.zeros((width, width)),
            coupling=np.zeros((m, width)),
            gradient=np.zeros(width),
            earlier=np.zeros(width),
            reads=np.zeros(components),
            read=np.zeros(components),
            input_hessian=np.zeros((m, m)),
            factor=np.zeros((m, m + 7)),
            change=np.zeros(m),
            free=np.zeros(m),
            is_free=np.zeros(m),
            is_tied=np.zeros(m),
        )

    def step(
        self,
        local: LocalModel,
        times: Array,
        values: Array,
        is_open: Mask,
        damping: float,
        last: Command | None = None,
    ) -> Step | None:
        """None if the pass diverges.

        Args:
            local: the prediction under the plan.
            times, values: the plan, as the ends of its pieces (S + 1,) and ū (S, nu).
            is_open: which of those controls can still be changed, (S, nu).
            damping: in cost a second.
            last: what came before the plan.
        """
        job, cost, inputs = self._job, self._cost, self._inputs
        middles = (local.times[1:] + local.times[:-1]) / 2
        pieces, seconds = times[1:-1].searchsorted(middles), (times[1:] - times[:-1])[:, None]
        job.pieces = np.where(is_open[pieces].any(axis=1), pieces, -1)
        job.maps, job.sensitivities = local.maps, local.sensitivities
        job.slopes, job.curvatures = cost.error_model(local.times, local.counted, local.errors)
        job.lowest = np.where(is_open, local.low - values, 0)[:, inputs]
        job.highest = np.where(is_open, local.high - values, 0)[:, inputs]
        low, high = local.low[..., inputs], local.high[..., inputs]
        near = SATURATED * (high - low)
        moving = LOWER * ((low > self._limits[0]) & (job.lowest > -near))
        moving += UPPER * ((high < self._limits[1]) & (job.highest < near))
        job.moving_limits = moving * (is_open[:, inputs] & self._is_servo & (low < high))
        job.damping = damping * seconds[:, 0]
        self._set_rates(values, is_open, damping, last or Command(values[0], seconds.max()))

        rates = local.rates
        job.effort_slopes, job.effort_curvatures = np.zeros((2, len(values), len(inputs)))
        if cost.has_effort:
            firsts = pieces.searchsorted(np.arange(len(values))).clip(max=len(pieces) - 1)
            slopes, curvatures = cost.effort_model(values, local.counted[firsts])
            job.effort_slopes = seconds * slopes[:, inputs]
            job.effort_curvatures = seconds * curvatures[:, inputs]
        job.delays = np.zeros(len(local.times))
        job.delays[1:] += rates
        job.delays[:-1] -= rates

        # Across an impact x̄ jumps, and a state on its other side would read as a huge error.
        job.is_blind = np.zeros(len(values), bool)
        jumps = np.flatnonzero(local.is_fine[1:] | local.is_fine[:-1])
        job.is_blind[pieces[jumps]] = job.is_blind[pieces[jumps + 1]] = True

        job.changes = np.zeros_like(values)
        job.gains = np.zeros((*values.shape, self.width))
        entry.call(entry.RICCATI, job)
        return Step(job.changes, job.gains, job.decrease) if np.isfinite(job.decrease) else None

    def _set_rates(self, values: Array, is_open: Mask, damping: float, last: Command) -> None:
        """What a change from one piece to the next costs, and where its limit is the nearest.

        A limit damps the step and the gains, as a range does. Gains that ask for more than it
        allows act late, and the robot swings ever wider.
        """
        job, inputs = self._job, self._inputs
        job.rate_curvatures = (self._smoothing + damping / self._max_rates**2) / last.pace
        job.rate_slopes = job.rate_limits = np.zeros_like(job.lowest)
        if job.remembers:
            jumps = np.nan_to_num(np.diff(values, axis=0, prepend=last.ctrl[None]))[:, inputs]
            job.rate_slopes = self._smoothing * jumps / last.pace
            least, most = (sign * self._max_rates * last.pace - jumps for sign in (-1, 1))
            binds = LOWER * (job.lowest < least + SAME) + UPPER * (job.highest > most - SAME)
            job.rate_limits = binds * is_open[:, inputs]
            job.lowest, job.highest = job.lowest.clip(least, most), job.highest.clip(least, most)


def _following(system: HybridSystem) -> tuple[Indices, Array]:
    """`servo_columns` and `servo_slopes` of `Riccati`."""
    model, inputs = system.model, system.actuators.inputs
    servos = Servos.of(model, inputs, limited=True)
    columns, slopes = np.zeros((model.nu, 2), np.intp), np.zeros((model.nu, 2))
    columns[servos.entries] = servos.dofs[:, None] + [1, 1 + model.nv]
    slopes[servos.entries] = servos.following
    return columns[inputs], slopes[inputs]
