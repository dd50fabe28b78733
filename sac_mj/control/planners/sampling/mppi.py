"""Model predictive path integral control (MPPI)."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.sampling.base import SamplingPlanner, SamplingSettings


@dataclass(frozen=True)
class MppiSettings(SamplingSettings):
    temperature: float = 0.1


class MppiPlanner(SamplingPlanner):
    """Takes the mean of the samples, each weighted by exp(−J/λ)."""

    name = "mppi"
    default_settings = MppiSettings()

    def update(self, samples: Array, costs: Array, context: PlanningContext) -> Array:
        return np.tensordot(sample_weights(costs, context.settings.planner.temperature), samples, 1)


def sample_weights(costs: Array, temperature: float) -> Array:
    """exp(−J/λ), scaled to sum to 1; shape (n,). A sample that has diverged gets no weight.

    λ is the temperature times the gap from the best cost to the median. So it has no units, and
    one value serves both far from the goal and near it.
    """
    excess = costs - costs.min()
    scale = temperature * np.median(excess[np.isfinite(excess)])
    weights: Array = np.exp(-excess / scale) if scale else (excess == 0).astype(float)
    return weights / weights.sum()
