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
from sac_mj.plant.signals import Samples

# What is rolled out past the first event is wasted, and so is a call that stops short of it. Calls
# therefore aim this many steps past the events of the last lone prediction, which is the
# nominal one. No result depends on that.
OVERSHOOT = 2
LONGEST_CALL = 64


class Engine(Protocol):
    """`BatchEngine` or `SerialEngine`."""

    def surround(self, data: mujoco.MjData) -> None: ...
    def sense(self, states: Array, ctrl: Array, disabled: Indices) -> Array: ...
    def step(
        self, states: Array, ctrl: Array, disabled: Indices
    ) -> tuple[Array, Array, Indices]: ...


class Predictor(Protocol):
    """`BatchPredictor` or `SerialPredictor`."""

    @property
    def engines(self) -> Sequence[Engine]:
        """One for each of the system's models."""

    def predict(self, state: Array, plans: Sequence[Plan], end: float) -> list[Prediction | None]:
        """The motion from a state until the time `end` under each plan; None if it diverges."""


def sense_guards(system: HybridSystem, engine: Engine, states: Array) -> Array:
    """The guards at each state, shape (n, groups). They depend on positions alone."""
    ctrl = np.zeros((len(states), len(system.actuators.names)))
    return system.guards(engine.sense(states, ctrl, np.zeros(len(states), dtype=np.intp)))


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


class BatchPredictor:
    """Rolls all plans ahead together, then takes each back to its first event."""

    def __init__(self, system: HybridSystem, threads: int) -> None:
        self._system = system
        used = system.models if system.impact_steps.any() else system.models[:1]
        self.engines = [BatchEngine(model, threads) for model in used]
        self._expected_events: list[float] = []

    def predict(self, state: Array, plans: Sequence[Plan], end: float) -> list[Prediction | None]:
        if not plans:
            return []
        guards = sense_guards(self._system, self.engines[0], state[None])[0]
        tracks = [Track(self._system, plan, state, guards, end) for plan in plans]
        while going := [track for track in tracks if not track.finished]:
            # Impacts first: they are short, and the others then go on together.
            self._advance([track for track in going if track.fine] or going)
        predictions = conclude(tracks, self.engines[0])
        if len(plans) == 1 and (nominal := predictions[0]):
            self._expected_events = [nominal.times.item(step + 1) for step, _ in nominal.events]
        return predictions

    def _lookahead(self, track: Track) -> int:
        if not self._system.tracker.groups:
            return track.steps_ahead
        now, step = track.state.item(0), track.step
        waits = (int((time - now) / step) + 1 for time in self._expected_events)
        wait = next((wait for wait in waits if wait > OVERSHOOT), LONGEST_CALL)
        return min(wait + OVERSHOOT, track.steps_ahead)

    def _advance(self, tracks: list[Track]) -> None:
        step, ahead = tracks[0].step, [track.steps_ahead for track in tracks]
        count = max(map(self._lookahead, tracks))
        # A step reads the sensors where it starts, so the last knot needs one more.
        ctrl = np.array([track.plan.mean(track.state.item(0), step, count + 1) for track in tracks])
        states, sensors = self.engines[tracks[0].fine].rollout(
            np.array([track.state for track in tracks]),
            ctrl,
            np.array([track.location.disabled for track in tracks]),
        )
        guards = self._system.guards(sensors)
        touching = guards < 0
        changes = (touching != touching[:, :1]).any(axis=2).argmax(axis=1).tolist()

        taken, searches = [], []
        for i, track in enumerate(tracks):
            last, crossing = min(count, ahead[i]), None
            crosses = 0 < changes[i] <= last
            if crosses:
                last = changes[i]
            if track.stops_at(states[i, last]):
                continue
            if crosses:
                crossing = Crossing(guards[i, last - 1], guards[i, last])
                if track.locates(crossing, last):
                    searches.append((crossing, states[i, last - 1], states[i, last]))
            steps = Samples(states[i, :last], sensors[i, :last], ctrl[i, :last])
            taken.append((track, steps, states[i, last], crossing))
        self._locate(searches)
        for track, steps, reached, crossing in taken:
            track.extend(steps, reached, crossing)

    def _locate(self, searches: list[tuple[Crossing, Array, Array]]) -> None:
        while searches := [search for search in searches if not search[0].found]:
            crossings, before, after = zip(*searches, strict=True)
            fractions = np.array([[crossing.fraction] for crossing in crossings])
            states = self._system.space.between(np.array(before), np.array(after), fractions)
            guards = sense_guards(self._system, self.engines[0], states)
            for crossing, reading in zip(crossings, guards, strict=True):
                crossing.report(reading)
