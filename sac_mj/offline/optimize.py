"""From a task to the record of its optimized motion."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import mujoco
import numpy as np

from sac_mj.control.controller import DEFAULT_THREADS
from sac_mj.control.planners.ilqr.candidate import Candidate
from sac_mj.control.planners.ilqr.convergence import NOTHING
from sac_mj.cost.motion_terms import MotionTerm
from sac_mj.cost.path_term import PathTerm
from sac_mj.errors import InputError
from sac_mj.offline.marching import marched
from sac_mj.offline.periodic import CLOSED, Cycle
from sac_mj.offline.replay import Replay, best_run
from sac_mj.offline.solver import Motion, Solver
from sac_mj.plant.state import STATE
from sac_mj.plant.stepper import usable_cores
from sac_mj.run.loop import simulate
from sac_mj.run.record import Run
from sac_mj.run.summary import timetable_of
from sac_mj.task.task import Task

DIVERGES = "the motion diverges on the controller's model. Run `sac-mj check`."
Progress = Callable[[int, float], None]

ITERATIONS, MOST_ITERATIONS = 100, 100_000
INTERVAL = 0.01  # s for which each control is held, at most
MOST_STEPS = 50_000  # of the plant, in one motion
STRAYED = 0.5  # of the closed loop's cost: a first rollout that adds more has lost its way
WINDOWS = 0.3, 0.45  # s, with which it is then marched along, in turn
FEWEST_CYCLES = 3  # in a task from which one is cut
KEPT, DISTINCT = 12, 0.08  # plans to try on the plant, and the share by which their costs differ
TIGHTENING = 4  # iterations between updates of the multipliers
SETTLING, SETTLED = 12, 2e-4  # It has converged once so many iterations change the cost so little.


def optimize(
    task: Task,
    seed: int = 0,
    *,
    iterations: int = ITERATIONS,
    periodic: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """Minimize a task's cost over its whole duration, starting from its closed loop's motion.

    Returns the plant's run under that plan and its `gains`. Its `summary["optimization"]` says
    how the search went.

    Args:
        task: from `load_task`.
        seed: draws the start.
        iterations: the most iLQR steps to take.
        periodic: ask instead for one cycle of so many seconds, which ends as it begins.
        threads: all cores by default. It never changes the result.
        progress: called after each iteration, with their number so far and the cost.
    """
    optimization = Optimization(task, seed, iterations, periodic)
    optimization.begin(threads)
    for cost in optimization.steps():
        if progress is not None:
            progress(len(optimization.costs), cost)
    return optimization.result()


class Optimization:
    """Call `begin`, and go through `steps`. `result` is sound after any of them.

    Attributes:
        costs: of the plan after each iteration, with any terminal cost and penalties.
    """

    def __init__(self, task: Task, seed: int, iterations: int, periodic: float | None) -> None:
        if keys := [each.key for each in task.problem.cost.terms if isinstance(each, MotionTerm)]:
            raise InputError(f"{keys[0]}: cover and information cannot be optimized offline.")
        _check(task, iterations, periodic)
        self.task = task = task.drawn(seed).plain()
        self._began = time.perf_counter()
        self._seed, self._iterations, self._periodic = seed, iterations, periodic
        self._steps = _steps_in_an_interval(task, periodic)
        self._rate = {"controller.rate": 1 / (self._steps * task.model.opt.timestep)}
        self._replay = Replay()
        self._exact = self.task.rebuilt(_exact_keys(task, self._steps, self._replay) | self._rate)
        self._surroundings = self._exact.start(seed)[1]
        self.costs: list[float] = []
        self._cycle: Cycle | None = None
        self._kept: deque[Candidate] = deque(maxlen=KEPT)  # plans that meet the constraints
        self._outcome = "unfinished"

    def begin(self, threads: int | None, progress: Callable[[float], None] | None = None) -> None:
        """Run the closed loop. One plan over a whole motion, from rest, seldom finds its way."""
        self._threads = threads or min(usable_cores(), DEFAULT_THREADS)
        self._first = simulate(self.task, self._seed, threads=threads, progress=progress)
        if fault := self._first.summary["fault"]:
            raise InputError(f"the closed loop, from which the search starts, diverged: {fault}")
        motion, problem = _resampled(self._first, self._steps), self._exact.problem
        space, typical = problem.system.space, problem.typical_cost
        self._solver = self._solver_for(motion, [])
        self._solver.begin()
        for seconds in WINDOWS:
            if self._solver.best.cost < self._first.cost + STRAYED * abs(self._first.cost):
                break
            window = math.ceil(seconds / self._exact.period)
            if other := marched(motion, window, space, typical, self._solver_for):
                (solver := self._solver_for(other, [])).begin()
                self._solver = min(self._solver, solver, key=lambda each: each.best.cost)
        if self._solver.best.cost == math.inf:
            raise InputError(DIVERGES)

    def steps(self) -> Iterator[float]:
        """Yields the cost after each iteration."""
        if self._periodic is not None:
            yield from self._converge(self._iterations // 4)
            intervals, solver = round(self._periodic / self._exact.period), self._solver
            cost = solver.best.cost * self._periodic / self.task.duration
            self._cycle = Cycle(self.task.model, solver.motion, intervals, cost)
            self._solve_from(self._cycle.motion)
        yield from self._converge(self._iterations - len(self.costs))

    def result(self) -> Run:
        """The plant's run under the plan that does best there."""
        cycle, exact, keys = self._cycle, self._exact, dict[str, Any](self._rate)
        if cycle is not None:
            keys |= {"duration": self._periodic, "success": [], "push": []}
            exact = exact.rebuilt(keys)
        plans = [*self._kept] or [self._solver.best]
        plans = plans if cycle is None else plans[-1:]
        run = best_run(exact, self._replay, self._seed, plans, self._solver.motion, bool(cycle))
        last = np.r_[run.time[-1], run.qpos[-1], run.qvel[-1], run.act[-1]]
        report = {
            "outcome": self._outcome,
            "costs": self.costs,
            "closed_loop_cost": self._first.summary["cost"],
            "closed_loop_success": self._first.success,
            "gap": cycle and cycle.gap(last),
            "wall_seconds": time.perf_counter() - self._began,
        }
        summary = run.summary | {"optimization": report}
        return replace(run, task=self.task.rebuilt(keys), summary=summary)

    def _keep(self, plan: Candidate) -> None:
        """It takes the place of the last one, if that is hardly better than the one before."""
        kept = self._kept
        if len(kept) > 1 and kept[-2].cost - kept[-1].cost < DISTINCT * abs(kept[-2].cost):
            kept.pop()
        kept.append(plan)

    def _solver_for(self, motion: Motion, paths: list[PathTerm]) -> Solver:
        return Solver(self._exact.problem, motion, self._surroundings, self._threads, paths)

    def _solve_from(self, motion: Motion) -> None:
        self._solver = self._solver_for(motion, [] if self._cycle is None else [self._cycle.term])
        self._outcome = "unfinished"
        self._kept.clear()
        if not self._solver.begin():
            raise InputError(DIVERGES)

    def _converge(self, iterations: int) -> Iterator[float]:
        solver, cycle = self._solver, self._cycle
        for done in range(1, iterations + 1):
            solver.improve()
            self.costs.append(solver.best.cost)
            last, recent = solver.best.knots.states[-1], self.costs[-SETTLING:]
            is_met = solver.holds_constraints and (cycle is None or cycle.gap(last) < CLOSED)
            if is_met:
                self._keep(solver.best)
            is_level = done >= SETTLING and np.ptp(recent) <= SETTLED * abs(recent[-1]) + NOTHING
            if is_met and is_level and solver.is_stationary():
                self._outcome = "converged"
            elif is_met and solver.is_stuck:
                self._outcome = "stalled"
            yield solver.best.cost
            if self._outcome != "unfinished":
                return
            if done % TIGHTENING == 0 and done + TIGHTENING <= iterations:
                if cycle is not None:
                    cycle.tighten(last)
                solver.tighten(has_new_paths=cycle is not None)


def _check(task: Task, iterations: int, periodic: float | None) -> None:
    if not 1 <= iterations <= MOST_ITERATIONS:
        raise InputError(f"iterations: should be from 1 to {MOST_ITERATIONS:,}, not {iterations}.")
    if (steps := task.duration / task.model.opt.timestep) > MOST_STEPS:
        raise InputError(
            f"duration: is {steps:,.0f} of the model's steps, and the limit is {MOST_STEPS:,}."
        )
    if task.problem.system.actuators.lags.any() or task.problem.system.policy is not None:
        raise InputError("optimize does not go with actuators that have a delay, or with a policy.")
    if task.source.file.plant.delay:
        raise InputError("plant.delay: does not go with optimize, whose gains need a fresh state.")
    if periodic is not None and task.problem.stages:
        raise InputError("periodic: does not go with stages.")


def _steps_in_an_interval(task: Task, periodic: float | None) -> int:
    """Of the plant. A cycle is a whole number of intervals."""
    timestep = task.model.opt.timestep
    most = max(1, int(INTERVAL / timestep + 1e-6))
    if periodic is None:
        return most
    if not timestep <= periodic <= task.duration / FEWEST_CYCLES + 1e-9:
        raise InputError(
            f"periodic: should be from {timestep:g} s to a third of the duration, not "
            f"{periodic:g}. The cycle is cut from a run that has settled."
        )
    if not math.isclose(count := round(periodic / timestep), periodic / timestep, rel_tol=1e-6):
        raise InputError(f"periodic: should be a multiple of the model's step, {timestep:g} s.")
    return next(steps for steps in range(most, 0, -1) if count % steps == 0)


def _exact_keys(task: Task, steps: int, planner: Replay) -> dict[str, Any]:
    """Under these the predictor steps as the plant does, and nothing but the plan commands it."""
    table = task.problem.settings.table
    controller = {"planner": planner, "rest": table.rest, "horizon": table.horizon}
    stride = 1 if task.model.nv <= 4 else steps
    return {
        "controller": controller,
        "lqr": None,
        "predictor.step": task.model.opt.timestep,
        "predictor.max_events": 0,
        "predictor.stride": stride,
    }


def _resampled(run: Run, steps: int) -> Motion:
    """A run at every so many steps of its plant, which is stepped again through each period."""
    task, space = run.task, run.task.problem.system.space
    model, data = task.start(run.summary["seed"])
    system, count = task.problem.system, len(run.step_ctrl)
    rows, states = np.column_stack([run.time, run.qpos, run.qvel, run.act]), []
    model.actuator_group[:] = system.actuators.groups
    for step, ctrl in enumerate(run.step_ctrl):
        if step % task.steps_per_period == 0:
            mujoco.mj_setState(model, data, rows[step // task.steps_per_period], STATE)
        if step % steps == 0:
            states.append(space.of(data))
        data.ctrl, model.opt.disableactuator = ctrl, system.locate(model, data).disabled
        task.step(data)
    firsts = np.arange(0, count, steps)
    ctrl = np.add.reduceat(run.step_ctrl, firsts) / np.diff(firsts, append=count)[:, None]
    return Motion(np.array([*states, rows[-1]]), ctrl, timetable_of(run))
