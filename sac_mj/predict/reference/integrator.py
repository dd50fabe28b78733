"""Event-located prediction, one step at a time."""

from contextlib import nullcontext

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.stepper import ModelStepper
from sac_mj.predict.plan import Command, Plan
from sac_mj.predict.reference.builder import TrajectoryBuilder
from sac_mj.predict.reference.crossing import Crossing
from sac_mj.predict.reference.feedback import FeedbackControls
from sac_mj.predict.reference.trajectory import HybridTrajectory
from sac_mj.predict.tolerances import OVERDRIVE
from sac_mj.signals.signal import Samples


class HybridIntegrator:
    """Attributes:
    steppers: one for each of the system's models.
    limits: on the controls that feedback gives.
    """

    def __init__(self, system: HybridSystem) -> None:
        self._system = system
        self.steppers = [ModelStepper(model, system.policy) for model in system.models]
        self.limits = system.actuators.low, system.actuators.high
        self._servos = system.limited_servos

    def surround(self, data: mujoco.MjData) -> None:
        for stepper in self.steppers:
            stepper.surround(data)

    def predict(
        self, state: Array, plan: Plan, end: float, last: Command | None = None
    ) -> HybridTrajectory | None:
        """The motion from a state until the time `end`; None if it diverges."""
        before = np.full(self._system.model.nu, np.nan) if last is None else last.ctrl
        memory = self.steppers[0].surroundings.memory
        builder = TrajectoryBuilder(
            self._system, plan, state, self._guards(state), end, before, memory
        )

        controls = None
        if plan.feedback is not None:
            seconds = self._system.steps[False] if last is None else last.interval_length
            controls = FeedbackControls(self._system, self._servos, plan, self.limits, seconds)
        is_overdriven = controls is not None and not self._system.options.as_plant
        for stepper in self.steppers:
            self._servos.widen(stepper.model, self._system.model, OVERDRIVE * is_overdriven)

        def sense(state: Array) -> Array:
            return self._sense(
                state, builder.last_ctrl, builder.location.disabled, builder.memory[-1]
            )

        while not builder.finished:
            self._step(builder, controls)
            if builder.resets:
                builder.reset(sense)
        limits = self.limits if controls is None else (controls.low, controls.high)
        return None if builder.diverged else builder.trajectory(sense(builder.state), limits)

    def _control(self, builder: TrajectoryBuilder, controls: FeedbackControls | None) -> Array:
        """For the next step, shape (nu,)."""
        state, last = builder.state, builder.last_ctrl
        if controls is not None:
            ctrl = controls.at(state, last, self.steppers[0], builder.fine)
            builder.interval_end = controls.interval_end
            return ctrl
        ctrl = builder.plan.mean(state[0], builder.step)
        if self._system.policy is None:
            ctrl = self._system.actuators.within_rate(ctrl, last, builder.step)
        return ctrl

    def _step(self, builder: TrajectoryBuilder, controls: FeedbackControls | None) -> None:
        state, ctrl = builder.state[None], self._control(builder, controls)[None]
        disabled, memory = np.array([builder.location.disabled]), np.array(builder.memory[-1:])
        stepper = self.steppers[builder.fine]
        with stepper.by_runge_kutta() if self._system.is_fourth_order else nullcontext():
            (reached,), sensors, _ = stepper.step(state, ctrl, disabled, memory)
        if builder.stops_at(reached):
            return
        crossing, guards = None, self._guards(reached)
        if self._system.tracker.from_guards(guards).contacts != builder.location.contacts:
            crossing = Crossing(self._system.guards(state[0], sensors[0]), guards)
            located = builder.locates(crossing)
            while located and not crossing.found:
                trial = self._system.space.between(builder.state, reached, crossing.fraction)
                crossing.report(self._guards(trial))
        builder.extend(Samples(state, sensors, ctrl), reached, memory[0], crossing, self._guards)

    def _sense(self, state: Array, ctrl: Array, disabled: int, memory: Array) -> Array:
        return self.steppers[0].sense(state[None], ctrl[None], np.array([disabled]), memory[None])[
            0
        ]

    def _guards(self, state: Array) -> Array:
        if not self._system.tracker.groups:
            return state[:0]
        ctrl, memory = np.zeros(self._system.model.nu), self.steppers[0].surroundings.memory
        return self._system.guards(state, self._sense(state, ctrl, 0, memory))
