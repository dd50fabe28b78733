"""Receding-horizon iLQR with control limits (Tassa, Mansard and Todorov, 2014).

It is set up as MuJoCo MPC's: differences of whole steps at every knot, one iteration a cycle, ten
rollouts along the step, and the gains applied on the plant. It has the product's rollouts, costs,
Riccati pass and damping, and no probes.
"""

import numpy as np

from sac_mj.control.planners.ilqr.planner import STEP_LENGTHS, RetainedPlan
from sac_mj.control.planners.ilqr.regularization import Damping
from sac_mj.task.task import Task

KEYS = {"predictor.jacobians": "steps", "predictor.stride": 1, "controller.probes": 0}
LENGTHS = np.logspace(0, -3, 10)


class Ilqr(RetainedPlan):
    """For a task loaded with `KEYS`. `damping` is a factor on the product's own."""

    def __init__(self, task: Task, cost, damping: float, lengths: np.ndarray = LENGTHS) -> None:
        super().__init__(task.problem.system, cost, task.problem.settings, seed=0)
        self._damping = Damping(task.problem.settings.table.horizon / damping)
        self._progress.may_rest = lambda cost: False
        self._lengths = lengths
        self.cost = np.inf  # of the last plan

    def _iterated(self, cycle, best):
        best = self._improved(cycle, best)
        self.cost = best.cost
        return best

    def _line_search(self, cycle, nominal, step):
        values = nominal.values + np.multiply.outer(self._lengths, step.changes)
        costs = self._costs(cycle, values, nominal.feedback)
        best = int(np.argmin(costs))
        if not costs[best] < nominal.cost:
            return nominal, None
        rank = int(np.abs(np.log(self._lengths[best] / np.array(STEP_LENGTHS))).argmin())
        return self._followed(cycle, best, costs[best], step.gains, "closed_form"), rank
