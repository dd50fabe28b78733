"""The controller that a loop calls."""

import gc
import math
import threading
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol, Self

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.adaptation.adaptation import ForceReader, Forces, checked_forces
from sac_mj.control.exploration.exploration import with_learnt
from sac_mj.control.latency.clock import Clock
from sac_mj.control.latency.delay_compensator import LATEST
from sac_mj.control.latency.measurements import Measurements, age_of, checked_state, checked_time
from sac_mj.control.loop import ControlLoop
from sac_mj.control.planners.base import Planner
from sac_mj.control.planners.catalog import PlannerChoice, find_planner, make_planner
from sac_mj.control.prediction import PlanPreview, Prediction
from sac_mj.control.problem import Problem
from sac_mj.control.sharing import checked_command
from sac_mj.errors import InputError
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.stepper import usable_cores
from sac_mj.predict.plan import Action

MOST_THREADS = 256
DEFAULT_THREADS = 16  # at most: a cycle has little more to share
SPARE_COLLECTIONS = 4  # of the middle generation; hours of control cause fewer
LATE_START = 1.0  # s: a first time beyond this is taken for a clock that does not begin at 0


class TaskLike(Protocol):
    """What the controller needs of a task."""

    problem: Problem

    def start(self, seed: int = 0) -> tuple[mujoco.MjModel, mujoco.MjData]: ...
    def drawn(self, seed: int) -> Self: ...
    def around(self, plant: mujoco.MjModel) -> Self: ...
    def revised(self, changes: Mapping[str, Any]) -> Self: ...


class Controller:
    """Call `plan` once every control period and `apply` before every `mj_step`; or, with no
    `MjData`, `control` once every period and `feedback` in between.

    `plan` and `control` belong on one thread. The others may each be on another.

    Args:
        task: from `load_task` or `make_task`.
        planner: in place of the task's: a name, a subclass of `Planner`, or an object of one.
            The task's rate stays as it is.
        seed: seeds the planner's samples. It draws any course or range too, until a `data` shows
            another seed's.
        threads: for rollouts and differences; all cores by default. It never changes the result.
        start_time: the time on the caller's clock at which the task begins; 0 by default.
    """

    def __init__(
        self,
        task: TaskLike,
        *,
        planner: PlannerChoice | None = None,
        seed: int = 0,
        threads: int | None = None,
        start_time: float | None = None,
    ) -> None:
        if threads is not None and not 1 <= threads <= MOST_THREADS:
            raise InputError(f"threads: should be from 1 to {MOST_THREADS}, not {threads}.")
        if planner is not None:
            task = task.revised({"controller.planner": planner})
        task.problem.check_callable()
        task = task.drawn(seed)
        self._seed, self._threads = seed, threads or min(usable_cores(), DEFAULT_THREADS)
        chosen = make_planner(task.problem.settings.table.planner)
        self._loop = ControlLoop(task.problem, chosen, seed, self._threads)
        self.task: Any = task  # as it now stands
        self._next = task.problem, self._loop  # for the coming plan
        self._learnt = self._loop.exploration.learnt  # that is in its model
        self._measurements = Measurements(task.start)
        self._clock, self._force_reader = Clock(_checked_start(start_time)), ForceReader()
        self._warned: set[str] = set()
        self._updating, self._looking = threading.Lock(), threading.Lock()
        self._preview: PlanPreview | None = None
        self._is_applied = False  # whether `apply` has been called since the last `assist`
        self._plant: mujoco.MjModel | None = None
        self._prepare_for_real_time()

    def plan(self, data: mujoco.MjData, *, now: float | None = None) -> Action:
        """What to apply in the coming period, which begins after the compute delay.

        Reads `data` and never writes it. If its clock has gone back by over a period, the
        controller starts afresh. `now` is the present time, if `data` is older.
        """
        action = self._planned(data, now)
        self._warn_of_trouble()
        return action

    def assist(self, data: mujoco.MjData, wanted: ArrayLike) -> Array:
        """Plan, and give the `ctrl` for the coming period: a person's, unless it would do harm.

        Call it in place of `plan`. Then hold its result, or call `apply` before every step. It
        switches the actuators as `apply` does, and leaves `data.ctrl` and the state as they are.
        """
        command = checked_command(self._next[0], wanted)
        is_held, self._is_applied = not self._is_applied, False
        self._planned(data, None, command, is_held)
        loop, before = self._loop, data.ctrl.copy()
        step = loop.settings.hold or data.model.opt.timestep
        location = self._applied(data, loop.settings.period if is_held else step)
        ctrl, data.ctrl = data.ctrl.copy(), before
        self._warn_of_trouble()
        # An actuator that is switched off takes any command.
        return ctrl if loop.is_overriding else np.where(location.live, ctrl, command)

    def apply(self, data: mujoco.MjData) -> Location:
        """Set `data.ctrl` for the next step, and switch the actuators by the present contacts.

        Returns the hybrid location, whose `contacts` and `modes` are tuples of names.
        """
        self._look_at(data.model)
        location = self._applied(data, self._loop.settings.hold or data.model.opt.timestep)
        self._is_applied = True
        self._warn_if_stale()
        return location

    def control(
        self,
        time: float,
        qpos: ArrayLike,
        qvel: ArrayLike,
        act: ArrayLike | None = None,
        *,
        now: float | None = None,
        mocap_pos: ArrayLike | None = None,
        mocap_quat: ArrayLike | None = None,
        forces: Mapping[str, ArrayLike] | None = None,
    ) -> Array:
        """Plan from a state measured at `time`, and give the `ctrl` to apply from `now`.

        It is to be held for one period, unless `feedback` is being called too. With no `act`, the
        controller works that out from its own commands. Mocap poses stay until others are given.
        `forces` has readings of the task's `contact_force` signals, by their text.
        """
        loop, measurements = self._begin_plan(), self._measurements
        state = checked_state(loop.problem.system, qpos, qvel, act)
        readings = {} if forces is None else checked_forces(loop.problem, forces)
        measurements.place(mocap_pos, mocap_quat)
        measured, present_time = self._placed(time, now, is_simulated=False)
        data = measurements.read(loop, measured, *state)
        is_held = not measurements.feedback_is_used
        _, present = self._plan_from(data, present_time, is_held, readings)
        measurements.feedback_is_used = False
        with np.errstate(all="ignore"):
            seconds = loop.settings.hold or data.model.opt.timestep
            loop.apply(present, loop.settings.period if is_held else seconds)
        self._warn_of_trouble()
        return np.array(present.ctrl)

    def feedback(
        self,
        time: float,
        qpos: ArrayLike,
        qvel: ArrayLike,
        act: ArrayLike | None = None,
        *,
        now: float | None = None,
    ) -> Array:
        """The `ctrl` that the last plan and its gains give for a fresh state. It does not plan.

        Once that plan has run out, it brings the robot to rest; see `is_stale`.
        """
        loop, measurements = self._loop, self._measurements
        state = checked_state(loop.problem.system, qpos, qvel, act)
        time = checked_time("time", time)
        age, measured = age_of(time, now), self._clock.own(time)
        data = measurements.read(loop, measured, *state)
        data = measurements.caught_up(loop, data, measured + age)
        measurements.feedback_is_used = True
        with np.errstate(all="ignore"):
            loop.apply(data, loop.settings.hold or data.model.opt.timestep)
        self._warn_if_stale()
        return np.array(data.ctrl)

    def reset(self, *, start_time: float | None = None) -> None:
        """Begin a new run: forget the plan, the stage, the last command and all that was learnt.

        Updates stay. A controller that was given a `start_time`, and is given none here, counts
        the new run from its first measurement. Call this on the thread that plans.
        """
        self._clock = Clock(_checked_start(start_time), self._clock.is_given)
        self._updated_loop().restart()
        self._measurements.restart()
        self._warned = set()

    def update(self, changes: Mapping[str, Any]) -> None:
        """Change keys of the task, as `--set` does, from the next plan on. The plan is kept.

        Keys that change a model change only the controller's. After an error nothing has changed.
        """
        with self._updating:
            task = self.task.revised(changes)
            self._loop.exploration.forget(changes, self.task.problem.system, task.problem.system)
            self._adopt(task)

    @property
    def planner(self) -> Planner:
        """The object that plans, after every update so far."""
        return self._next[1].planner

    @property
    def stage(self) -> str | None:
        """The name of the task's stage as of the last plan; None if it has no stages."""
        stages = self._loop.problem.stages
        return stages[self._loop.stage_machine.index].name if stages else None

    @property
    def is_stale(self) -> bool:
        """Whether the last plan has run out, so that the robot is being brought to rest."""
        return self._loop.is_stale

    @property
    def is_overriding(self) -> bool:
        """Whether the person's command in the last `assist` was refused, or changed by a limit."""
        return self._loop.is_overriding

    @property
    def prediction(self) -> Prediction | None:
        """The last plan; None before the first, or if it diverges. Reading it takes a rollout."""
        if (last := self._loop.last_cycle) is None:
            return None
        with self._looking:
            if self._preview is None or self._preview.system is not last.problem.system:
                self._preview = PlanPreview(last.problem)
            total, trajectory = self._preview.roll_out(*last)
            if total == np.inf:
                return None
            found = self._preview.described(trajectory, last.plan)
        return replace(found, time=found.time + (self._clock.origin or 0.0))

    def _planned(
        self,
        data: mujoco.MjData,
        now: float | None,
        wanted: Array | None = None,
        is_held: bool = False,
    ) -> Action:
        self._look_at(data.model)
        loop = self._begin_plan()
        if loop.warns_of_forces and (data.qfrc_applied.any() or data.xfrc_applied.any()):
            loop.warns_of_forces = False
            warnings.warn(
                "data has qfrc_applied or xfrc_applied, which predictions leave out. Set "
                "predictor.applied_forces to true to predict them, or to false to say no more.",
                stacklevel=3,
            )
        loop.problem.system.state_of(data)  # A bad state is refused before the clock moves.
        forces = self._forces_on(data)
        measured, present = self._placed(data.time, now, is_simulated=True)
        data = self._measurements.retimed(loop, data, measured)
        action = self._plan_from(data, present, is_held, forces, wanted)[0]
        origin = self._clock.origin
        return replace(action, start=action.start + origin) if origin else action

    def _applied(self, data: mujoco.MjData, seconds: float) -> Location:
        state = self._loop.problem.system.space.of(data)
        state[0] = self._clock.own(state.item(0))
        return self._loop.apply(data, seconds, lambda: state)

    def _prepare_for_real_time(self) -> None:
        """Loading may leave a full garbage collection all but due, and one takes about 0.1 s."""
        if gc.isenabled() and gc.get_count()[2] > gc.get_threshold()[2] - SPARE_COLLECTIONS:
            gc.collect()

    def _adopt(self, task: TaskLike) -> None:
        """Go on under another task for the same robot, from the next plan on."""
        task.problem.check_callable()
        (before, loop), problem, learnt = self._next, task.problem, self._loop.exploration.learnt
        is_alike = problem.system is self.task.problem.system and learnt is self._learnt
        system = before.system if is_alike else with_learnt(problem.system, learnt)
        if system is not problem.system:
            problem = replace(problem, system=system)
        if problem.system is not before.system:
            new, old = (find_planner(each.settings.table.planner) for each in (problem, before))
            planner = loop.planner if new is old else make_planner(new)
            loop = ControlLoop(problem, planner, self._seed, self._threads)
        self.task, self._next, self._learnt = task, (problem, loop), learnt

    def _begin_plan(self) -> ControlLoop:
        """Taking in an update counts towards the plan's budget."""
        problem, loop = self._next
        loop.deadline.begin(problem.settings.table.budget)
        return self._updated_loop()

    def _updated_loop(self) -> ControlLoop:
        """With every update so far. Call this only on the thread that plans."""
        # An update that is under way is not waited for.
        if self._loop.exploration.learnt is not self._learnt and self._updating.acquire(False):
            try:
                self._adopt(self.task)
            finally:
                self._updating.release()
        problem, loop = self._next
        if loop is not self._loop:
            loop.take_over(self._loop)
            self._loop = loop
        if problem is not loop.problem:
            loop.set_cost(problem)
        return loop

    def _look_at(self, plant: mujoco.MjModel) -> None:
        """Take the draws from a plant that has not been seen before."""
        if plant is not self._plant:
            self._plant = plant
            with self._updating:
                task = self.task.around(plant)
                if is_other := task is not self.task:
                    self._adopt(task)
            if is_other:
                self._updated_loop()

    def _forces_on(self, data: mujoco.MjData) -> Forces:
        return self._force_reader.read(self._loop.problem, data)

    def _placed(self, time: float, now: float | None, is_simulated: bool) -> tuple[float, float]:
        """A measurement's time and the present, on the task's clock, which never goes back.

        A simulation has no late packets, and a real robot keeps its last command in a new run.
        """
        time, clock, loop = checked_time("time", time), self._clock, self._loop
        age, measured = age_of(time, now), clock.own(time)
        is_first = clock.latest == -math.inf
        patience = loop.settings.period if is_simulated else LATEST
        arrival = clock.arrival(measured, measured + age, loop.settings.period, patience)
        if arrival == "new run":
            loop.restart(keeps_command=not is_simulated)
            self._measurements.restart()
        elif arrival == "resumed":
            loop.rewind(clock.latest)
        if is_first and loop.problem.is_timed and not clock.is_given and measured > LATE_START:
            self._warn(
                "clock",
                f"the first time is {time:g} s, and the task's targets and limits count from 0, so "
                "their beginning is skipped. Give Controller a start_time.",
            )
        return measured, clock.latest

    def _plan_from(
        self,
        data: mujoco.MjData,
        now: float,
        is_held: bool,
        forces: Forces,
        wanted: Array | None = None,
    ) -> tuple[Action, mujoco.MjData]:
        """The compute delay counts from the measurement. Gives the present state too."""
        loop, measured = self._loop, data.time
        present = self._measurements.caught_up(loop, data, now)
        delay = loop.settings.table.delay
        delay = delay and max(0.0, round(delay - (present.time - measured), 9))
        return loop.plan(present, delay, loop.settings.period, is_held, forces, wanted), present

    def _warn_of_trouble(self) -> None:
        if self._loop.deadline.is_too_tight:
            self._warn(
                "budget",
                "controller.budget: is too short for the least that a plan must do, so plans are "
                "late. Raise it, or shorten controller.horizon.",
            )
        for each in self._loop.violated:
            self._warn(
                each.key,
                f'{each.key}: "{each.name}" is violated at {self._clock.latest:g} s. The '
                "controller is bringing the robot back within it, and will not say so again.",
            )

    def _warn_if_stale(self) -> None:
        if not self._loop.is_stale:
            self._warned.discard("stale")
            return
        self._warn(
            "stale",
            "the last plan has run out, so the robot is being brought to rest. Call control or "
            "plan once in every period.",
        )

    def _warn(self, topic: str, text: str) -> None:
        """Once for each topic, at the line that called a public method."""
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(text, RuntimeWarning, stacklevel=4)


def _checked_start(start_time: float | None) -> float | None:
    return None if start_time is None else checked_time("start_time", start_time)
