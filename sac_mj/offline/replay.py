"""Running an optimized plan on the plant, with its gains and with no more planning."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.base import Planner, TaskDefaults
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.hybrid.system import PredictorOptions
from sac_mj.predict.plan import Plan


class Replay(Planner):
    """It holds each command for a period, as the solver's rollouts do.

    Attributes:
        solution: the plan to follow. Set it before a run.
    """

    name = "optimize"
    default_settings = IlqrSettings()
    predictor_options = PredictorOptions(round_feet=False)
    task_defaults = TaskDefaults(horizon_share=1.0)
    solution: Plan

    def plan(self, context: PlanningContext) -> Array:
        law, ctrl = self.solution.feedback, self.solution.mean(context.now, context.span)
        assert law is not None
        ctrl = ctrl + law.correction(context.system.space, context.measured, context.last.ctrl)
        return np.tile(np.nan_to_num(ctrl), (len(context.times) - 1, 1))
