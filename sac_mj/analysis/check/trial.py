"""A run of a task, stopped at a few early moments for the checks to look at."""

import copy
import time
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.problem import Problem
from sac_mj.plant.stepper import usable_cores
from sac_mj.predict.plan import Plan, Plans
from sac_mj.predict.predictor import Predictor
from sac_mj.predict.selection import predictor_for
from sac_mj.run.loop import ClosedLoop
from sac_mj.signals.signal import Samples
from sac_mj.task.task import Task

SECONDS = 2.0  # of motion, in which the moments lie, unless the task has stages
PATIENCE = 30.0  # s of wall time, after which a run is cut short
CHECKPOINTS = 7


@dataclass(frozen=True)
class Checkpoint:
    data: mujoco.MjData
    plan: Plan  # what the controller had in mind
    problem: Problem  # in the stage that it was in


class Trial:
    """Attributes:
    checkpoints: the first is the start, under the nominal control.
    """

    def __init__(self, task: Task, seed: int, threads: int | None) -> None:
        self.task = task = task.drawn(seed)
        self.seed, self.threads = seed, threads
        self.horizon = task.problem.settings.table.horizon
        hybrid = task.problem.settings.table.adjoint == "hybrid"
        self.predictor: Predictor = predictor_for(
            task.problem.system, task.problem.cost, hybrid, threads or usable_cores()
        )
        loop, seconds = ClosedLoop(task, seed, threads), min(task.duration, SECONDS)
        seconds = task.duration if task.problem.stages else seconds
        self.checkpoints: list[Checkpoint] = []
        deadline = time.monotonic() + PATIENCE
        while not loop.finished and time.monotonic() < deadline:
            if seconds * len(self.checkpoints) / CHECKPOINTS <= loop.data.time < seconds:
                plan = loop.controller.intended
                problem = task.problem.following(loop.controller.timetable)
                self.checkpoints.append(Checkpoint(copy.copy(loop.data), plan, problem))
            loop.step()
        self.run, self._loop = loop.result(), loop

    @property
    def last_sensed(self) -> Samples:
        """Its end, as the conditions of the stages read it."""
        return self._loop.controller.sense(self._loop.data)

    def costs(
        self, checkpoint: Checkpoint, changes: Array | None = None, seconds: float = np.inf
    ) -> Array:
        """J of a moment's plan, with each of n changes (n, nu) added for its first seconds."""
        settings, now, plan = checkpoint.problem.settings, checkpoint.data.time, checkpoint.plan
        changes = np.zeros((1, len(settings.nominal))) if changes is None else changes
        breakpoints = np.sort(np.append(plan.breakpoints, now + min(seconds, 2 * self.horizon)))
        starts = np.r_[-np.inf, breakpoints]
        values = plan.at(starts) + changes[:, None] * (starts < now + seconds)[:, None]
        self.predictor.set_cost(checkpoint.problem.cost, settings.low, settings.high)
        self.predictor.begin(
            self.task.problem.system.space.of(checkpoint.data), self.horizon, checkpoint.data
        )
        plans = Plans(
            np.tile(breakpoints, (len(changes), 1)), values.clip(settings.low, settings.high)
        )
        return self.predictor.evaluate(plans)

    def input_gradient(self, checkpoint: Checkpoint) -> tuple[float, Array, Array] | None:
        """J, the length of each step, and Γ in it with the effort's part; None if it diverges."""
        cost, inputs = self.costs(checkpoint).item(), self.task.problem.system.actuators.inputs
        if cost == np.inf:
            return None
        found = self.predictor.gradient(0, np.inf)
        effort = checkpoint.problem.cost.effort_model(
            checkpoint.plan.at(found.times[:-1]), found.counted
        )[0]
        return cost, np.diff(found.times), found.inputs + effort[:, inputs]
