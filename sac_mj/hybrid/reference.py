"""The plain predictor, against which the batched one is tested and timed."""

from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.crossing import Crossing
from sac_mj.hybrid.plan import Plan
from sac_mj.hybrid.prediction import Prediction
from sac_mj.hybrid.predictor import apply_resets, conclude, sense_one
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.track import Track
from sac_mj.plant.serial import SerialEngine
from sac_mj.plant.signals import Samples


class SerialPredictor:
    """One plan at a time, one step at a time."""

    def __init__(self, system: HybridSystem) -> None:
        self._system = system
        self.engines = [SerialEngine(model) for model in system.models]

    def surround(self, data: mujoco.MjData) -> None:
        for engine in self.engines:
            engine.surround(data)

    def predict(self, state: Array, plans: Sequence[Plan], end: float) -> list[Prediction | None]:
        tracks = [Track(self._system, plan, state, self._guards(state), end) for plan in plans]
        for track in tracks:
            while not track.finished:
                self._step(track)
        return conclude(tracks, self.engines[0])

    def _step(self, track: Track) -> None:
        state, ctrl = track.state[None], track.plan.mean(track.state[0], track.step, 1)
        disabled = np.array([track.location.disabled])
        (reached,), sensors, _ = self.engines[track.fine].step(state, ctrl, disabled)
        if track.stops_at(reached):
            return
        crossing, guards = None, self._guards(reached)
        if self._system.tracker.from_guards(guards).contacts != track.location.contacts:
            crossing = Crossing(self._system.guards(state[0], sensors[0]), guards)
            located = track.locates(crossing, 1)
            while located and not crossing.found:
                trial = self._system.space.between(track.state, reached, crossing.fraction)
                crossing.report(self._guards(trial))
        track.extend(Samples(state, sensors, ctrl), reached, crossing)
        apply_resets(track, self.engines[0])

    def _guards(self, state: Array) -> Array:
        ctrl = np.zeros(self._system.models[0].nu)
        return self._system.guards(state, sense_one(self.engines[0], state, ctrl))
