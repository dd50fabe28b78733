"""Moving a servo's setpoint within a step of the predictor, so that it gives the force planned.

The predictor takes one force for a whole step h, from the position at its start and the velocity at
its end. On the plant, whose step is dt, that force fades as the joint follows. So at a time s into
the step, the setpoint is moved by what the bias has lost along x̄:

    δu = (−b_q·v̄·s + b_v·ā·(h − dt − s)) / gain.
"""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos
from sac_mj.predict.plan import ROUNDING, Feedback


class ServoFeedforward:
    """For the servos that each drive one joint, with no lag and no limit on their rate."""

    def __init__(self, system: HybridSystem) -> None:
        model, actuators = system.model, system.actuators
        servos = Servos.of(model, actuators.inputs, limited=False)
        self._qvel, self._step = system.space.qvel, system.steps[False]
        self._spare = self._step - model.opt.timestep
        self._matrices = np.zeros((2, model.nu, model.nv))
        self._matrices[:, servos.entries, servos.dofs] = servos.following.T
        self._matrices[:, (actuators.lags > 0) | np.isfinite(actuators.max_rates)] = 0
        self._is_needed = self._spare > ROUNDING and bool(self._matrices.any())
        self._known: tuple[Feedback, int] | None = None  # the interval that the line is of
        self._line: Array

    def correction(self, feedback: Feedback, time: float, seconds: float) -> Array | float:
        """δu for so many seconds from a time; shape (nu,), or 0."""
        if not self._is_needed or (interval := feedback.interval_at(time)) is None:
            return 0.0
        if self._known != (feedback, interval):
            self._known, self._line = (feedback, interval), self._line_of(feedback, interval)
        into = (time - feedback.states.item(interval, 0) + ROUNDING) % self._step
        into = self._spare / 2 if seconds > self._step - ROUNDING else into
        feedforward: Array = np.dot((into, into - self._spare), self._line)
        return feedforward

    def _line_of(self, feedback: Feedback, interval: int) -> Array:
        """−b_q·v̄ / gain and −b_v·ā / gain in one interval; shape (2, nu)."""
        start, end = feedback.states[interval], feedback.states[interval + 1]
        gained = (end[self._qvel] - start[self._qvel]) / (end.item(0) - start.item(0))
        speed = (start[self._qvel] + end[self._qvel] + self._step * gained) / 2
        by_speed, by_gain = self._matrices
        return np.array([by_speed.dot(speed), by_gain.dot(gained)])
