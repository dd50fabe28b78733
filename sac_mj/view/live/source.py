"""What a viewer shows: a closed loop as it runs, or a record."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.sac.schedule import ActionLaw, Schedule
from sac_mj.control.planners.sac.settings import SacSettings
from sac_mj.control.prediction import PlanPreview
from sac_mj.control.problem import Problem
from sac_mj.predict.plan import Plan
from sac_mj.run.loop import ClosedLoop
from sac_mj.run.monitor import status_at
from sac_mj.run.realtime import PlanningThread
from sac_mj.run.record import Run
from sac_mj.run.recorder import Recorder
from sac_mj.run.summary import timetable_of
from sac_mj.signals.signal import Samples
from sac_mj.task.task import Task


class Moment(NamedTuple):
    """The end of one control period."""

    time: float
    qpos: Array
    ctrl: Array  # its mean over the period
    mode: str
    stage: str  # empty if the task has none
    stage_start: float = 0.0
    is_overridden: bool | None = None  # whether a person's command was; None if there was none


@dataclass(frozen=True)
class Preview:
    """The present, and what the controller expects."""

    costs: Array  # of each term
    mocap: tuple[Array, Array] | None = None
    states: Array | None = None  # the prediction's knots
    plan: Plan | None = None  # the planner's, or else SAC's schedule of optimal actions
    events: Sequence[int] = ()  # the knots at located events


class Source(Protocol):
    """`Live` or `Replay`."""

    task: Task

    @property
    def fault(self) -> str | None: ...
    def restart(self) -> Moment: ...
    def advance(self, speed: float) -> Moment | None:
        """By one control period; None at the end."""

    def preview(self) -> Preview: ...
    def status(self) -> dict[str, str]: ...
    def close(self) -> None: ...


class Replay:
    def __init__(self, run: Run) -> None:
        self.task, self._run, self._row = run.task, run, 0
        self.fault: str | None = None
        self.length, self._timetable = run.time.item(-1), timetable_of(run)

    def seek(self, time: float, seconds: float) -> list[tuple[Moment, Array]]:
        """Go to the row nearest to a time. Gives the moments and costs of so long before."""
        times, found = self._run.time, []
        last = int(np.abs(times - time).argmin())
        for self._row in range(int(times.searchsorted(times[last] - seconds)), last + 1):
            found.append((self._moment(), self._run.cost_terms[self._row]))
        return found

    def restart(self) -> Moment:
        self._row = 0
        return self._moment()

    def advance(self, speed: float) -> Moment | None:
        if self._row + 1 == len(self._run.time):
            return None
        self._row += 1
        return self._moment()

    def preview(self) -> Preview:
        return Preview(self._run.cost_terms[self._row])

    def status(self) -> dict[str, str]:
        run, row = self._run, self._row
        violations = status_at(run.summary.get("violations", []), run.time.item(row))
        return {"planning": f"{1e3 * run.plan_seconds[row]:.1f} ms, as recorded", **violations}

    def close(self) -> None:
        return None

    def _moment(self) -> Moment:
        run, row = self._run, self._row
        return Moment(
            run.time.item(row),
            run.qpos[row],
            run.ctrl[max(row - 1, 0)],
            str(run.mode[row]),
            str(run.stage[row]),
            self._timetable.began_at(run.time.item(row)),
        )


class Live:
    """Only `duration` ends it. With none it keeps no record."""

    def __init__(
        self, task: Task, seed: int, threads: int | None, duration: float | None, is_async: bool
    ) -> None:
        self._arguments = seed, threads, duration or math.inf
        self.planning_thread = PlanningThread() if is_async else None
        self.recorder: Recorder | None = None
        self.is_on, self.shows_schedule = True, False
        self.loop = ClosedLoop(task, *self._arguments)
        self.task, self._preview = self.loop.task, PlanPreview(self.loop.task.problem)

    @property
    def fault(self) -> str | None:
        return self.loop.fault

    def restart(self) -> Moment:
        self._settle()
        if self.loop.data.time or self.loop.fault or self.loop.task is not self.task:
            fresh = ClosedLoop(self.task, *self._arguments)
            if self.recorder is not None and self.loop.task is self.task:
                self.recorder.finish(self.loop.result())
            elif self.recorder is not None:  # The model's files were edited.
                self.recorder.set_aside(self.loop.result())
            self.loop = fresh
        return self._moment(self.task.problem.settings.nominal)

    def retune(self, task: Task, in_place: bool) -> None:
        """Unless `in_place`, it takes effect at the next restart."""
        self._settle()
        self.task = task.drawn(self._arguments[0])
        if in_place:
            self.loop.retune(self.task)
        else:
            self.is_on = True

    def update(self, changes: Mapping[str, Any]) -> None:
        self.loop.update(changes, self._settle)
        self.task = self.loop.task

    def switch(self) -> None:
        """Off, the nominal control is applied."""
        self._settle()
        self.is_on = not self.is_on
        self.loop.controller.rest()

    def advance(self, speed: float) -> Moment | None:
        loop, began = self.loop, self.loop.data.time
        if loop.finished:
            return None
        if self.planning_thread is not None and self.is_on:
            self.planning_thread.tick(loop, speed)
        loop.step(plans=self.is_on and self.planning_thread is None)
        if self.recorder is not None:
            self.recorder.tick(loop)
        ctrl = loop.controller.committed.mean(began, self.task.period)
        return None if loop.fault else self._moment(ctrl)

    def preview(self) -> Preview:
        problem, data = self.task.problem.following(self.loop.controller.timetable), self.loop.data
        cost, plan = problem.cost, self.loop.controller.intended
        mocap = data.mocap_pos.copy(), data.mocap_quat.copy()
        if self._preview.system is not problem.system:
            self._preview = PlanPreview(problem)
        if self.fault:
            return Preview(np.zeros(len(cost.names)), mocap)
        total, trajectory = self._preview.roll_out(
            problem, plan, problem.system.space.of(data), data, None
        )
        if total == np.inf:
            return Preview(np.zeros(len(cost.names)), mocap)
        with np.errstate(all="ignore"):
            now: Samples = trajectory.knots[:1]
            costs = (cost.of_state(now)[0] + cost.of_effort(now.ctrl))[0]
            costs += cost.of_rates(trajectory.knots[:2])[-1]
            if self.shows_schedule and isinstance(problem.settings.planner, SacSettings):
                plan = self._schedule(problem, total)
        return Preview(
            costs * cost.counted(self.loop.location.holds),
            mocap,
            trajectory.knots.states,
            plan,
            trajectory.events.tolist(),
        )

    def status(self) -> dict[str, str]:
        planning = f"{1e3 * self.loop.plan_seconds:.1f} ms of {1e3 * self.task.period:g}"
        found = {"planning": planning if self.is_on else "CONTROLLER OFF"}
        if (thread := self.planning_thread) is not None:
            found["delay"] = f"{1e3 * thread.delay:g} ms"
            found["deadlines"] = f"missed {thread.missed} of {thread.plans}"
        if self.loop.controller.is_stale:
            found["plan"] = "ran out; braking"
        return found | status_at([*map(vars, self.loop.monitor.violations)], math.inf)

    def close(self) -> None:
        if self.planning_thread is not None:
            self.planning_thread.close()

    def _schedule(self, problem: Problem, cost: float) -> Plan:
        """The saturated optimal action at each time along the last prediction."""
        settings, inputs = problem.settings, problem.system.actuators.inputs
        law = ActionLaw(settings, problem.cost, inputs)
        gradient = self._preview.predictor.gradient(0, np.inf)
        found = Schedule(law, gradient, cost, self.loop.data.time)
        return Plan(found.times[1:], found.ctrl.clip(settings.low, settings.high))

    def _settle(self) -> None:
        if self.planning_thread is not None:
            self.planning_thread.wait()

    def _moment(self, ctrl: Array) -> Moment:
        data = self.loop.data
        stage = self.loop.controller.stage or "", self.loop.controller.timetable.begins[0]
        is_assisted = self.loop.wanted is not None and self.is_on
        verdict = self.loop.controller.is_overriding if is_assisted else None
        return Moment(data.time, data.qpos.copy(), ctrl, self.loop.location.label, *stage, verdict)
