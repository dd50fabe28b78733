"""The closed loop: a plain MuJoCo plant under the controller."""

import time
from collections.abc import Callable
from contextlib import nullcontext

import mujoco

from sac_mj.control.controller import Controller
from sac_mj.plant.health import checked_step, is_healthy, quieted
from sac_mj.run.log import Log
from sac_mj.run.record import Run
from sac_mj.run.senses import Senses
from sac_mj.run.summary import summarize
from sac_mj.task.task import Task
from sac_mj.task.world import Pushes

_PLAINLY = nullcontext()


class ClosedLoop:
    """Steps one control period at a time. `result` is sound whenever it is called.

    Attributes:
        model, data: the plant.
        fault: MuJoCo's complaint, if the plant has diverged.
    """

    def __init__(
        self, task: Task, seed: int = 0, threads: int | None = None, duration: float | None = None
    ) -> None:
        self.task = task
        self.model, self.data = task.start(seed)
        self.fault: str | None = None
        self._seed = seed
        self.controller = Controller(task, seed=seed, threads=threads)
        self._steps_left = max(1, round((duration or task.duration) / self.model.opt.timestep))
        self._wall_seconds, self._warnings = 0.0, quieted(self.data)
        plant = task._file.plant
        is_blurred = plant.delay or plant.noise.qpos or plant.noise.qvel
        self._senses = Senses(plant, self.data, seed) if is_blurred else None
        self._pushes = Pushes(self.model, task._file.push, seed)
        self.location = self.controller.apply(self.data)
        self._log = Log(task, self._steps_left, self.data, self.location)

    @property
    def finished(self) -> bool:
        return self.fault is not None or not self._steps_left

    def step(self) -> None:
        """Plan once, and run the plant for one period."""
        began = time.perf_counter()
        self.controller.plan(self._senses.measure(self.data) if self._senses else self.data)
        plan_seconds = time.perf_counter() - began
        try:
            self.fault = self._run_plant()
        except mujoco.FatalError as error:
            self.fault = str(error)
        if self.fault is None:
            self._log.end_period(self.data, self.location, plan_seconds)
        self._wall_seconds += time.perf_counter() - began

    def run(self, progress: Callable[[float], None] | None = None) -> None:
        """Step to the end, telling `progress` the simulated time after each period."""
        while not self.finished:
            self.step()
            if progress is not None:
                progress(self.data.time)

    def result(self) -> Run:
        """The run so far, up to its last whole period."""
        history = self._log.history()
        status = "diverged" if self.fault else "finished" if self._log.full else "interrupted"
        summary = {
            "task": self.task.name,
            "seed": self._seed,
            "status": status,
            "fault": self.fault,
            "wall_seconds": self._wall_seconds,
            "predictor_steps": self.controller._forecaster.calls,
        }
        return summarize(self.task, history, self.controller._counts, summary)

    def _run_plant(self) -> str | None:
        model, data, system = self.model, self.data, self.task._system
        timestep, resets = model.opt.timestep, bool(system.declared.names)
        for _ in range(min(self.task.steps_per_period, self._steps_left)):
            self._log.add_step(data, self.controller._apply(model, data, timestep))
            if self._pushes:
                data.xfrc_applied[:] = 0
                self._pushes.add_to(data.xfrc_applied, data.time, timestep)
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
