"""The closed loop: a plain MuJoCo plant under the controller."""

import copy
import math
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mujoco

from sac_mj.arrays import Array
from sac_mj.control.planners.catalog import PlannerChoice
from sac_mj.control.supervised import SupervisedController
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.callbacks import has_control_callback, has_physics_callback
from sac_mj.plant.health import checked_step, is_healthy
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import copy_with
from sac_mj.predict.plan import ROUNDING
from sac_mj.predict.selection import is_plain
from sac_mj.run.episode import Episode
from sac_mj.run.estimation import Estimation
from sac_mj.run.log import Log
from sac_mj.run.measurement_model import MeasurementModel
from sac_mj.run.monitor import Monitor
from sac_mj.run.record import Run
from sac_mj.run.summary import summarize
from sac_mj.scene.quiet import quieted
from sac_mj.signals.plant_sensors import Readings
from sac_mj.task.task import Task
from sac_mj.task.world import Pushes

if TYPE_CHECKING:
    from sac_mj.predict.kernels.plant_stepper import PlantStepper

_PLAINLY, _NO_READINGS = nullcontext(), Readings()


class ClosedLoop:
    """Steps one control period at a time. `result` is sound whenever it is called.

    With an infinite `duration` it never finishes, and keeps no record.

    Attributes:
        model, data: the plant. With an `episode`, they follow its environment.
        fault: MuJoCo's complaint, if the plant has diverged.
        monitor: checks the constraints on it at every step.
        pull: the mouse's spring on a body, whose force is worked out at every step; or None.
        wanted: a person's command, which each plan passes unless it would do harm; or None.
        plan_seconds: the wall time of the last plan.
    """

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        threads: int | None = None,
        duration: float | None = None,
        start: Array | None = None,
    ) -> None:
        """`start` is a state, in place of the one that the seed draws."""
        self.task = task = task.drawn(seed)
        self._seed = seed
        self.model, self.data = task.start(seed)
        self.episode = Episode(task, seed) if task.source.given.env and start is None else None
        if start is not None:
            mujoco.mj_setState(self.model, self.data, start, STATE)
        self.controller = SupervisedController(task, seed=seed, threads=threads)
        self.controller.plant = self.data
        self.controller.expect_pushes()  # A push is meant to be a surprise.
        self.location = self.controller.apply(self.data)
        self._located_at = self._place()
        self.fault: str | None = None
        self.pull: mujoco.MjvPerturb | None = None
        self.wanted: Array | None = None
        self.plan_seconds = self._wall_seconds = 0.0
        self._warnings = quieted(self.data)
        plant = task.source.file.plant
        is_blurred = plant.delay or plant.noise.qpos or plant.noise.qvel
        self._measurement: MeasurementModel | Estimation | None = None
        if task.source.file.estimator is not None:
            self._measurement = Estimation(task, self.data, seed)
        elif is_blurred:
            self._measurement = MeasurementModel(plant, self.data, seed)
        self._measured = copy.copy(self.data) if self._measurement else self.data
        self._pushes = Pushes(self.model, task.source.file.push, seed)
        self.monitor = Monitor(task, self.data, duration or task.duration)
        steps = min((duration or task.duration) / self.model.opt.timestep, sys.maxsize)
        whole = self._held_steps if self.episode else 1  # An action cannot be cut short.
        self._steps_left = whole * max(1, round(steps / whole))
        self._log = (
            None if duration == math.inf else Log(task, self._steps_left, self.data, self.location)
        )

    @property
    def finished(self) -> bool:
        return self.fault is not None or not self._steps_left or self._has_ended

    @property
    def _held_steps(self) -> int:
        return round(self.task.problem.settings.hold / self.model.opt.timestep)

    @property
    def _has_ended(self) -> bool:
        return self.episode is not None and self.episode.is_over

    @property
    def stage(self) -> int:
        """The index of the task's present stage; 0 if it has none."""
        return self.controller.stage_index

    def _measure(self) -> mujoco.MjData:
        """The plant as the controller is told of it."""
        if self._measurement is None:
            return self.data
        copy_with(self.data, self._measured, self._measurement.state(self._declared_age()))
        return self._measured

    def snapshot(self) -> mujoco.MjData:
        """A copy of the plant, in the state that the controller takes to be the present one."""
        data = copy.copy(self.data)
        if self._measurement is not None:
            copy_with(self.data, data, self.present_state())
        return data

    def plan(self) -> None:
        controller, data, episode = self.controller, self._measure(), self.episode
        if episode is not None and episode.watch.has_changed():
            simulator = episode.environment.simulator()
            controller.adopt(self.task.within(*simulator, episode.actions))
        now = self.data.time if data.time < self.data.time else None
        controller.plan_with(data, now, self.wanted)

    def step(self, plans: bool = True) -> None:
        """Plan once, and run the plant for one period."""
        began = time.perf_counter()
        if plans:
            self.plan()
            self.plan_seconds = time.perf_counter() - began
        monitor = self.monitor if self.monitor.is_needed else None
        try:
            self.fault = self._run_plant(monitor, wakes_threads=plans)
        except mujoco.FatalError as error:
            self.fault = str(error)
        if self.fault is None and monitor:
            monitor.end_period(self.controller.timetable.present)
        if self.fault is None and self._log:
            if self.episode is not None:
                self._log.add_reward(self.episode.end_period())
            extremes = self.monitor.extremes
            self._log.end_period(self.data, self.location, self.stage, self.plan_seconds, extremes)
        self._wall_seconds += time.perf_counter() - began

    def run(self, progress: Callable[[float], None] | None = None) -> None:
        """Step to the end, telling `progress` the simulated time after each period."""
        while not self.finished:
            self.step()
            if progress is not None:
                progress(self.data.time)

    def update(self, changes: Mapping[str, Any], settle: Callable[[], None]) -> None:
        """As `Controller.update`, for keys that leave its rate and its model as they are.

        `settle` waits for any plan that is under way on another thread.
        """
        self.controller.update(changes)
        if self.controller.task.problem.system is not self.task.problem.system:
            settle()
            self.controller.adopt(self.controller.task)
        self._follow(self.controller.task)

    def retune(self, task: Task) -> None:
        """Go on under a task that differs in its costs or its controller, and not in its rate."""
        self.controller.adopt(task)
        self._follow(task)

    def _follow(self, task: Task) -> None:
        if task.problem.judge.plant_sensors is not self.task.problem.judge.plant_sensors:
            self.monitor.follow(task)
        self.task = task
        if self._log is not None:
            self._log.rebind(task, self._seed)

    def result(self) -> Run:
        """The run so far, up to its last whole period."""
        assert self._log is not None
        is_whole, drawn = self._log.full or self._has_ended, self.task.source.draws.by_name()
        status = "diverged" if self.fault else "finished" if is_whole else "interrupted"
        summary = {
            "task": self.task.name,
            "seed": self._seed,
            "planner": self.controller.planner.name,
            "status": status,
            "fault": self.fault,
            "wall_seconds": self._wall_seconds - self._log.reading_seconds,
            "predictor_steps": self.controller.predictor_steps,
            **self.monitor.report(self.data.time),
            **({"drawn": drawn} if drawn else {}),
            **(self.episode.report() if self.episode else {}),
        }
        return summarize(self.task, self._log.history(), self.controller.stats, summary)

    def present_state(self) -> Array:
        """A new measurement, carried up to the present if the controller knows its age."""
        assert self._measurement is not None
        state, data = self._measurement.state(self._declared_age()), self.data
        if state.item(0) < data.time:
            return self.controller.advanced(state, data)
        return state

    def _declared_age(self) -> float:
        return self.task.problem.settings.table.delay

    def _run_plant(self, monitor: Monitor | None, wakes_threads: bool) -> str | None:
        model, data, system, log = self.model, self.data, self.task.problem.system, self._log
        timestep, resets = model.opt.timestep, bool(system.declared.names)
        controller = self.controller
        # One period more, in which a push that has ended is taken off.
        is_pushed = self._pushes.acts_between(
            data.time - self.task.period, data.time + self.task.period
        )
        is_pushed |= self.pull is not None
        measure = self.present_state if self._measurement else None
        if self._held_steps:
            return self._run_held(monitor, measure, is_pushed)
        stepper = None if is_pushed or measure or resets else self._plant_stepper()
        left, known = min(self.task.steps_per_period, self._steps_left), None
        if self._place() == self._located_at and stepper:  # No viewer has moved anything since.
            known = self.location
        if stepper:
            stepper.read((monitor and monitor.readings) or _NO_READINGS)
        if controller.committed.feedback is not None and stepper and self._ignores_contacts:
            if wakes_threads:
                controller.wake_threads()
            location = known or system.locate(model, data)
            return self._follow_plan(stepper, left, monitor, location)
        while left:
            plan, now = controller.committed, data.time
            location = controller.apply_measured(data, measure, known)
            if is_pushed:
                self._push(timestep)
            if log:
                log.begin_steps(data, location)
            if wakes_threads:
                wakes_threads = False
                controller.wake_threads()
            seconds = controller.holds_until(plan, now) - now + ROUNDING
            if stepper is None or seconds < timestep:
                steps, known, fault = 1, None, self._step_once(monitor)
            else:
                steps, stays, fault = stepper.step_plant(int(min(max(seconds / timestep, 1), left)))
                known = location if stays else None
                if monitor and not fault:
                    monitor.add_steps(stepper.steps(steps))
            if fault:
                return fault
            if log:
                log.end_steps(steps)
            left, self._steps_left = left - steps, self._steps_left - steps
            if self._measurement:
                self._measurement.record(data)
        return self._end_period(known)

    def _run_held(
        self, monitor: Monitor | None, measure: Callable[[], Array] | None, is_pushed: bool
    ) -> str | None:
        """For a plant that holds each command over some steps, as an environment does."""
        model, data, log, episode = self.model, self.data, self._log, self.episode
        for _ in range(self.task.steps_per_period // self._held_steps):
            if self.finished:
                break
            steps = min(self._held_steps, self._steps_left)
            location = self.controller.apply_held(data, measure)
            if episode:
                episode.choose(data)
            if is_pushed:
                self._push(steps * model.opt.timestep)
            for step in range(steps):
                if log:
                    log.begin_steps(data, self._locate() if step else location)
                if fault := self._step_once(monitor):
                    return fault
                if log:
                    log.end_steps(1)
                if episode and step == steps - 1:
                    episode.step(data, is_pushed)
                if self._measurement:
                    self._measurement.record(data)
            self._steps_left -= steps
        return self._end_period(None)

    def _push(self, seconds: float) -> None:
        """Apply the mouse's pull, and the mean of the task's pushes over some seconds."""
        self.data.xfrc_applied[:] = 0
        if self.pull is not None:
            mujoco.mjv_applyPerturbForce(self.model, self.data, self.pull)
        self._pushes.add_to(self.data.xfrc_applied, self.data.time, seconds)

    def _step_once(self, monitor: Monitor | None) -> str | None:
        system = self.task.problem.system
        if monitor:
            monitor.begin_step()
        with system.resetting(self.data) if system.declared.names else _PLAINLY:
            fault = checked_step(self.model, self.data, self._warnings)
        if monitor and not fault:
            monitor.end_step()
        return fault

    def _locate(self) -> Location:
        location = self.task.problem.system.locate(self.model, self.data)
        self.controller.note(location)
        return location

    def _follow_plan(
        self, stepper: "PlantStepper", left: int, monitor: Monitor | None, location: Location
    ) -> str | None:
        """A quicker way, for commands that change at each step and do not depend on the contacts.

        Each step finds the contacts of its own start, so its location is read after it.
        """
        model, data, log, controller = self.model, self.data, self._log, self.controller
        may_lend = not monitor or monitor.readings is not None
        while left:
            controller.apply_measured(data, None, location)
            if log:
                log.begin_steps(data, location)
            if fault := self._step_once(monitor):
                return fault
            location, left, self._steps_left = (
                self._location_found(),
                left - 1,
                self._steps_left - 1,
            )
            if log:
                log.note(location)
                log.end_steps(1)

            until = data.time + left * model.opt.timestep
            if not (left and may_lend and (law := controller.lend_plan(data, until))):
                may_lend = False
                continue
            taken = 0
            for steps, fault in stepper.follow(law, left):
                if fault:
                    return fault
                if steps > taken:
                    location = self._location_found()
                    if log:
                        log.add_steps(stepper.steps(steps).ctrl[taken:], location)
                taken = steps
            if taken:
                rows = stepper.steps(taken)
                controller.take_back(law, rows, location)
                if monitor:
                    monitor.add_steps(rows)
            left, self._steps_left = left - taken, self._steps_left - taken
        return self._end_period(None)

    def _location_found(self) -> Location:
        """At the start of the step just taken."""
        location = self.task.problem.system.tracker.as_found(self.data)
        self.controller.note(location)
        return location

    def _end_period(self, location: Location | None) -> str | None:
        system = self.task.problem.system
        if not is_healthy(system.space.of(self.data)):
            return "Nan, Inf or huge value in the state."
        self.location = location or system.locate(self.model, self.data)
        self._located_at = self._place()
        return None

    def _place(self) -> bytes:
        data = self.data
        return bytes(data.qpos.tobytes() + data.mocap_pos.tobytes() + data.mocap_quat.tobytes())

    @property
    def _ignores_contacts(self) -> bool:
        """Whether no contact switches an actuator, and a step leaves its first contacts behind."""
        is_rk4 = self.model.opt.integrator == mujoco.mjtIntegrator.mjINT_RK4
        return not (is_rk4 or self.task.problem.system.actuators.switched)

    def _plant_stepper(self) -> "PlantStepper | None":
        """If the plant's steps can do without Python."""
        if has_control_callback() or has_physics_callback():
            return None
        return self._compiled_plant

    @cached_property
    def _compiled_plant(self) -> "PlantStepper | None":
        system = self.task.problem.system
        if is_plain(system) or self.model.opt.enableflags & mujoco.mjtEnableBit.mjENBL_SLEEP:
            return None
        # Numba takes a while to import.
        from sac_mj.predict.kernels.plant_stepper import PlantStepper

        return PlantStepper(
            self.data, self._warnings, bool(system.tracker.groups), self.task.steps_per_period
        )


def simulate(
    task: Task,
    seed: int = 0,
    *,
    planner: PlannerChoice | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a task's closed loop for its duration, or until the plant diverges.

    Args:
        task: from `load_task`.
        seed: draws the start and the planner's samples.
        planner: in place of the task's, as for `Controller`.
        threads: all cores by default. It never changes the trajectory.
        progress: called with the simulated time after each control period.
    """
    if planner is not None:
        task = task.revised({"controller.planner": planner})
    loop = ClosedLoop(task, seed, threads)
    loop.run(progress)
    return loop.result()
