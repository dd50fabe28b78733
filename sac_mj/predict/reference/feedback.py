"""The controls that a plan with feedback applies. `kernels/feedback.py` is the compiled version."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos
from sac_mj.plant.stepper import ModelStepper
from sac_mj.predict.plan import ROUNDING, Plan
from sac_mj.predict.tolerances import HEADROOM, OVERDRIVE


class FeedbackControls:
    """The law is read as each of the plan's intervals begins, and held through it.

    Attributes:
        low, high: the range that the control had in each interval, shape (S, nu).
        interval_end: the time at which the present interval ends.
    """

    def __init__(
        self,
        system: HybridSystem,
        servos: Servos,
        plan: Plan,
        limits: tuple[Array, Array],
        interval_length: float,
    ) -> None:
        assert plan.feedback is not None
        self._system, self._servos, self._plan, self._law = system, servos, plan, plan.feedback
        self._interval_length, self._interval = interval_length, -1
        self.low, self.high = (np.tile(each, (len(plan.values), 1)) for each in limits)
        self.interval_end = np.inf
        self._ctrl: Array

    def at(self, state: Array, last: Array, stepper: ModelStepper, is_fine: bool) -> Array:
        """The control for a step from this state, shape (nu,). `last` is the one before it."""
        # A fine step is never cut, so it belongs to the interval that holds its middle.
        time = state.item(0) + (self._system.steps[True] / 2 if is_fine else ROUNDING)
        breakpoints = self._plan.breakpoints
        if (i := int(breakpoints.searchsorted(time, "right"))) != self._interval:
            self._interval = i
            self.interval_end = breakpoints.item(i) if i < len(breakpoints) else np.inf
            self._keep_to_servo_forces(state, stepper, self.low[i], self.high[i])
            for limit in (self.low[i], self.high[i]):
                limit[:] = self._system.actuators.within_rate(limit, last, self._interval_length)
            wanted = self._plan.values[i] + self._law.correction(self._system.space, state, last)
            self._ctrl = wanted.clip(self.low[i], self.high[i])
        return self._ctrl

    def _keep_to_servo_forces(
        self, state: Array, stepper: ModelStepper, low: Array, high: Array
    ) -> None:
        """Narrow a range of `ctrl`, in place, to where no servo's force saturates.

        Beyond that a setpoint has no effect, and so no gradient that could bring it back.
        """
        servos, entries = self._servos, self._servos.entries
        if not len(entries):
            return
        length, speed = (each[servos.outputs] for each in stepper.actuator_motion(state))
        (gain, constant, stiffness, damping), (least, most) = servos.laws.T, servos.forces.T
        bias, span = constant + stiffness * length + damping * speed, most - least

        # The force fades as the joint follows, so it is the mean along x̄ that is bounded.
        fading = np.zeros(len(entries))
        if (own := self._law.interval_at(state.item(0))) is not None:
            change, step = self._law.states[own + 1] - self._law.states[own], self._system.steps[0]
            seconds = max(change[0], step)
            gained = servos.gears * change[self._system.space.qvel][servos.dofs]
            fading = -(
                stiffness * speed * (seconds - step) + damping * gained * (1 + step / seconds)
            )
            fading = (fading / 2).clip(-OVERDRIVE * span, OVERDRIVE * span) * (servos.dofs >= 0)
        least = least + HEADROOM * span + fading.clip(max=0)
        most = most - HEADROOM * span + fading.clip(min=0)
        limits = low[entries], high[entries]
        low[entries], high[entries] = (((f - bias) / gain).clip(*limits) for f in (least, most))
