"""iLQR over a whole motion, at the plant's own time step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active
from sac_mj.control.constraints.penalties import Penalties
from sac_mj.control.constraints.trial import CommandTrial
from sac_mj.control.planners.ilqr.backward_pass import BackwardPass, Step
from sac_mj.control.planners.ilqr.candidate import Candidate, followed
from sac_mj.control.planners.ilqr.convergence import NOTHING
from sac_mj.control.problem import Problem
from sac_mj.cost.cost import Cost
from sac_mj.cost.path_term import PathTerm
from sac_mj.cost.timetable import Timetable
from sac_mj.predict.plan import ROUNDING, Command, Feedback, Plans
from sac_mj.predict.predictor import Linearization
from sac_mj.predict.selection import predictor_for
from sac_mj.signals.signal import Samples

STEP_LENGTHS = 1.0, 0.5, 0.25, 0.1, 0.03, 0.01
WINDOW = 5  # intervals that are rolled out from each recorded state, for the first gains
# The regularization, in the cost's mean rate: at first, at least, at most, and after the most.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING, RETRY_DAMPING = 0.3, 1e-7, 1e3, 1e-2
DAMPING_CHANGES = 0.4, 0.8, 1.3, 2.0, 3.0, 4.0, 6.0  # after each step length, and after none
# The factor on a constraint's penalty while it fails: each time, and in all.
STIFFENING, STIFFEST = 2.0, 1000.0
MOST_FAILURES = 30  # in a row
STATIONARY = 2e-3  # of the cost


@dataclass(frozen=True)
class Motion:
    """What the solver starts from: n + 1 states, at the ends of its intervals, and n controls."""

    states: Array
    ctrl: Array
    timetable: Timetable
    before: Array | None = None  # the control that came before it, if not the rest control
    gains: Array | None = None  # under which it is known to repeat


class Solver:
    """Call `begin`, and then `improve` again and again.

    Attributes:
        best: the plan so far.
    """

    def __init__(
        self,
        problem: Problem,
        motion: Motion,
        surroundings: mujoco.MjData,
        threads: int,
        paths: list[PathTerm],
    ) -> None:
        self._motion, self._surroundings, self._system = motion, surroundings, problem.system
        self._times = times = motion.states[:, 0]
        self._seconds, system, timetable = times[-1] - times[0], problem.system, motion.timetable
        before = np.array(problem.settings.table.rest) if motion.before is None else motion.before
        self._last = Command(before, problem.settings.period)
        self._penalties = self._constraints(problem)
        extras = [*(self._penalties.terms if self._penalties else ()), *paths]
        self._cost = Cost([*problem.cost.terms, *problem.guides], 0.0, timetable, extras)
        self._predictor = predictor_for(system, self._cost, True, threads)
        self._backward_pass = BackwardPass(system, self._cost, problem.settings)
        self._is_open = np.ones(motion.ctrl.shape, bool)
        for index, stage in enumerate(problem.stages):
            self._is_open[timetable.is_in([index], times[:-1])] = np.isnan(stage.ctrl)
        self._damping, self._batch = FIRST_DAMPING, Plans(times[None], motion.ctrl[None])
        self._failures = 0
        self.best: Candidate

    @property
    def motion(self) -> Motion:
        law = self.best.feedback
        return replace(self._motion, states=law.states, ctrl=self.best.values, gains=law.gains)

    @np.errstate(all="ignore")
    def begin(self) -> bool:
        """Roll out the motion's controls, under gains that keep to it. False if that diverges.

        Without gains the least difference would soon grow, and the robot would fall.
        """
        motion = self._motion
        knots = Samples(motion.states, motion.states, np.vstack([motion.ctrl] * 2))
        laws = (self._followed(knots, gains)[1] for gains in self._first_gains())
        found = [self._rolled_out(motion.ctrl[None], law)[0] for law in laws]
        self.best = min(found, key=lambda each: each.cost)
        return self.best.cost < math.inf

    @np.errstate(all="ignore")
    def improve(self) -> None:
        """One backward pass, and a line search along its step."""
        nominal = self.best
        step = self._step(self._linearized(), nominal.values, self._damping * nominal.cost)
        rank = len(STEP_LENGTHS) if step is None else self._line_search(nominal, step)
        self._failures = (self._failures + 1) * (self.best is nominal)
        self._damping = max(self._damping * DAMPING_CHANGES[rank], LEAST_DAMPING)
        # Among contacts, a bold step may do what a timid one cannot.
        if self._damping > MOST_DAMPING:
            self._damping *= RETRY_DAMPING / MOST_DAMPING

    @property
    def is_stuck(self) -> bool:
        """Whether steps have failed at every damping."""
        return self._failures >= MOST_FAILURES

    @np.errstate(all="ignore")
    def is_stationary(self) -> bool:
        """Whether the derivatives promise next to nothing more."""
        cost = abs(self.best.cost)
        step = self._step(self._linearized(), self.best.values, RETRY_DAMPING * cost)
        return step is not None and step.decrease <= STATIONARY * cost + NOTHING

    def tighten(self, has_new_paths: bool) -> None:
        """Update the constraints' multipliers, and take in any change of the path terms."""
        if self._penalties is None and not has_new_paths:
            return
        if self._penalties is not None:
            self._penalties.learn(self.best.knots)
            if not self.holds_constraints and self._penalties.memory.stiffness.max() < STIFFEST:
                self._penalties.stiffen(STIFFENING)
            self._aim_penalties()
        self._damping = min(self._damping, FIRST_DAMPING)
        self.best = self._rolled_out(self.best.values[None], self.best.feedback)[0]

    @property
    def holds_constraints(self) -> bool:
        if self._penalties is None:
            return True
        rows, knots = self._penalties.rows, self.best.knots
        is_due = (rows.starts <= knots.states[:, :1]) & (knots.states[:, :1] <= rows.ends)
        return not ((rows.read(knots) > 0) & is_due & (rows.least_speeds <= 0)).any()

    def _line_search(self, nominal: Candidate, step: Step) -> int:
        """Lengths are tried in pairs, whatever the threads. Gives the rank of the one taken."""
        law = replace(nominal.feedback, gains=step.K)
        for first in range(0, len(STEP_LENGTHS), 2):
            changes = np.multiply.outer(STEP_LENGTHS[first : first + 2], step.k)
            best = min(self._rolled_out(nominal.values + changes, law), key=lambda each: each.cost)
            if best.cost < nominal.cost:
                self.best = best
                return first + best.index
        return len(STEP_LENGTHS)

    def _step(self, model: Linearization, values: Array, damping: float) -> Step | None:
        regularization = abs(damping) / self._seconds + 1e-12
        return self._backward_pass.step(
            model, self._times, values, self._is_open, regularization, self._last
        )

    def _rolled_out(self, values: Array, law: Feedback) -> list[Candidate]:
        batch = Plans(self._times[None, 1:-1].repeat(len(values), axis=0), values, law)
        found = []
        for index, cost in enumerate(self._evaluate(batch).tolist()):
            knots = self._predictor.trajectory(index).knots
            is_sound = cost < math.inf
            ctrl, own = self._followed(knots, law.gains) if is_sound else (values[index], law)
            found.append(Candidate(ctrl, own, cost, batch, index, "step", knots))
        return found

    def _evaluate(self, batch: Plans) -> Array:
        self._batch = batch
        self._predictor.begin(self._motion.states[0], self._seconds, self._surroundings, self._last)
        return self._predictor.evaluate(batch)

    def _followed(self, knots: Samples, gains: Array) -> tuple[Array, Feedback]:
        has_rates = gains.shape[2] > self._system.space.dimension
        return followed(knots, self._times, gains, self._last if has_rates else None)

    def _linearized(self) -> Linearization:
        if self.best.batch is not self._batch:
            self._evaluate(self.best.batch)
        return self._predictor.linearize(self.best.index)

    def _first_gains(self) -> Iterator[Array]:
        """Those that are worth a try: the motion's own, or else some stiff and some soft."""
        if (motion := self._motion).gains is not None:
            yield motion.gains
            return
        model, cost = self._linearized_in_pieces()
        for damping in (FIRST_DAMPING * 10.0**power for power in (0, -1, 1)):
            if model is not None and (step := self._step(model, motion.ctrl, damping * cost)):
                yield step.K
        yield np.zeros((*motion.ctrl.shape, self._backward_pass.width))

    def _linearized_in_pieces(self) -> tuple[Linearization | None, float]:
        """Along the motion, and its cost. Each short piece starts from a recorded state."""
        motion, times, pieces, total = self._motion, self._times, [], 0.0
        for first in range(0, len(motion.ctrl), WINDOW):
            ctrl, own = motion.ctrl[first : first + WINDOW], times[first : first + WINDOW + 1]
            last = replace(self._last, ctrl=motion.ctrl[first - 1]) if first else self._last
            self._predictor.begin(motion.states[first], own[-1] - own[0], self._surroundings, last)
            cost = self._predictor.evaluate(Plans(own[None, 1:-1], ctrl[None], Feedback.none()))
            if not cost.item() < math.inf:
                return None, math.inf
            found = self._predictor.linearize(0)
            piece = vars(replace(found, jacobians=found.all_jacobians()))
            pieces.append({name: np.array(value) for name, value in piece.items()})
            total += float(np.diff(found.times) @ found.rates)
        for piece in pieces[:-1]:  # Its last knot is the next one's first.
            for name in ("times", "sensitivities", "errors"):
                piece[name] = piece[name][:-1]
        whole = {name: _joined([piece[name] for piece in pieces]) for name in pieces[0]}
        whole["sources"] = np.arange(len(whole["shares"]))[:, None].repeat(2, axis=1)
        whole["coordinates"], whole["dofs"] = found.coordinates, found.dofs
        return Linearization(**whole), total

    def _constraints(self, problem: Problem) -> Penalties | None:
        strict = [each for each in problem.held if each.constraint.is_strict]
        rows = Active(strict, self._motion.timetable)
        if not rows.count:
            return None
        trial, cost = CommandTrial(problem.system, strict), problem.typical_cost
        self._penalties = Penalties(problem.system, trial, rows, cost, self._seconds + ROUNDING)
        self._aim_penalties()
        return self._penalties

    def _aim_penalties(self) -> None:
        assert self._penalties is not None
        self._penalties.begin(self._motion.states[0], self._last.ctrl, self._surroundings, 0)


def _joined(parts: list[Array]) -> Any:
    """Arrays end to end, or the sum of some counts."""
    return np.concatenate(parts) if parts[0].ndim else np.sum(parts)
