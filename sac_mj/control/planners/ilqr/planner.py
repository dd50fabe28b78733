"""The iLQR planner: a closed-loop nominal, improved by one hybrid iLQR step in each cycle."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.planners.base import Planner, TaskDefaults
from sac_mj.control.planners.context import Decision, PlanningContext
from sac_mj.control.planners.ilqr.candidate import Candidate, Origin, followed
from sac_mj.control.planners.ilqr.convergence import ConvergenceMonitor
from sac_mj.control.planners.ilqr.escape import Challenger, Escape
from sac_mj.control.planners.ilqr.memory import Memory
from sac_mj.control.planners.ilqr.regularization import Regularization
from sac_mj.control.planners.ilqr.sample_budget import SampleBudget
from sac_mj.control.planners.ilqr.sampler import SampleBatch, draw_probes
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import PredictorOptions
from sac_mj.predict.plan import ROUNDING, Action, ActionSource, Feedback, Plan, Plans

if TYPE_CHECKING:
    from sac_mj.control.planners.ilqr.backward_pass import Step


class IlqrPlanner(Planner):
    """Each cycle rolls out the last plan beside some probes, and improves the best by iLQR.

    The plan has an interval for each of the predictor's steps, or for each period if the caller
    holds its commands. It is kept as it reaches the actuators, after their lags.
    """

    name = "ilqr"
    default_settings = IlqrSettings()
    predictor_options = PredictorOptions(interval="step", runge_kutta=True)
    task_defaults = TaskDefaults(horizon_share=1.0, smooths=True)

    def reset(self, context: PlanningContext) -> None:
        # Numba takes a while to import, and a task may be loaded without being run.
        from sac_mj.control.planners.ilqr.backward_pass import BackwardPass

        system, settings = context.system, context.settings
        self.settings: IlqrSettings = settings.planner
        self._lags = system.actuators.lags
        self._backward_pass = BackwardPass(system, context.cost, settings)
        self._budget = SampleBudget(self.settings, settings.period)
        self._regularization = Regularization(self.settings, settings.table.horizon)
        self._convergence = ConvergenceMonitor(self.settings)
        self._memory = Memory(system, self.settings)
        self._begin_under(context)
        self._least_iterations = self.settings.new_cost_iterations
        self._was_out_of_time = False
        self._times: Array  # (S + 1,): the ends of this cycle's intervals
        self._is_open: Mask  # (S, nu): the controls that have not been commanded yet
        self._batch: Plans  # the last to be rolled out, which alone can be differentiated

    def set_cost(self, context: PlanningContext) -> None:
        self.settings = context.settings.planner
        self._backward_pass.set_cost(context.cost, context.settings)
        self._budget.set_cost(self.settings)
        self._begin_under(context)

    def _begin_under(self, context: PlanningContext) -> None:
        self._escape, self._cost = Escape(self.settings, context), context.cost
        self._usual_cost = context.cost
        if self.settings.foresight:
            self._usual_cost = context.cost.extended(0.0, [self._memory.anchor])

    def plan(self, context: PlanningContext) -> Decision:
        self._lay_out(context)
        values, feedback = self._carried(context)
        self._foresee(context, feedback)
        probes = draw_probes(context, self._budget, self._times, values)
        nominal, costs = self._nominal(context, values, feedback, probes)
        if nominal is None:
            return self._resting(context)
        probed, nominal = nominal.cost, self._recalled(context, nominal)
        skips = not self.settings.closed_form or self._convergence.may_skip(nominal.cost)
        skips = skips or self._is_out_of_time(context)
        best = nominal if skips else self._iterated(context, nominal)
        is_blocked = context.penalties is not None and context.penalties.learn(best.knots)
        self._budget.report(
            probes.is_closed_loop,
            probes.is_halt,
            costs,
            nominal.cost - best.cost,
            is_blocked,
            probed - nominal.cost,
        )
        self._convergence.report(nominal.cost, best.cost, skips)
        best = self._escaping(context, best, is_blocked)
        if self.settings.recalls or self.settings.foresight:
            self._memory.add(best, context.earliest + context.span)
        context.stats.probe_actions += nominal.origin == "probe"
        context.stats.ilqr_actions += best.origin == "step"
        context.stats.carried_actions += best.origin == "carried"
        return self._decision(context, best)

    def _lay_out(self, context: PlanningContext) -> None:
        """Intervals run both ways from the first instant that this cycle can change."""
        horizon = context.settings.table.horizon
        length, delay = context.last.interval_length, context.earliest - context.now
        first = -math.ceil(delay / length - 1e-6)
        last = math.ceil((horizon - delay) / length - 1e-6)
        self._times = times = context.earliest + length * np.arange(first, last + 1)
        times[0], times[-1] = context.now, context.now + horizon
        self._is_open = times[:-1, None] > context.earliest + self._lags - ROUNDING

    def _carried(self, context: PlanningContext) -> tuple[Array, Feedback]:
        """The last plan's controls in this cycle's intervals, (S, nu), and its feedback."""
        plan, feedback = context.intended, context.intended.feedback or Feedback.none()
        if self._lags.any():
            plan = Plans.of(plan).delayed(self._lags)[0]
            is_sent = feedback.states[:-1, :1] < context.earliest + self._lags - ROUNDING
            feedback = feedback.without(is_sent)
        values = plan.means(self._times)
        if len(feedback.states):
            # A plan's last controls have no future to answer for, and are wild. Held any longer
            # they would ruin the prediction, so the new intervals get a mean of those before.
            begun, end = feedback.states[[0, -1], 0].tolist()
            span = min(self.settings.ending_seconds, end - begun)
            values[self._times[:-1] > end - ROUNDING] = plan.mean(end - span, span)
        return values, feedback

    def _nominal(
        self, context: PlanningContext, values: Array, feedback: Feedback, probes: SampleBatch
    ) -> tuple[Candidate | None, list[float]]:
        """The last plan from the present state, under its gains, or a probe that beats it.

        None if all diverge. Gives too what each of them costs, the plan first.
        """
        until = np.where([True, *probes.is_closed_loop], np.inf, context.earliest)
        changes = np.concatenate([0 * values[None], probes.changes * self._is_open])
        batch = self._plans(values + changes, feedback, until, is_race=True)
        costs = self._roll_out(context, batch)
        index, margin = costs.index(min(costs)), self.settings.probe_margin
        if costs[index] > costs[0] - margin * abs(costs[0]):
            index = 0
        if costs[index] == math.inf:
            return None, costs
        origin: Origin = "probe" if index else "carried"
        context.count_events(index)
        kept = feedback.gains_at(self._times[:-1], values.shape[1], self._backward_pass.width)
        return self._followed(context, index, costs[index], kept, origin), costs

    def _foresee(self, context: PlanningContext, last: Feedback) -> None:
        """Draw the plan's end to a remembered state, unless it is on its way out of a stall."""
        if self.settings.foresight and self._escape.cost is context.cost:
            moved = round(context.span / context.last.interval_length)
            self._memory.aim(last, moved, self.settings.foresight)
            self._take_cost(context, self._usual_cost)

    def _recalled(self, context: PlanningContext, best: Candidate) -> Candidate:
        """The same plan, or one that ends as an earlier motion went on, if that is cheaper."""
        first, intervals = int((~self._is_open.all(axis=1)).sum()), len(best.values)
        typical = context.typical_cost * context.settings.table.horizon
        # The penalties that hold constraints keep changing, so earlier plans are a poor guide.
        is_due = best.cost > self.settings.recall_cost_share * typical and not context.penalties
        is_due |= self.settings.foresight > 0
        if not (is_due and first < intervals - 1 and self._memory.knows_enough(intervals)):
            return best
        for _ in range(self._budget.recalls()):
            if not context.deadline.allows(rollouts=2, derivatives=1):
                break
            cut = int(context.random.integers(first, intervals - 1))
            values, feedback = self._memory.spliced(best, cut)
            if (cost := self._costs(context, values[None], feedback)[0]) < best.cost:
                best = self._followed(context, 0, cost, feedback.gains, "probe")
        return best

    def _is_out_of_time(self, context: PlanningContext) -> bool:
        """A plan that has lost time goes without a step, if the next is likely to have one."""
        deadline, was_out_of_time = context.deadline, self._was_out_of_time
        is_short = not deadline.allows(0, derivatives=1) and deadline.could_allow(2, derivatives=1)
        self._was_out_of_time = is_short and not was_out_of_time
        return self._was_out_of_time

    def _iterated(self, context: PlanningContext, best: Candidate) -> Candidate:
        settings, is_first = self.settings, context.intended.feedback is None
        least = settings.first_iterations if is_first else self._least_iterations
        iterations, self._least_iterations = max(settings.iterations, least), 1
        for done in range(1, iterations + settings.extra_iterations + 1):
            before, best = best, self._improved(context, best, self._regularization)
            is_enough = done >= iterations and not self._convergence.is_in_trouble(best.cost)
            if is_enough or not best.cost < before.cost:
                break
            if not context.deadline.allows(rollouts=1, derivatives=1):
                self._least_iterations = least - done  # The rest wait for the coming cycles.
                break
        return best

    def _escaping(self, context: PlanningContext, best: Candidate, is_blocked: bool) -> Candidate:
        """After a stall, a second plan gets a step in each cycle. It takes over if it wins."""
        escape, stalls = self._escape, context.stats.stalls
        escape.advance(context, best, is_blocked)
        if context.stats.stalls > stalls:  # What led here should not be done again.
            self._memory.forget()
        has_time = context.deadline.allows(rollouts=3, derivatives=1)
        if has_time and (challenger := escape.challenger(context, self._times)) is not None:
            self._take_cost(context, escape.far_cost)
            if (winner := self._challenged(context, best, challenger)) is not None:
                escape.accept()
                best, self._regularization = winner, challenger.regularization
                context.stats.restart_actions += 1
        self._take_cost(context, self._usual_cost if escape.cost is context.cost else escape.cost)
        return best

    def _challenged(
        self, context: PlanningContext, best: Candidate, challenger: Challenger
    ) -> Candidate | None:
        """Improve the challenger by one step. Gives it, if it is then clearly the better."""
        bar = self._costs(context, best.values[None], best.feedback)[0]
        values, feedback = challenger.postponed(context.now)
        cost = self._costs(context, np.where(self._is_open, values, best.values)[None], feedback)[0]
        if cost == math.inf:
            return None
        gains = feedback.gains_at(self._times[:-1], values.shape[1], self._backward_pass.width)
        other = self._followed(context, 0, cost, gains, "restart")
        other = self._improved(context, other, challenger.regularization)
        challenger.values, challenger.feedback = other.values, other.feedback
        return other if other.cost < bar - self.settings.restart_margin * abs(bar) else None

    def _take_cost(self, context: PlanningContext, cost: Cost) -> None:
        if cost is not self._cost:
            self._cost = cost
            context.predictor.set_cost(cost, context.settings.low, context.settings.high)
            self._backward_pass.set_cost(cost, context.settings)

    def _improved(
        self, context: PlanningContext, nominal: Candidate, regularization: Regularization
    ) -> Candidate:
        """With new gains, and after the best step along k if any lowers the cost."""
        if nominal.batch is not self._batch:
            self._roll_out(context, nominal.batch)
        weight = regularization.value(nominal.cost)
        with context.deadline.timing("derivatives"):
            model, plan = (
                context.linearize(nominal.index),
                (self._times, nominal.values, self._is_open),
            )
            step = self._backward_pass.step(model, *plan, weight, context.last)
        if step is None:
            context.stats.diverged_adjoints += 1
            regularization.report(None, None)
            return nominal
        promised = self._times[:-1].searchsorted(context.earliest - ROUNDING)
        step.K[:promised] = nominal.feedback.gains[:promised]
        nominal = replace(nominal, feedback=replace(nominal.feedback, gains=step.K))
        best, rank = self._line_search(context, nominal, step)
        regularization.report(step.decrease, rank)
        return best

    def _line_search(
        self, context: PlanningContext, nominal: Candidate, step: "Step"
    ) -> tuple[Candidate, int | None]:
        """Ever shorter steps, until one is worse than the last. Gives the best, and its rank.

        Threads try the later lengths early, but the choice is the one that one thread would make.
        """
        best, chosen, batch_size, costs = nominal, None, context.predictor.batch_size, []
        lengths = self.settings.step_lengths
        for rank, length in enumerate(lengths):
            slot, expected = rank % batch_size, length * (2 - length) * step.decrease
            if rank and self._convergence.is_negligible(expected, nominal.cost):
                break
            if not slot:
                if rank and not context.deadline.allows(rollouts=1):
                    break
                changes = np.multiply.outer(lengths[rank : rank + batch_size], step.k)
                costs = self._costs(context, nominal.values + changes, nominal.feedback)
            if costs[slot] < best.cost:
                best = self._followed(context, slot, costs[slot], step.K, "step")
                chosen = rank
                if nominal.cost - best.cost > self.settings.trusted_share * expected:
                    break
            elif chosen is not None:
                break
        return best, chosen

    def _costs(self, context: PlanningContext, values: Array, feedback: Feedback) -> list[float]:
        return self._roll_out(context, self._plans(values, feedback))

    def _plans(
        self,
        values: Array,
        feedback: Feedback,
        until: Array | float = np.inf,
        *,
        is_race: bool = False,
    ) -> Plans:
        breakpoints = self._times[None, 1:-1].repeat(len(values), axis=0)
        return Plans(breakpoints, values, feedback, until, is_race)

    def _roll_out(self, context: PlanningContext, batch: Plans) -> list[float]:
        self._batch = batch
        return list(context.roll_out(batch).tolist())

    def _followed(
        self, context: PlanningContext, index: int, cost: float, gains: Array, origin: Origin
    ) -> Candidate:
        """One of the plans just rolled out, with its own motion as x̄."""
        trajectory = context.predictor.trajectory(index)
        last = context.last if gains.shape[2] > context.system.space.dimension else None
        knots = trajectory.knots
        values, feedback = followed(knots, self._times, gains, last, trajectory.accelerations)
        return Candidate(values, feedback, cost, self._batch, index, origin, knots)

    def _decision(self, context: PlanningContext, best: Candidate) -> Decision:
        intended = committed = Plan(self._times[1:-1], best.values, best.feedback)
        if self._lags.any():  # Feedback would reach a lagging actuator too late.
            intended = Plans.of(intended).delayed(-self._lags)[0]
            committed = replace(intended, feedback=best.feedback.without(self._lags[None] > 0))
        ctrl = committed.mean(context.earliest, context.span).clip(
            context.settings.low, context.settings.high
        )
        source: ActionSource = "probe" if best.origin == "probe" else "plan"
        return Decision(Action(ctrl, context.earliest, context.span, source), committed, intended)

    def _resting(self, context: PlanningContext) -> Decision:
        context.stats.diverged_predictions += 1
        rest = Plan.constant(context.settings.nominal)
        action = Action(context.settings.nominal, context.earliest, context.span, "nominal")
        return Decision(action, context.after_the_past(rest), context.after_the_past(rest))
