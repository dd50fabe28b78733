"""Event-located prediction, one step at a time."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.stepper import Engine
from sac_mj.predict.plan import Command, Plan
from sac_mj.predict.reference.builder import Track
from sac_mj.predict.reference.crossing import Crossing
from sac_mj.predict.reference.trajectory import Prediction
from sac_mj.signals.signal import Samples


class Predictor:
    """Attributes:
    engines: one for each of the system's models.
    limits: on the controls that feedback gives.
    """

    def __init__(self, system: HybridSystem) -> None:
        self._system = system
        self.engines = [Engine(model, system.policy) for model in system.models]
        self.limits = system.actuators.low, system.actuators.high

    def surround(self, data: mujoco.MjData) -> None:
        for engine in self.engines:
            engine.surround(data)

    def predict(
        self, state: Array, plan: Plan, end: float, last: Command | None = None
    ) -> Prediction | None:
        """The motion from a state until the time `end`; None if it diverges."""
        before = np.full(self._system.model.nu, np.nan) if last is None else last.ctrl
        memory = self.engines[0].surroundings.memory
        track = Track(self._system, plan, state, self._guards(state), end, before, memory)

        def sense(state: Array) -> Array:
            return self._sense(state, track.last_ctrl, track.location.disabled, track.memory[-1])

        while not track.finished:
            self._step(track)
            if track.resets:
                track.reset(sense)
        return None if track.diverged else track.prediction(sense(track.state))

    def _step(self, track: Track) -> None:
        plan, actuators = track.plan, self._system.actuators
        state, ctrl = track.state[None], plan.mean(track.state[0], track.step)[None]
        if plan.feedback is not None:
            ctrl = ctrl + plan.feedback.correction(self._system.space, track.state, track.last_ctrl)
            ctrl = ctrl.clip(*self.limits)
        if self._system.policy is None:
            ctrl = actuators.within_rate(ctrl, track.last_ctrl, track.step)
        disabled, memory = np.array([track.location.disabled]), np.array(track.memory[-1:])
        (reached,), sensors, _ = self.engines[track.fine].step(state, ctrl, disabled, memory)
        if track.stops_at(reached):
            return
        crossing, guards = None, self._guards(reached)
        if self._system.tracker.from_guards(guards).contacts != track.location.contacts:
            crossing = Crossing(self._system.guards(state[0], sensors[0]), guards)
            located = track.locates(crossing)
            while located and not crossing.found:
                trial = self._system.space.between(track.state, reached, crossing.fraction)
                crossing.report(self._guards(trial))
        track.extend(Samples(state, sensors, ctrl), reached, memory[0], crossing)

    def _sense(self, state: Array, ctrl: Array, disabled: int, memory: Array) -> Array:
        return self.engines[0].sense(state[None], ctrl[None], np.array([disabled]), memory[None])[0]

    def _guards(self, state: Array) -> Array:
        if not self._system.tracker.groups:
            return state[:0]
        ctrl, memory = np.zeros(self._system.model.nu), self.engines[0].surroundings.memory
        return self._system.guards(state, self._sense(state, ctrl, 0, memory))
