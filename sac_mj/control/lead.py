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


class ServoLead:
    """For the servos that each drive one joint, with no lag."""

    def __init__(self, system: HybridSystem) -> None:
        model, actuators = system.model, system.actuators
        servos = Servos.of(model, actuators.inputs, limited=False)
        self._qvel, self._step = system.space.qvel, system.steps[False]
        self._spare = self._step - model.opt.timestep
        self._matrices = np.zeros((2, model.nu, model.nv))
        self._matrices[:, servos.entries, servos.dofs] = servos.following.T
        self._matrices[:, actuators.lags > 0] = 0
        self._is_needed = self._spare > ROUNDING and bool(self._matrices.any())

    def correction(self, feedback: Feedback, time: float, seconds: float) -> Array | float:
        """δu for so many seconds from a time; shape (nu,), or 0."""
        if not self._is_needed or (piece := feedback.piece_at(time)) is None:
            return 0.0
        start, end = feedback.states[piece : piece + 2]
        into = (time - start.item(0) + ROUNDING) % self._step
        into = self._spare / 2 if seconds > self._step - ROUNDING else into
        gained = (end[self._qvel] - start[self._qvel]) / (end.item(0) - start.item(0))
        speed = (start[self._qvel] + end[self._qvel] + self._step * gained) / 2
        by_speed, by_gain = self._matrices
        lead: Array = into * by_speed.dot(speed) - (self._spare - into) * by_gain.dot(gained)
        return lead
