"""Predictive sampling (Howell and others, 2022)."""

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.sampling.base import SamplingPlanner


class PredictiveSamplingPlanner(SamplingPlanner):
    """Keeps the best sample."""

    name = "sampling"

    def update(self, samples: Array, costs: Array, context: PlanningContext) -> Array:
        best: Array = samples[costs.argmin()]
        return best
