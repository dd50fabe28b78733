"""The control cycle: observe, have the planner plan, and apply the result."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import mujoco
import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.adaptation.adaptation import Adaptation, Forces
from sac_mj.control.constraints.active import Active
from sac_mj.control.constraints.penalties import Penalties
from sac_mj.control.constraints.trial import CommandTrial
from sac_mj.control.deadline import Deadline
from sac_mj.control.exploration.exploration import Exploration
from sac_mj.control.guidance.base import Guide
from sac_mj.control.guidance.guess import GuessGuide
from sac_mj.control.guidance.route import RouteGuide
from sac_mj.control.latency.delay_compensator import LATEST, CommandHistory
from sac_mj.control.output.brake import Brake
from sac_mj.control.output.command_filter import CommandFilter
from sac_mj.control.planners.base import Planner
from sac_mj.control.planners.context import Decision, PlanningContext
from sac_mj.control.planners.lqr.handover import Handover
from sac_mj.control.planners.lqr.regulator import Regulator
from sac_mj.control.problem import Problem
from sac_mj.control.settings import Settings
from sac_mj.control.sharing import Arbiter
from sac_mj.control.stage_machine import StageMachine
from sac_mj.control.stats import SolverStats
from sac_mj.cost.bound_term import BoundTerm
from sac_mj.cost.constraints import Constraint
from sac_mj.cost.cost import Cost
from sac_mj.cost.targets import Remembering
from sac_mj.cost.timetable import Timetable
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.callbacks import shield
from sac_mj.predict.plan import ROUNDING, Action, Command, Plan, Plans
from sac_mj.predict.selection import predictor_for

if TYPE_CHECKING:
    from sac_mj.predict.kernels.layout import Following


class LastCycle(NamedTuple):
    """Enough to roll its plan out again."""

    problem: Problem  # in its stage
    plan: Plan
    state: Array
    surroundings: mujoco.MjData
    last: Command


class ControlLoop:
    """What `Controller` is the public face of.

    Attributes:
        committed: what earlier cycles promised to apply.
        intended: what the last cycle predicted.
        deadline: for the coming plan. Whoever asks for one begins it.
        is_overriding: whether a person's last command was refused, or changed by a limit.
        timetable: the stages that its horizon covers.
        warns_of_forces: whether the user has yet to be told that applied forces are not predicted.
    """

    def __init__(self, problem: Problem, planner: Planner, seed: int, threads: int) -> None:
        self.planner = planner
        self.problem, self._seed, self._system = problem, seed, problem.system
        self._lags = self._system.actuators.lags
        self._lag = float(self._lags.max())
        hybrid = problem.settings.table.adjoint == "hybrid"
        # Adapting may move a fixed geom, which MuJoCo would not see while objects can sleep.
        is_whole = problem.settings.table.adapt
        self.predictor = predictor_for(
            self._system, problem.cost, hybrid, threads, is_whole=is_whole
        )
        self.deadline = Deadline()
        self.warns_of_forces = self._system.settings.applied_forces is None
        self._lock = threading.RLock()  # over all that `apply` uses, since two threads may call it
        self._trial: CommandTrial | None = None
        self._penalties: Penalties | None = None
        self.committed: Plan
        self.intended: Plan
        self.last_cycle: LastCycle | None
        self.settings: Settings  # of the present stage
        self.stats: SolverStats
        self.stage_machine: StageMachine
        self.timetable: Timetable
        self.filter: CommandFilter
        self._now: float
        self._live: Mask  # the controls that were last switched on
        self._has_applied: bool  # whether `apply` has been called since the last plan
        self._sent: tuple[Array, float] | None  # the last action's control, and its start
        self._needs_reset: bool  # What the planner has yet to be told.
        self._has_new_cost: bool
        self._is_new: bool  # whether it has yet to see a state
        self._span: tuple[float, float]  # the times for which the last plan is good
        self._brake: Brake | None
        self.is_overriding: bool
        self._guide: Guide
        self.exploration: Exploration
        self._mocap = b""
        self._applied, self._frozen_seconds = np.full(1, np.nan), 0.0
        self.adaptation: Adaptation | None
        self.restart()

    def plan(
        self,
        data: mujoco.MjData,
        delay: float,
        span: float,
        is_held: bool = False,
        forces: Forces | None = None,
        wanted: Array | None = None,
    ) -> Action:
        """Decide what to apply for `span` seconds, beginning after `delay`.

        A caller that has not called `apply` since its last plan is taken to hold each action too.
        The data's state must have been checked. A person's `wanted` command takes the place of the
        action, unless it would do harm.
        """
        shield()
        system, state = self._system, self._system.space.of(data)
        now, lag = state.item(0), self._lag
        if now < self._now:
            self.restart()
        if self._is_new:
            self._begin_at(state)
        surroundings = data
        if self.adaptation is not None:
            self.adaptation.update(state, data, self.history, forces or {})
            with self._lock:
                surroundings = self.adaptation.publish()
        has_passed, self._now, earliest = now > self._now, now, now + delay
        if self.stage_machine.advance(state, data, surroundings):
            self._enter_stage()
        elif self.problem.stages and self._foreseen() != self.timetable:
            self._take_stage()
        if self._guide.advance(state, surroundings):
            self._take_stage()
            self._needs_reset = True
        if self._sent is not None and has_passed and not self.filter.is_used:
            self.filter.send(*self._sent)
        # A caller that plans early takes back what the last cycle committed.
        past = self.committed.between(now - lag, earliest) if delay or lag else None
        is_held, self._has_applied = is_held or not self._has_applied, False
        acting = np.where(self._lags > 0, np.nan, self.filter.last) if lag else self.filter.last
        interval = (
            system.steps[False] if system.options.interval == "step" else self.settings.period
        )
        last = Command(acting, max(interval, span * is_held, self.settings.hold))
        context = PlanningContext(
            random=self._random,
            system=system,
            predictor=self.predictor,
            cost=self._cost,
            typical_cost=self._staged.typical_cost,
            settings=self.settings,
            stats=self.stats,
            deadline=self.deadline,
            penalties=self._penalties,
            measured=state,
            live=self._live,
            has_moved_mocap=self._has_moved_mocap(data),
            now=now,
            earliest=earliest,
            span=span,
            last=last,
            past=past,
            intended=self._guide.continued(self.intended, now),
        )
        # Overflow and NaN mark a diverged prediction, and are dealt with as such.
        with np.errstate(all="ignore"), Remembering():
            if self._penalties is not None:
                self._penalties.begin(
                    state, self.filter.last, surroundings, data.model.opt.disableactuator
                )
            decision = self._regulated(context, state, data) or self._planned(context, surroundings)
            self._is_shared, self.is_overriding = wanted is not None, False
            if wanted is not None:
                self.predictor.begin(state, self.settings.table.horizon, surroundings, last)
                shared = self._arbiter.with_command(context, decision, wanted)
                decision, self.is_overriding = shared or decision, shared is None
        with self._lock:
            self.committed, self.intended = decision.committed, decision.intended
            self._frozen_seconds = 0.0
            self._span, self._brake = (
                (now - LATEST, now + self.settings.table.horizon + ROUNDING),
                None,
            )
        self.last_cycle = LastCycle(self._staged, decision.intended, state, surroundings, last)
        action, since = decision.action, span + delay * self.filter.is_used
        ctrl = self.filter.following(action.ctrl, since)
        self._sent = ctrl.copy(), action.start
        if not self.filter.is_used:
            disabled = data.model.opt.disableactuator
            self.filter.sent.add(action.start, self._sent[0], disabled)
            if action.duration < span - ROUNDING:
                self.filter.sent.add(action.end, self.settings.nominal, disabled)
        self.stats.late_plans += self.deadline.end()
        return Action(ctrl, action.start, action.duration, action.source)

    def apply(
        self,
        data: mujoco.MjData,
        seconds: float,
        measure: Callable[[], Array] | None = None,
        location: Location | None = None,
    ) -> Location:
        """Set `data.ctrl` for so many seconds from now, and switch the actuators.

        The gains act on the state that `measure` gives, or else on the true one. A caller that
        knows the plant's `location` saves finding it.
        """
        shield()
        system, actuators, model = self._system, self._system.actuators, data.model
        location, self._has_applied = location or system.locate(model, data), True
        state = system.space.of(data) if measure is None else measure()
        with self._lock:
            data.ctrl = self._command(state, seconds, location, data)
        is_new = location.live is not self._live or model.opt.disableactuator != location.disabled
        if actuators.switched and is_new:
            model.actuator_group[:] = actuators.groups
            model.opt.disableactuator = location.disabled
        self._live = location.live
        self.stage_machine.note(location)
        return location

    def _command(
        self, state: Array, seconds: float, location: Location, data: mujoco.MjData
    ) -> Array:
        if self._is_new:
            self._begin_at(state)
        plan, (first, last) = self.committed, self._span
        # If the robot moves and its clock does not, the commands are counted instead.
        is_frozen = state.item(0) == self._applied.item(0) and (state != self._applied).any()
        self._applied, self._frozen_seconds = state, self._frozen_seconds + seconds * is_frozen
        if self._brake is None and not first <= state.item(0) <= last - self._frozen_seconds:
            observer = self.adaptation and self.adaptation.observer
            rest = np.array(self.settings.table.rest)
            self._brake = Brake(self._system, rest, state, observer.force if observer else 0.0)
        if self._brake is not None:
            plan = Plan.constant(self._brake.ctrl(state, seconds))
        if self.adaptation is not None and self.last_cycle is not None:
            data = self.adaptation.published
        ctrl = self.filter.command(
            plan, state, seconds, self._limits, location, data, adds_policy=self._brake is None
        )
        if self._is_shared and not self.is_overriding:  # A limit may yet change the command.
            asked = self.committed.mean(state.item(0), seconds)
            self.is_overriding = not np.allclose(ctrl[location.live], asked[location.live])
        return ctrl

    def lend_plan(self, data: mujoco.MjData, until: float) -> "Following | None":
        """The law by which a kernel can command a plant until a time, just after an `apply`."""
        is_fresh = self._brake is None and self.adaptation is None
        is_fresh &= until <= self._span[1] - self._frozen_seconds
        return self.filter.lend(self.committed, self._limits, data) if is_fresh else None

    def _has_moved_mocap(self, data: mujoco.MjData) -> bool:
        before, self._mocap = self._mocap, data.mocap_pos.tobytes() + data.mocap_quat.tobytes()
        return before != self._mocap

    def _planned(self, context: PlanningContext, data: mujoco.MjData) -> Decision:
        """The planner learns of changes only here, so that it is called on one thread alone."""
        self.predictor.begin(context.measured, self.settings.table.horizon, data, context.last)
        self.exploration.advance(context, data, self.timetable, self.history)
        for _ in self._guide.rehearsals(context.now):
            unhurried = replace(context, deadline=Deadline())
            self.planner.reset(unhurried)
            context.intend(self._decided(unhurried).intended)
        if self._needs_reset:
            self.planner.reset(context)
        elif self._has_new_cost:
            self.planner.set_cost(context)
        self._needs_reset = self._has_new_cost = False
        return self._decided(context)

    def _decided(self, context: PlanningContext) -> Decision:
        plan = self.planner.plan(context)
        return plan if isinstance(plan, Decision) else context.decision(plan, self.planner.name)

    def _regulated(
        self, context: PlanningContext, state: Array, data: mujoco.MjData
    ) -> Decision | None:
        """LQR's action for the coming period, if it is in charge."""
        if self._handover is None or self._guide.is_leading:
            return None
        if context.earliest > state.item(0):
            self.predictor.begin(state, context.earliest - state.item(0), data, context.last)
            if context.evaluate(Plans.of(Plan.constant(self.settings.nominal)))[0] < math.inf:
                state = self.predictor.trajectory(0).knots.states[-1]
        ctrl = self._handover.ctrl(state, self.filter.last, data)
        self.stats.add_turn(context.earliest, "sac" if ctrl is None else "lqr")
        if ctrl is None:
            return None
        action = Action(ctrl, context.earliest, context.span, "lqr")
        plan = Plans.pulses(self.settings.nominal, [action])[0]
        return Decision(action, context.after_the_past(plan), plan)

    def take_over(self, other: "ControlLoop") -> None:
        """Go on from another loop's plan."""
        self.committed, self.intended = other.committed, other.intended
        self.stats, self.last_cycle = other.stats, other.last_cycle
        self.exploration = other.exploration
        self.warns_of_forces &= other.warns_of_forces
        self._now, self._span, self._has_applied, self._sent = other.progress
        self._is_new = self._now == -math.inf and not other.filter.is_used
        self.filter.take_over(other.filter)
        if self.adaptation is not None and other.adaptation is not None:
            self.adaptation.take_over(other.adaptation)
        self.stage_machine.take_over(other.stage_machine)
        if not self._is_new:
            self._guide.resume()
        self._enter_stage()

    @property
    def history(self) -> CommandHistory:
        return self.filter.sent

    @property
    def progress(self) -> tuple[float, tuple[float, float], bool, tuple[Array, float] | None]:
        return self._now, self._span, self._has_applied, self._sent

    @property
    def is_stale(self) -> bool:
        return self._brake is not None

    @property
    def violated(self) -> list[Constraint]:
        """Those that the state of the last plan violated."""
        return [] if self._penalties is None else self._penalties.violated()

    def set_cost(self, problem: Problem) -> None:
        """Take other numbers in the cost or the settings, for the same system."""
        self.problem = problem
        self._seek_route()
        self._take_stage()

    def rest(self) -> None:
        """Apply the nominal control until the next plan."""
        self.committed = self.intended = Plan.constant(self.settings.nominal)
        self._span, self._brake = (-math.inf, math.inf), None

    def rewind(self, now: float) -> None:
        """Go on from an earlier time in the same stage, since the last plans' times were false."""
        self._now, self._sent = now, None
        self.history.drop_after(now)
        self.stage_machine.rewind(now)
        self._enter_stage()
        self.rest()

    def restart(self, keeps_command: bool = False) -> None:
        """Begin a new run. A real robot is still under the last command, and `keeps_command`."""
        with self._lock:
            settings = self.problem.settings
            rest, earlier = np.array(settings.table.rest), self.filter if keeps_command else None
            self._is_new, self.adaptation = not keeps_command, Adaptation.of(self.problem)
            self._now, self._has_applied, self._sent = -math.inf, True, None
            self.stats, self.last_cycle = SolverStats(), None
            self._is_shared = self.is_overriding = False
            self._live = np.ones(len(settings.nominal), dtype=bool)
            self.stage_machine = StageMachine(self.problem.stages, self._system)
            self.filter = CommandFilter(self._system, rest, self.problem.held, settings.period)
            if earlier is not None:
                self.filter.keep_command(earlier)
            self.predictor.restart()
            self._guide, self.exploration = Guide(), Exploration()
            if (guess := self.problem.guess) is not None:
                self._guide = GuessGuide(guess, self._system.space, settings.table.horizon)
            self._enter_stage()
            self.rest()

    def _begin_at(self, state: Array) -> None:
        self._is_new = False
        self.filter.begin_at(state)

    def _enter_stage(self) -> None:
        """The plan is kept. What was learnt of its cost's size is not."""
        self._penalties, self._arbiter = None, Arbiter()
        self._seek_route()
        self._take_stage()
        seed = self._seed + (self.stage_machine.entries << 32)  # A second try draws other samples.
        # The second word keeps this stream apart from the one that draws the start.
        self._random, self._needs_reset = np.random.default_rng([seed, 1]), True

    def _seek_route(self) -> None:
        """The search itself waits for the next plan, which has a state to start from."""
        if self.problem.settings.table.route:
            present = self._foreseen().present
            cost, rows = self.problem.following(present).cost, Active(self.problem.held, present)
            seed = self._seed + (self.stage_machine.entries << 32)
            self._guide = RouteGuide(self._system, cost, rows, self.stats, seed)

    def _hold_constraints(self, problem: Problem) -> list[BoundTerm]:
        """Turn to those of the present stage. Returns their terms for the plan's cost."""
        if self.filter.constraints is not None:
            self.filter.constraints.rows = Active(problem.held, self.timetable.present)
        strict = [each for each in problem.held if each.constraint.is_strict]
        rows, earlier, self._penalties = Active(strict, self.timetable), self._penalties, None
        if not rows.count:
            return []
        self._trial = self._trial or CommandTrial(self._system, strict)
        cost, horizon = problem.typical_cost, problem.settings.table.horizon
        self._penalties = Penalties(self._system, self._trial, rows, cost, horizon)
        if earlier is not None:
            self._penalties.take_over(earlier)
        return self._penalties.terms

    def _foreseen(self) -> Timetable:
        settings = self.problem.settings
        return self.stage_machine.timetable(self._now + settings.table.horizon, settings.period)

    def _take_stage(self) -> None:
        self.timetable = self._foreseen()
        system, problem = self._system, self.problem.following(self.timetable)
        self._staged, self._has_new_cost = problem, True
        self.settings = settings = problem.settings
        tail = (settings.table.tail or 0.0) * self.planner.task_defaults.has_tail
        penalties = self._hold_constraints(problem)
        terms = self.exploration.take(problem.cost.terms, system, self.planner.keeps_plan)
        terms, paths = self._guide.terms([*terms, *problem.guides])
        self._cost = Cost(terms, tail, self.timetable, [*penalties, *paths])
        own = settings if system.policy is None else system.actuators
        self._limits = own.low, own.high
        self.predictor.set_cost(self._cost, *self._limits)
        self._handover: Handover | None = None
        if problem.lqr is not None:
            self._handover = Handover(
                partial(Regulator.of, problem),
                problem.lqr.within,
                system,
                self._cost,
                settings,
                self._penalties,
            )
