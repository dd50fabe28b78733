"""What the sampling planners share: a plan that is a linear spline, and noisy copies of it."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.base import Planner
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.settings import PlannerSettings


@dataclass(frozen=True)
class SamplingSettings(PlannerSettings):
    samples: int = 32
    noise: float = 0.5  # the largest standard deviation at a knot, as a share of each input's scale
    noise_range: float = 100.0  # the ratio of the largest samples' noise to the smallest's
    knots: int = 6  # in one horizon
    sliding_knots: bool = False


class SamplingPlanner(Planner):
    """Each cycle rolls out noisy copies of the spline. A subclass says how their costs move it.

    Large samples find a way to the goal, and small ones settle on it, so sizes span a range.
    Sliding knots keep their times until they have passed, which preserves a quick gait. Otherwise
    the spline is resampled in each cycle, as in MuJoCo MPC, which smooths it.
    """

    default_settings: SamplingSettings = SamplingSettings()

    def reset(self, context: PlanningContext) -> None:
        times = context.times
        self.knot_times = np.linspace(times[0], times[-1], context.settings.planner.knots)
        self.points = spline_weights(self.knot_times, _middles(times)) @ context.previous

    def plan(self, context: PlanningContext) -> Array:
        settings, times = context.settings.planner, context.times
        self._move_knots(times[0], times[-1], settings)
        count = max(context.affordable(settings.samples), 1)
        noise = context.random.standard_normal((1 + count, *self.points.shape))
        noise[0] = 0  # The present plan competes too.
        noise[1:] /= np.geomspace(1, settings.noise_range, count)[:, None, None]
        samples = (self.points + self.spread(context) * noise).clip(context.low, context.high)
        weights = spline_weights(_middles(times), self.knot_times)
        costs = context.costs(weights @ samples)
        if costs.min() < np.inf:
            self.points = self.update(samples, costs, context)
        return weights @ self.points

    def spread(self, context: PlanningContext) -> Array:
        """The standard deviation of the noise, shape (nu,) or (knots, nu)."""
        spread: Array = context.settings.planner.noise * context.input_scale
        return spread

    @abstractmethod
    def update(self, samples: Array, costs: Array, context: PlanningContext) -> Array:
        """The new points (knots, nu), from n samples of them and their costs (n,)."""

    def _move_knots(self, start: float, end: float, settings: SamplingSettings) -> None:
        times = np.linspace(start, end, settings.knots)
        if settings.sliding_knots:
            spacing = times[1] - times[0]
            passed = (start - self.knot_times[0]) / spacing
            first = self.knot_times[0] + spacing * np.floor(passed + 1e-6)
            times = first + spacing * np.arange(np.ceil((end - first) / spacing - 1e-6) + 1)
        self.points = spline_weights(times, self.knot_times) @ self.points
        self.knot_times = times


def spline_weights(times: Array, knot_times: Array) -> Array:
    """The weight of each knot of a linear spline at each time, shape (times, knots)."""
    return np.transpose([np.interp(times, knot_times, row) for row in np.eye(len(knot_times))])


def _middles(times: Array) -> Array:
    return (times[:-1] + times[1:]) / 2
