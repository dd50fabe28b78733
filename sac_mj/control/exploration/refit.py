"""Learning the unknown parameters early in a run, since limits cannot be held on a wrong model."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.latency.delay_compensator import CommandHistory
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.parameters import Parameters
from sac_mj.predict.fitting.fit import fitted
from sac_mj.predict.fitting.shooting import Measurements, Shooting
from sac_mj.predict.plan import ROUNDING, Plan

TIMES = 0.1, 0.2, 0.4, 0.8, 1.6  # s from the start, at which it fits all that it has seen
FEWEST_ROWS = 6
PRIOR = 1.0  # scales. On so little data, a parameter should not stray without good cause.


class Refit:
    """Attributes:
    has_tried: whether the first fit is over.
    """

    def __init__(self, system: HybridSystem, keys: list[str]) -> None:
        self.keys, self._parameters = keys, Parameters(system.model, keys)
        self._given = self._fitted = system
        self._values, self._due = self._parameters.values, list(TIMES)
        self._states: list[Array] = []
        self.has_tried = False

    def system_for(self, given: HybridSystem) -> HybridSystem:
        """The task's system, with what has been learnt. A value that an update sets is kept."""
        if given is not self._given and given is not self._fitted:
            before, self._parameters = self._parameters, Parameters(given.model, self.keys)
            if not np.array_equal(before.values, self._parameters.values):
                self._values = self._parameters.values
            self._given, self._fitted = given, self._with_values(given)
        return self._fitted

    def observe(self, state: Array, history: CommandHistory) -> None:
        """Call this at each plan."""
        if not self._due or (self._states and state[0] <= self._states[-1][0]):
            return
        self._states.append(state)
        began = self._states[0].item(0)
        seconds = state.item(0) - began + ROUNDING
        if seconds < self._due[0] or len(self._states) < FEWEST_ROWS:
            return
        self._due, self.has_tried = [each for each in self._due if each > seconds], True
        states, (times, ctrl, _) = np.array(self._states), zip(*history.since(began), strict=True)
        if times[0] > began + ROUNDING or states[-1, 0] - began > 2 * TIMES[-1]:
            return  # The clock has leapt, and the first commands are forgotten.
        commands = Plan(np.array(times[1:]) - began, np.array(ctrl))
        log = Measurements(states[:, 0] - began, states[:, self._given.space.qpos], commands)
        shooting = Shooting(self._given.model, self._parameters, log, threads=1)
        fit, scales = fitted(shooting, self._parameters, PRIOR), self._parameters.scales
        change = fit.theta - self._values / scales
        # The change must explain more than is left unexplained.
        if change @ fit.information @ change > fit.errors.size:
            self._values = fit.theta * scales
            self._fitted = self._with_values(self._given)

    def _with_values(self, system: HybridSystem) -> HybridSystem:
        if self._values is self._parameters.values:
            return system
        return system.with_model(self._parameters.changed(system.model, self._values))
