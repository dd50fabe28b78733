"""Learning the unknown parameters early in a run, since limits cannot be held on a wrong model."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.latency.delay_compensator import CommandHistory
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.parameters import Parameters
from sac_mj.predict.fitting.fit import fitted
from sac_mj.predict.fitting.shooting import Measurements, Shooting, is_replayable
from sac_mj.predict.plan import ROUNDING, Plan

TIMES = 0.1, 0.2, 0.4, 0.8, 1.6  # s from its first state, at which it fits all that it has seen
FEWEST_ROWS = 6
PRIOR = 1.0  # scales. On so little data, a parameter should not stray without good cause.


class Refit:
    """Fits some keys at set times.

    Attributes:
        has_tried: whether the first fit is over, or there will be none.
    """

    def __init__(self, system: HybridSystem, keys: list[str]) -> None:
        self.keys, self._due = keys, list(TIMES) * is_replayable(system)
        self._states: list[Array] = []
        self.has_tried = not self._due

    def observe(
        self, system: HybridSystem, state: Array, history: CommandHistory
    ) -> dict[str, Array]:
        """Call this at each plan. Gives new values by their keys, if there are any."""
        if not self._due or (self._states and state[0] <= self._states[-1][0]):
            return {}
        self._states.append(state)
        began = self._states[0].item(0)
        seconds = state.item(0) - began + ROUNDING
        if seconds < self._due[0] or len(self._states) < FEWEST_ROWS:
            return {}
        self._due, self.has_tried = [each for each in self._due if each > seconds], True
        states, (times, ctrl, _) = np.array(self._states), zip(*history.since(began), strict=True)
        if times[0] > began + ROUNDING or seconds > 2 * TIMES[-1]:
            return {}  # The clock has leapt, and the first commands are forgotten.
        commands = Plan(np.array(times[1:]) - began, np.array(ctrl))
        log = Measurements(states[:, 0] - began, states[:, system.space.qpos], commands)
        parameters = Parameters(system.model, self.keys)
        shooting = Shooting(system.model, system.actuators.lags, parameters, log, threads=1)
        fit = fitted(shooting, parameters, PRIOR)
        change, values = (
            fit.theta - parameters.values / parameters.scales,
            fit.theta * parameters.scales,
        )
        # The change must explain more than is left unexplained.
        if not change @ fit.information @ change > fit.errors.size:
            return {}
        pairs = zip(parameters.members, parameters.places, strict=True)
        return {each.key: values[own] for each, own in pairs}
