"""Which stage a run is in, and which a plan can foresee.

A plan sees through a stage only if the clock ends it. It could put off any other switch.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import mujoco
import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.stages import Condition, Stage
from sac_mj.cost.timetable import Timetable
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.flow import Flow
from sac_mj.plant.surroundings import copy_with
from sac_mj.predict.plan import ROUNDING
from sac_mj.scene.quiet import quieted
from sac_mj.signals.signal import Samples


class StageMachine:
    """Signals are read as each plan begins. Modes are followed between plans too.

    Attributes:
        index: of the present stage.
        entries: how many stages have begun, the first aside.
        began_at: when the present one did.
        schedule: if it is set, stages begin at its times, whatever their conditions say.
    """

    def __init__(self, stages: Sequence[Stage], system: HybridSystem) -> None:
        self._stages, self._system = stages, system
        self.index = self.entries = 0
        self.has_begun, self.began_at = False, 0.0
        self.schedule: Timetable | None = None
        self._reads_modes = any(c.mode is not None for each in stages for c in each.conditions)
        self._flow = Flow(system.models[True]) if stages else None
        self._data: mujoco.MjData | None = None
        self.since: dict[str, float] = {}  # when each condition last began to hold, by its key
        self._seen: set[Location] = set()  # since the last plan

    def note(self, location: Location) -> None:
        """Call this at each step of the plant."""
        if self._reads_modes:
            self._seen.add(location)

    def advance(self, state: Array, data: mujoco.MjData, surroundings: mujoco.MjData) -> bool:
        """Whether a stage begins at this measurement. Each lasts for one period at least."""
        if not self._stages:
            return False
        seen = self._modes(state, data)
        sensed = cache(lambda: self.sense(state, data, surroundings))
        now, stage = state.item(0), self._stages[self.index]

        def is_met(condition: Condition) -> bool:
            # A touch between two plans counts. So does a break in one that must last.
            modes = seen[-1] if condition.seconds else np.asarray(seen.any(axis=0))
            if condition.mode is not None and not seen[:, condition.mode].all():
                self.since.pop(condition.key, None)
            if not condition.holds(sensed, modes, self.began_at if self.has_begun else now):
                self.since.pop(condition.key, None)
                return False
            return now - self.since.setdefault(condition.key, now) >= condition.seconds - ROUNDING

        back = [to for condition, to in stage.fallbacks if is_met(condition)]
        is_over = all([*map(is_met, stage.until)]) and self.index + 1 < len(self._stages)
        if self.schedule is not None:
            coming = [*zip(self.schedule.stages, self.schedule.begins, strict=True)]
            back = [to for to, begin in coming[self.entries + 1 :] if begin <= now + ROUNDING]
            is_over = False
        is_first, self.has_begun = not self.has_begun, True
        if is_first and now:  # A clock may begin at any time.
            self.began_at = now
        if is_first or not (back or is_over):
            return False
        self.index, self.entries = back[0] if back else self.index + 1, self.entries + 1
        self.began_at = now
        self.since, seen, stage = {}, seen[-1:], self._stages[self.index]
        for condition in stage.conditions:
            is_met(condition)  # starts its clock
        return True

    def timetable(self, until: float, period: float) -> Timetable:
        """The present stage, and those that the clock alone will begin by a time.

        It ends before a stage that commands other controls, since a plan has one set of inputs.
        """
        stages, begins = [self.index], [self.began_at]
        for stage, following in pairwise(self._stages[self.index :]):
            is_alike = np.array_equal(stage.ctrl, following.ctrl, equal_nan=True)
            if stage.seconds is None or not is_alike:
                break
            begin = begins[-1] + period * max(math.ceil((stage.seconds - ROUNDING) / period), 1)
            if begin > until:
                break
            stages.append(stages[-1] + 1)
            begins.append(begin)
        return Timetable(tuple(stages), tuple(begins))

    def rewind(self, now: float) -> None:
        """No clock can have begun after this time."""
        self.since = {key: min(time, now) for key, time in self.since.items()}
        self.began_at = min(self.began_at, now)

    def take_over(self, other: "StageMachine") -> None:
        """Go on in another's stage, with its clocks."""
        self.index = min(other.index, max(len(self._stages) - 1, 0))
        self.entries = other.entries
        self.since = other.since
        self.has_begun, self.began_at = other.has_begun, other.began_at

    def _modes(self, state: Array, source: mujoco.MjData) -> Mask:
        """A row for each location since the last plan, and last the present one.

        That is found in a copy, since the caller's data is not to be written.
        """
        if not self._reads_modes:
            return np.zeros((1, 0), bool)
        if self._data is None or self._data.model is not source.model:
            self._data = mujoco.MjData(source.model)
            quieted(self._data)
        data = self._data
        copy_with(source, data, state)
        seen, self._seen = (*self._seen, self._system.locate(data.model, data)), set()
        return np.array([each.holds for each in seen])

    def sense(
        self, state: Array, data: mujoco.MjData, surroundings: mujoco.MjData | None = None
    ) -> Samples:
        """On the controller's model: a stage ends when the controller believes that it should."""
        assert self._flow is not None
        self._flow.surround(surroundings or data)
        sensors = self._flow(state, data.ctrl, data.model.opt.disableactuator)[1]
        return Samples(state[None], sensors[None], data.ctrl[None])
