"""Receding-horizon iLQR with control limits (Tassa, Mansard and Todorov, 2014).

It is set up as MuJoCo MPC's: differences of whole steps at every knot, one iteration a cycle, ten
rollouts along the step, and the gains applied on the plant. It has the product's rollouts, costs,
Riccati pass and regularization, and no probes.
"""

import numpy as np

from sac_mj.control.planners.ilqr.planner import IlqrPlanner
from sac_mj.control.planners.ilqr.regularization import Regularization
from sac_mj.control.planners.ilqr.settings import IlqrSettings

KEYS = {"predictor.jacobians": "steps", "predictor.stride": 1, "controller.probes": 0}
LENGTHS = np.logspace(0, -3, 10)


class PlainIlqr(IlqrPlanner):
    """For a task loaded with `KEYS`. `regularization` is a factor on the product's own."""

    default_settings = IlqrSettings(most_skips=0, escape=False)

    def __init__(self, regularization: float, lengths: np.ndarray = LENGTHS) -> None:
        self._factor, self._lengths = regularization, lengths
        self.cost = np.inf  # of the last plan

    def reset(self, context):
        super().reset(context)
        self._regularization = Regularization(
            self.settings, context.settings.table.horizon / self._factor
        )

    def _iterated(self, context, best):
        best = self._improved(context, best, self._regularization)
        self.cost = best.cost
        return best

    def _line_search(self, context, nominal, step):
        values = nominal.values + np.multiply.outer(self._lengths, step.k)
        costs = self._costs(context, values, nominal.feedback)
        best = int(np.argmin(costs))
        if not costs[best] < nominal.cost:
            return nominal, None
        rank = int(
            np.abs(np.log(self._lengths[best] / np.array(self.settings.step_lengths))).argmin()
        )
        return self._followed(context, best, costs[best], step.K, "step"), rank
