"""Reading constraints and peaks on the plant, at every one of its steps."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.constraints import Constraint
from sac_mj.cost.success import Judge
from sac_mj.cost.timetable import Timetable
from sac_mj.plant.state import STATE
from sac_mj.signals.plant_sensors import Readings
from sac_mj.signals.signal import Samples
from sac_mj.signals.step_reader import StepReader
from sac_mj.task.task import Task

MOST_VIOLATIONS = 100  # that are listed for one constraint; later ones lengthen the last
LONGEST_BREAK = 0.05  # s within its bounds, after which a violation counts as a new one


@dataclass
class Violation:
    """A stretch of time in which a constraint was beyond its tolerance."""

    key: str
    constraint: str
    fails: bool
    start: float
    end: float
    time: float  # of its worst
    excess: float  # beyond the bound, in the signal's units
    bound: float
    cause: str | None = None


class Monitor:
    """While it `is_needed`, call `begin_step` and `end_step` around the plant's steps, and
    `end_period` after each period.

    Attributes:
        violations: so far, in order.
        extremes: of each constraint and test in the last period, by its key.
    """

    def __init__(self, task: Task, data: mujoco.MjData, end: float) -> None:
        """`end` is the time at which the run is to end."""
        self._end = end
        self.violations: list[Violation] = []
        self.extremes: dict[str, Array] = {}
        self._latest: dict[str, Violation] = {}
        self._worst: dict[str, float] = {}
        self._data, self._first = data, data.time
        self.follow(task)

    def follow(self, task: Task) -> None:
        """Go on under another task, from the next period."""
        self._judge: Judge = task.problem.judge
        judge, model, steps = self._judge, self._data.model, task.steps_per_period
        self._horizon = task.problem.settings.table.horizon
        self._tests = [test for test in judge.tests if test.reads_steps]
        starts = [test.begins(self._end) - 2 * task.period for test in self._tests]
        self._needed_from = -np.inf if judge.constraints else min(starts, default=np.inf)
        columns = {column for each in judge.constraints for column in each.columns}
        columns |= {column for test in self._tests for column in test.columns}
        self._reader = StepReader(judge.plant_sensors, columns, self._data)
        self._states = np.empty((steps, task.problem.system.space.size))
        self._sensors = np.zeros((steps, judge.plant_sensors.width))
        self._ctrl, self._count = np.empty((steps, model.nu)), 0

    @property
    def is_needed(self) -> bool:
        """In the period that begins now. Reading each step is slow, so it waits until due."""
        return self._data.time >= self._needed_from

    def begin_step(self) -> None:
        """Call this once the controls and pushes are set."""
        data, row = self._data, self._count
        mujoco.mj_getState(data.model, data, self._states[row], STATE)
        self._ctrl[row] = data.ctrl
        self._reader.before_step(self._sensors[row])

    def end_step(self) -> None:
        self._reader.after_step(self._sensors[self._count])
        self._count += 1

    @property
    def readings(self) -> Readings | None:
        """The sensors that it needs, if compiled steps can read them."""
        return self._reader.readings

    def add_steps(self, steps: Samples) -> None:
        """In place of those two. With no `readings`, the steps must have had the present `ctrl`."""
        rows = slice(self._count, self._count + len(steps.states))
        self._states[rows], self._ctrl[rows], self._count = steps.states, steps.ctrl, rows.stop
        if self.readings is None:
            self._reader.at_states(steps.states, self._sensors[rows])
        else:
            self._sensors[rows] = steps.sensors

    def end_period(self, stage: Timetable) -> None:
        """`stage` has just the one that the period lay in."""
        count, self._count = self._count, 0
        at = Samples(self._states[:count], self._sensors[:count], self._ctrl[:count])
        with np.errstate(all="ignore"):
            self.extremes = {test.key: _extremes(test.values(at, stage)) for test in self._tests}
            for constraint in self._judge.constraints:
                values = constraint.value(constraint.clocked(at, stage))
                self.extremes[constraint.key] = _extremes(values)
                if stage.has_any(constraint.stages):
                    self._check(constraint, at.states[:, 0], values, stage)

    def report(self, now: float) -> dict[str, Any]:
        """The summary's entries, for a run that has lasted until now."""
        violations = [asdict(each) for each in self.violations]
        for each in violations:
            has_lasted = each["end"] - each["start"] > 2 * self._horizon
            if has_lasted and now - each["end"] < LONGEST_BREAK:
                each["cause"] = "unmet"
        constraints = [
            {"key": each.key, "name": each.name, "excess": self._worst.get(each.key)}
            for each in self._judge.constraints
        ]
        return {"constraints": constraints, "violations": violations}

    def _check(self, constraint: Constraint, times: Array, values: Array, stage: Timetable) -> None:
        first, last = constraint.span(stage)
        if constraint.table.during is not None:
            is_due = (first <= times) & (times <= last)
            if not is_due.any():
                return
            times, values = times[is_due], values[is_due]
        excess, key = constraint.excess(values), constraint.key
        self._worst[key] = max(worst := float(excess.max()), self._worst.get(key, worst))
        if worst <= 0 or (is_within := excess <= constraint.tolerances).all():
            return
        row, entry = np.unravel_index(np.where(is_within, -np.inf, excess).argmax(), excess.shape)
        is_high = values[row, entry] > constraint.high[entry]
        bound = float((constraint.high if is_high else constraint.low)[entry])
        start, end, time = (
            times[[*np.flatnonzero(~is_within.all(axis=1))[[0, -1]], row]].round(9).tolist()
        )
        found = Violation(
            key,
            constraint.name,
            constraint.is_strict,
            start,
            end,
            time,
            float(excess[row, entry]),
            bound,
        )
        if start <= self._first:
            found.cause = "start"
        self._add(found)

    def _add(self, found: Violation) -> None:
        key = found.key
        latest = self._latest.get(key)
        is_full = sum(each.key == key for each in self.violations) >= MOST_VIOLATIONS
        if latest is None or not (is_full or found.start - latest.end < LONGEST_BREAK):
            self._latest[key] = found
            self.violations.append(found)
            return
        latest.end = found.end
        if found.excess > latest.excess:
            latest.time, latest.excess, latest.bound = found.time, found.excess, found.bound


def _extremes(values: Array) -> Array:
    """The least and the greatest of each component, and last of their norm; (2, size + 1)."""
    found = np.concatenate([values, np.sqrt(np.vecdot(values, values))[:, None]], axis=1)
    found.sort(axis=0)
    return found.take((0, -1), axis=0)


def worded(violation: dict[str, Any]) -> str:
    """One of a summary's violations, as a sentence."""
    start, end, time, excess = (violation[key] for key in ("start", "end", "time", "excess"))
    size = "a value that is not finite" if excess is None else f"{excess:.3g}"
    text = f"{violation['constraint']} passed its bound of {violation['bound']:g} "
    text += (
        f"by {size} at {time:g} s."
        if start == end
        else (f"from {start:g} s to {end:g} s, at worst by {size} at {time:g} s.")
    )
    causes = {
        "start": " The start violates it.",
        "unmet": " It cannot be met, as far as the controller can find.",
    }
    return text + causes.get(violation["cause"], "")


def status_at(violations: Sequence[dict[str, Any]], time: float) -> dict[str, str]:
    """A viewer's lines on the latest violation that has begun by a time."""
    begun = [each for each in violations if each["start"] <= time]
    if not (begun := [each for each in begun if each["fails"]] or begun):
        return {}
    last = max(begun, key=lambda each: each["start"])
    return {
        "VIOLATED" if last["fails"] else "exceeded": last["constraint"],
        "by": f"{last['excess'] or np.inf:.3g} at {last['time']:.3f} s",
    }
