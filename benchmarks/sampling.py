"""Predictive sampling (Howell et al., 2022), on the product's own rollouts and costs."""

import math

import numpy as np

from sac_mj.control.cycle import Cycle, Decision
from sac_mj.predict.plan import Action, Plans
from sac_mj.task.task import Task


class PredictiveSampling:
    """The plan is a linear spline, and each cycle keeps the best of noisy copies of it.

    The spline is resampled in each cycle, which smooths it.
    """

    def __init__(self, task: Task, seed: int, samples: int, knots: int, noise: float) -> None:
        settings, actuators = task.problem.settings, task.problem.system.actuators
        self._settings, self._samples = settings, samples
        self._sigma = np.zeros(len(settings.nominal))
        self._sigma[actuators.inputs] = noise * actuators.reach[actuators.inputs]
        self._random = np.random.default_rng([seed, 1])
        horizon, period = settings.table.horizon, settings.period
        self._starts = period * np.arange(math.ceil(horizon / period - 1e-6))
        self._times = np.linspace(0, horizon, knots)
        self._points = np.tile(settings.nominal, (knots, 1))

    def decide(self, cycle: Cycle) -> Decision:
        self._advance(cycle.earliest)
        noise = self._sigma * self._random.normal(size=(1 + self._samples, *self._points.shape))
        noise[0] = 0
        points = (self._points + noise).clip(self._settings.low, self._settings.high)
        starts = cycle.earliest + self._starts
        values = self._weights(starts + cycle.span / 2) @ points
        plans = Plans(np.tile(starts[1:], (len(points), 1)), values)
        best = int(cycle.costs(plans).argmin())
        self._points, plan = points[best], plans[best]
        return Decision(Action(plan.values[0], cycle.earliest, cycle.span, "probe"), plan, plan)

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
