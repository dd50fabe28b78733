"""The step along the whole schedule, refined on the linearized prediction."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.plant.actuators import Actuators
from sac_mj.predict.forecast import Gradient, LocalModel
from sac_mj.predict.kernels import entry
from sac_mj.predict.kernels.layout import Descent

FEW = 4  # in the second round
ITERATIONS_IN_A_ROUND = 13  # after which the inputs that rest on their limits are chosen anew


class Refiner:
    """The first change is along the schedule, −R⁻¹Γ, by the length that the local model gives.

    Each refinement runs the variational and the adjoint equation once more, with no call to MuJoCo.
    """

    def __init__(self, settings: Settings, cost: Cost, actuators: Actuators, pieces: int) -> None:
        self._settings, self._cost, self._inputs = settings, cost, actuators.inputs
        count = settings.table.refinements
        ends = sorted({0, min(FEW, count), *range(count, FEW, -ITERATIONS_IN_A_ROUND)})
        rounds = [1, *np.diff(ends)]
        shape = pieces, len(self._inputs)
        self._job = Descent(
            period=settings.period,
            lags=actuators.lags[self._inputs],
            gradient=np.zeros(shape),
            curvature=np.zeros(shape),
            metric=settings.metric,
            inverse_metric=settings.inverse_metric,
            reach=actuators.reach[self._inputs],
            rounds=rounds,
            changes=np.zeros((len(rounds), *shape)),
            vectors=np.zeros((6, *shape)),
        )

    def changes(
        self, values: Array, start: float, gradient: Gradient, local: LocalModel, damping: float
    ) -> Array:
        """For a plan whose pieces begin at `start`, after each round; (rounds, pieces, m)."""
        job, settings, inputs = self._job, self._settings, self._inputs
        job.times, job.input_gradient, job.damping = (
            gradient.times - start,
            gradient.inputs,
            damping,
        )
        job.maps, job.sensitivities = local.maps, local.sensitivities
        job.weights = self._cost.curvatures(gradient.times, gradient.counted, local.residuals)
        job.lowest, job.highest = (
            (settings.low - values)[:, inputs],
            (settings.high - values)[:, inputs],
        )
        knots, rows, components = local.sensitivities.shape
        job.variations, job.scratch = np.empty((knots, rows)), np.zeros((3, rows + components))
        job.gradient[:] = 0
        if self._cost.has_effort:
            steps = job.times[1:-1].searchsorted(settings.period * np.arange(len(values)), "right")
            slopes, curvatures = self._cost.effort_model(values, gradient.counted[steps])
            job.gradient[:] = settings.period * slopes[:, inputs]
            job.curvature[:] = settings.period * curvatures[:, inputs]
        entry.call(entry.DESCEND, job)
        return job.changes
