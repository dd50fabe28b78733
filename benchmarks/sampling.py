"""Predictive sampling (Howell et al., 2022), on the product's own rollouts and costs."""

import math

import numpy as np

from sac_mj.control.cycle import Cycle, Decision
from sac_mj.hybrid.plan import Action, Plans
from sac_mj.task.task import Task


class PredictiveSampling:
    """The plan is a linear spline. Each cycle shifts it, and keeps the best of noisy copies."""

    def __init__(self, task: Task, seed: int, samples: int, knots: int, noise: float) -> None:
        settings, actuators = task._settings, task._system.actuators
        self._settings, self._samples = settings, samples
        self._sigma = np.zeros(len(settings.nominal))
        self._sigma[actuators.inputs] = noise * actuators.reach[actuators.inputs]
        self._random = np.random.default_rng([seed, 1])
        self._points = np.tile(settings.nominal, (knots, 1))

        horizon, period = settings.table.horizon, settings.period
        self._starts = period * np.arange(math.ceil(horizon / period - 1e-6))
        times = np.linspace(0, horizon, knots)
        self._to_pieces, self._shift = (
            np.transpose([np.interp(at, times, row) for row in np.eye(knots)])
            for at in (self._starts + period / 2, times + period)
        )

    def decide(self, cycle: Cycle) -> Decision:
        noise = self._sigma * self._random.normal(size=(1 + self._samples, *self._points.shape))
        noise[0] = 0
        points = (self._shift @ self._points + noise).clip(self._settings.low, self._settings.high)
        edges = np.tile(cycle.earliest + self._starts[1:], (len(points), 1))
        plans = Plans(edges, self._to_pieces @ points)
        best = int(cycle.costs(plans).argmin())
        self._points, plan = points[best], plans[best]
        return Decision(Action(plan.values[0], cycle.earliest, cycle.span, "probe"), plan, plan)
