"""A run of a task, stopped at a few early moments for the checks to look at."""

import copy
import time
from dataclasses import dataclass
from functools import partial

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.problem import Problem
from sac_mj.plant.stepper import usable_cores
from sac_mj.predict.plan import Plan, Plans
from sac_mj.predict.predictor import Forecaster
from sac_mj.predict.selection import forecaster_for
from sac_mj.run.loop import ClosedLoop
from sac_mj.signals.signal import Samples
from sac_mj.task.task import Task

SECONDS = 2.0  # of motion, in which the moments lie, unless the task has stages
PATIENCE = 30.0  # s of wall time, after which a run is cut short
MOMENTS = 7


@dataclass(frozen=True)
class Moment:
    data: mujoco.MjData
    plan: Plan  # what the controller had in mind
    problem: Problem  # in the stage that it was in


class Trial:
    """Attributes:
    moments: the first is the start, under the nominal control.
    """

    def __init__(self, task: Task, seed: int, threads: int | None) -> None:
        self.task = task = task.drawn(seed)
        self.seed, self.threads = seed, threads
        self.horizon = task.problem.settings.table.horizon
        hybrid = task.problem.settings.table.adjoint == "hybrid"
        self.forecaster: Forecaster = forecaster_for(
            task.problem.system, task.problem.cost, hybrid, threads or usable_cores()
        )
        loop, seconds = ClosedLoop(task, seed, threads), min(task.duration, SECONDS)
        seconds = task.duration if task.problem.stages else seconds
        self.moments: list[Moment] = []
        deadline = time.monotonic() + PATIENCE
        while not loop.finished and time.monotonic() < deadline:
            if seconds * len(self.moments) / MOMENTS <= loop.data.time < seconds:
                plan, problem = loop.controller.planner.intended, task.problem.at_stage(loop.stage)
                self.moments.append(Moment(copy.copy(loop.data), plan, problem))
            loop.step()
        self.run, staging = loop.result(), loop.controller.planner.staging
        self._sense = partial(staging.sense, task.problem.system.space.of(loop.data), loop.data)

    @property
    def last_sensed(self) -> Samples:
        """Its end, as the conditions of the stages read it."""
        return self._sense()

    def costs(self, moment: Moment, changes: Array | None = None, seconds: float = np.inf) -> Array:
        """J of a moment's plan, with each of n changes (n, nu) added for its first seconds."""
        settings, now, plan = moment.problem.settings, moment.data.time, moment.plan
        changes = np.zeros((1, len(settings.nominal))) if changes is None else changes
        edges = np.sort(np.append(plan.edges, now + min(seconds, 2 * self.horizon)))
        starts = np.r_[-np.inf, edges]
        values = plan.at(starts) + changes[:, None] * (starts < now + seconds)[:, None]
        self.forecaster.aim(moment.problem.cost, settings.low, settings.high)
        self.forecaster.begin(
            self.task.problem.system.space.of(moment.data), self.horizon, moment.data
        )
        plans = Plans(np.tile(edges, (len(changes), 1)), values.clip(settings.low, settings.high))
        return self.forecaster.evaluate(plans)

    def input_gradient(self, moment: Moment) -> tuple[float, Array, Array] | None:
        """J, the length of each step, and Γ in it with the effort's part; None if it diverges."""
        cost, inputs = self.costs(moment).item(), self.task.problem.system.actuators.inputs
        if cost == np.inf:
            return None
        found = self.forecaster.gradient(0, np.inf)
        effort = moment.problem.cost.effort_model(moment.plan.at(found.times[:-1]), found.counted)[
            0
        ]
        return cost, np.diff(found.times), found.inputs + effort[:, inputs]
