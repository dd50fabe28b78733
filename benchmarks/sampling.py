"""Predictive sampling (Howell et al., 2022) and the cross-entropy method, on our own rollouts."""

import math

import numpy as np

from sac_mj.control.planners.base import Decision, PlanningContext
from sac_mj.predict.plan import Action, Plan, Plans
from sac_mj.task.task import Task


class PredictiveSampling:
    """The plan is a linear spline, and each cycle keeps the best of noisy copies of it.

    The spline is resampled in each cycle, which smooths it.
    """

    def __init__(self, task: Task, seed: int, samples: int, knots: int, noise: float) -> None:
        settings, actuators = task.problem.settings, task.problem.system.actuators
        self._settings, self._samples = settings, samples
        self._sigma = np.zeros(len(settings.nominal))
        self._sigma[actuators.inputs] = noise * actuators.input_scale[actuators.inputs]
        self._random = np.random.default_rng([seed, 1])
        horizon, period = settings.table.horizon, settings.period
        self._starts = period * np.arange(math.ceil(horizon / period - 1e-6))
        self._times = np.linspace(0, horizon, knots)
        self._points = np.tile(settings.nominal, (knots, 1))

    def decide(self, context: PlanningContext) -> Decision:
        self._advance(context.earliest)
        noise = self._spread() * self._random.normal(size=(1 + self._samples, *self._points.shape))
        noise[0] = 0
        points = (self._points + noise).clip(self._settings.low, self._settings.high)
        starts = context.earliest + self._starts
        values = self._weights(starts + context.span / 2) @ points
        plans = Plans(np.tile(starts[1:], (len(points), 1)), values)
        self._points = self._chosen(points[context.costs(plans).argsort(kind="stable")])
        plan = Plan(starts[1:], self._weights(starts + context.span / 2) @ self._points)
        return Decision(Action(plan.values[0], context.earliest, context.span, "probe"), plan, plan)

    def _spread(self) -> np.ndarray:
        return self._sigma

    def _chosen(self, ranked: np.ndarray) -> np.ndarray:
        return ranked[0]

    def _advance(self, now: float) -> None:
        times = self._times - self._times[0] + now
        self._points, self._times = self._weights(times) @ self._points, times

    def _weights(self, times: np.ndarray) -> np.ndarray:
        return np.transpose(
            [np.interp(times, self._times, row) for row in np.eye(len(self._times))]
        )


class SlidingSampling(PredictiveSampling):
    """Its knots keep their times until they pass, which preserves a quick gait."""

    def _advance(self, now: float) -> None:
        times, points = self._times, self._points
        while times[-1] < now + self._settings.table.horizon:
            times = np.append(times, times[-1] + times[1] - times[0])
            points = np.vstack([points, points[-1:]])
        passed = times.searchsorted(now, "right") - 1
        self._times, self._points = times[passed:], points[passed:]


class CrossEntropy(SlidingSampling):
    """Takes the mean of the best eighth, and their spread at each knot: at least the `noise`."""

    _fitted: tuple[np.ndarray, np.ndarray] | None = None  # the knots' times, and their spreads

    def _spread(self) -> np.ndarray:
        if self._fitted is None:
            return 2 * self._sigma
        times, spreads = self._fitted
        kept = spreads[times.searchsorted(self._times - 1e-9).clip(max=len(times) - 1)]
        return np.maximum(kept, self._sigma)

    def _chosen(self, ranked: np.ndarray) -> np.ndarray:
        elite = ranked[: max(2, self._samples // 8)]
        self._fitted = self._times, elite.std(axis=0)
        return elite.mean(axis=0)
