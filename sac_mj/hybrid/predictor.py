"""Event-located prediction of several plans at once."""

from collections.abc import Sequence
from typing import Protocol

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.hybrid.crossing import Crossing
from sac_mj.hybrid.plan import Plan
from sac_mj.hybrid.prediction import Prediction
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.track import Track
from sac_mj.plant.engine import BatchEngine
from sac_mj.plant.geometry import Geometry
from sac_mj.plant.signals import Samples

# What is rolled out past the first event is wasted, and so is a call that stops short of it. Calls
# therefore aim this many steps past the events of the last lone prediction, which is the
# nominal one. No result depends on that.
OVERSHOOT = 2
LONGEST_CALL = 64


class Engine(Protocol):
    """`BatchEngine` or `SerialEngine`."""

    def sense(self, states: Array, ctrl: Array, disabled: Indices) -> Array: ...
    def step(
        self, states: Array, ctrl: Array, disabled: Indices
    ) -> tuple[Array, Array, Indices]: ...


class Predictor(Protocol):
    """`BatchPredictor` or `SerialPredictor`."""

    @property
    def engines(self) -> Sequence[Engine]:
        """One for each of the system's models."""

    def surround(self, data: mujoco.MjData) -> None:
        """Take mocap poses, equality switches and the like from `data`."""

    def predict(self, state: Array, plans: Sequence[Plan], end: float) -> list[Prediction | None]:
        """The motion from a state until the time `end` under each plan; None if it diverges."""


def conclude(tracks: Sequence[Track], engine: Engine) -> list[Prediction | None]:
    """Read the sensors at the last knots, from which no step starts."""
    whole = [track for track in tracks if not track.diverged]
    if not whole:
        return [None] * len(tracks)
    sensors = iter(
        engine.sense(
            np.array([track.state for track in whole]),
            np.array([track.last_ctrl for track in whole]),
            np.array([track.location.disabled for track in whole]),
        )
    )
    return [None if track.diverged else track.prediction(next(sensors)) for track in tracks]


def sense_one(engine: Engine, state: Array, ctrl: Array, disabled: int = 0) -> Array:
    """The sensors at one state."""
    return engine.sense(state[None], ctrl[None], np.array([disabled]))[0]


def apply_resets(track: Track, engine: Engine) -> None:
    if track.resets:
        ctrl, disabled = track.last_ctrl, track.location.disabled
        track.reset(lambda state: sense_one(engine, state, ctrl, disabled))


class BatchPredictor:
    """Rolls all plans ahead together, then takes each back to its first event."""

    def __init__(self, system: HybridSystem, threads: int) -> None:
        self._system = system
        used = system.models if system.impact_steps.any() else system.models[:1]
        self.engines = [BatchEngine(model, threads) for model in used]
        self._geometry = Geometry(system.models[0])
        self._expected_events: list[float] = []

    def surround(self, data: mujoco.MjData) -> None:
        self._geometry.surround(data)
        for engine in self.engines:
            engine.surround(data)

    def predict(self, state: Array, plans: Sequence[Plan], end: float) -> list[Prediction | None]:
        if not plans:
            return []
        guards = self._guards(state)
        tracks = [Track(self._system, plan, state, guards, end) for plan in plans]
        while going := [track for track in tracks if not track.finished]:
            # Impacts first: they are short, and the others then go on together.
            self._advance([track for track in going if track.fine] or going)
        predictions = conclude(tracks, self.engines[0])
        if len(plans) == 1 and (nominal := predictions[0]):
            self._expected_events = [nominal.times.item(step + 1) for step, _ in nominal.events]
        return predictions

    def _lookahead(self, track: Track, ahead: int) -> int:
        if not self._system.tracker.groups:
            return ahead
        now, step = track.state.item(0), track.step
        for time in self._expected_events:
            if (wait := int((time - now) / step) + 1) > OVERSHOOT:
                return min(wait + OVERSHOOT, ahead)
        return min(LONGEST_CALL, ahead)

    def _advance(self, tracks: list[Track]) -> None:
        step, ahead = tracks[0].step, [track.steps_ahead for track in tracks]
        count = max(map(self._lookahead, tracks, ahead))
        # A step reads the sensors where it starts, so the last knot needs one more.
        ctrl = np.array([track.plan.mean(track.state.item(0), step, count + 1) for track in tracks])
        states, sensors = self.engines[tracks[0].fine].rollout(
            np.array([track.state for track in tracks]),
            ctrl,
            np.array([track.location.disabled for track in tracks]),
        )
        guards = self._system.guards(states, sensors)
        touching = guards < 0
        changes = (touching != touching[:, :1]).any(axis=2).argmax(axis=1).tolist()

        for i, track in enumerate(tracks):
            last, crossing = min(count, ahead[i]), None
            crosses = 0 < changes[i] <= last
            if crosses:
                last = changes[i]
            reached = states[i, last]
            if track.stops_at(reached):
                continue
            if crosses:
                crossing = Crossing(guards[i, last - 1], guards[i, last])
                if track.locates(crossing, last):
                    self._locate(crossing, states[i, last - 1], reached)
            steps = Samples(states[i, :last], sensors[i, :last], ctrl[i, :last])
            track.extend(steps, reached, crossing)
            apply_resets(track, self.engines[0])

    def _locate(self, crossing: Crossing, before: Array, after: Array) -> None:
        space = self._system.space
        stride = space.difference(after, before)
        while not crossing.found:
            crossing.report(self._guards(space.shift(before, crossing.fraction * stride)))

    def _guards(self, state: Array) -> Array:
        system = self._system
        if system.declared.names:  # These may read velocities.
            ctrl = np.zeros(system.models[0].nu)
            return system.guards(state, sense_one(self.engines[0], state, ctrl))
        if not system.tracker.groups:
            return state[:0]
        return system.guards(state, self._geometry.sense(state[system.space.qpos]))
