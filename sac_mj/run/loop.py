"""The closed loop: a plain MuJoCo plant under the controller."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext

import mujoco

from sac_mj.control.controller import Controller
from sac_mj.plant.health import checked_step, is_healthy
from sac_mj.run.log import Log
from sac_mj.run.record import Run
from sac_mj.run.senses import Senses
from sac_mj.run.summary import summarize
from sac_mj.scene.quiet import quieted
from sac_mj.task.task import Task
from sac_mj.task.world import Pushes

_PLAINLY = nullcontext()


class ClosedLoop:
    """Steps one control period at a time. `result` is sound whenever it is called.

    With an infinite `duration` it never finishes, and keeps no record.

    Attributes:
        model, data: the plant.
        fault: MuJoCo's complaint, if the plant has diverged.
        pull: the mouse's spring on a body, whose force is worked out at every step; or None.
        plan_seconds: the wall time of the last plan.
    """

    def __init__(
        self, task: Task, seed: int = 0, threads: int | None = None, duration: float | None = None
    ) -> None:
        self.task, self._seed, self._threads = task, seed, threads
        self.model, self.data = task.start(seed)
        self.controller = Controller(task, seed=seed, threads=threads)
        self.location = self.controller.apply(self.data)
        self.fault: str | None = None
        self.pull: mujoco.MjvPerturb | None = None
        self.plan_seconds = self._wall_seconds = 0.0
        self._warnings = quieted(self.data)
        plant = task.source.file.plant
        is_blurred = plant.delay or plant.noise.qpos or plant.noise.qvel
        self._senses = Senses(plant, self.data, seed) if is_blurred else None
        self._pushes = Pushes(self.model, task.source.file.push, seed)
        steps = min((duration or task.duration) / self.model.opt.timestep, sys.maxsize)
        self._steps_left = max(1, round(steps))
        self._log = (
            None if duration == math.inf else Log(task, self._steps_left, self.data, self.location)
        )

    @property
    def finished(self) -> bool:
        return self.fault is not None or not self._steps_left

    @property
    def stage(self) -> int:
        """The index of the task's present stage; 0 if it has none."""
        return self.controller.planner.staging.index

    def measured(self) -> mujoco.MjData:
        """The plant as the controller is told of it."""
        return self._senses.measure(self.data) if self._senses else self.data

    def step(self, plans: bool = True) -> None:
        """Plan once, and run the plant for one period."""
        began = time.perf_counter()
        if plans:
            self.controller.planner.warns_of_forces = False  # A push is meant to be a surprise.
            self.controller.plan(self.measured())
            self.plan_seconds = time.perf_counter() - began
        try:
            self.fault = self._run_plant()
        except mujoco.FatalError as error:
            self.fault = str(error)
        if self.fault is None and self._log:
            self._log.end_period(self.data, self.location, self.stage, self.plan_seconds)
        self._wall_seconds += time.perf_counter() - began

    def run(self, progress: Callable[[float], None] | None = None) -> None:
        """Step to the end, telling `progress` the simulated time after each period."""
        while not self.finished:
            self.step()
            if progress is not None:
                progress(self.data.time)

    def retune(self, task: Task) -> None:
        """Go on under a task that differs in its costs or its controller, and not in its rate."""
        controller = Controller(task, seed=self._seed, threads=self._threads)
        controller.planner.take_over(self.controller.planner)
        self.task, self.controller = task, controller
        if self._log is not None:
            self._log.regauge(task, self._seed)

    def result(self) -> Run:
        """The run so far, up to its last whole period."""
        assert self._log is not None
        status = "diverged" if self.fault else "finished" if self._log.full else "interrupted"
        summary = {
            "task": self.task.name,
            "seed": self._seed,
            "status": status,
            "fault": self.fault,
            "wall_seconds": self._wall_seconds - self._log.reading_seconds,
            "predictor_steps": self.controller.planner.forecaster.calls,
        }
        return summarize(self.task, self._log.history(), self.controller.planner.counts, summary)

    def _run_plant(self) -> str | None:
        model, data, system, log = self.model, self.data, self.task.problem.system, self._log
        timestep, resets = model.opt.timestep, bool(system.declared.names)
        is_pushed = bool(self._pushes) or self.pull is not None
        measure = self._senses.state if self._senses else None
        for _ in range(min(self.task.steps_per_period, self._steps_left)):
            location = self.controller.planner.apply(data, timestep, measure)
            if is_pushed:
                data.xfrc_applied[:] = 0
                if self.pull is not None:
                    mujoco.mjv_applyPerturbForce(model, data, self.pull)
                self._pushes.add_to(data.xfrc_applied, data.time, timestep)
            if log:
                log.add_step(data, location)
            with system.resetting(data) if resets else _PLAINLY:
                fault = checked_step(model, data, self._warnings)
            if fault:
                return fault
            self._steps_left -= 1
            if self._senses:
                self._senses.record(data)
        if not is_healthy(system.space.of(data)):
            return "Nan, Inf or huge value in the state."
        self.location = system.locate(model, data)
        return None


def simulate(
    task: Task,
    seed: int = 0,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a task's closed loop for its duration, or until the plant diverges.

    Args:
        task: from `load_task`.
        seed: draws the start and the probes.
        threads: all cores by default. It never changes the trajectory.
        progress: called with the simulated time after each control period.
    """
    loop = ClosedLoop(task, seed, threads)
    loop.run(progress)
    return loop.result()
