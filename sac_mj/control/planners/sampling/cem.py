"""The cross-entropy method, with one round of samples in each cycle."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.sampling.base import SamplingPlanner, SamplingSettings, spline_weights


@dataclass(frozen=True)
class CemSettings(SamplingSettings):
    elite_share: float = 0.125  # of the samples


class CemPlanner(SamplingPlanner):
    """Fits a mean and a spread at each knot to the best samples, which are called the elite.

    The spread never falls below `noise`, or the search would stop while the goal still moves.
    """

    name = "cem"
    default_settings = CemSettings()

    def reset(self, context: PlanningContext) -> None:
        super().reset(context)
        self._fitted_times, self._fitted = self.knot_times, np.zeros_like(self.points)

    def spread(self, context: PlanningContext) -> Array:
        fitted = spline_weights(self.knot_times, self._fitted_times) @ self._fitted
        return np.maximum(fitted, super().spread(context))

    def update(self, samples: Array, costs: Array, context: PlanningContext) -> Array:
        settings = context.settings.planner
        count = max(1, round(settings.elite_share * (len(samples) - 1)))
        elite = samples[costs.argsort(kind="stable")[: min(count, np.isfinite(costs).sum())]]
        self._fitted_times, self._fitted = self.knot_times, elite.std(axis=0)
        mean: Array = elite.mean(axis=0)
        return mean
