"""The retained plan: a closed-loop nominal, improved by one hybrid iLQR step in each cycle."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.planners.base import Cycle, Decision
from sac_mj.control.planners.ilqr.convergence import Progress
from sac_mj.control.planners.ilqr.regularization import Damping
from sac_mj.control.planners.ilqr.sampler import Draw, Sampler
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.plan import ROUNDING, Action, Feedback, Plan, Plans, Source

if TYPE_CHECKING:
    from sac_mj.control.planners.ilqr.backward_pass import Step

FIRST_ITERATIONS = 6  # at least, for a plan that starts from the rest control
NEW_COST_ITERATIONS = 3  # and for one that was made under another cost, as in the stage before
EXTRA_ITERATIONS = 2  # at most, for one that costs far more than recent ones did
ENDING = 0.1  # s: the part of a plan whose mean goes on beyond its end
STEP_LENGTHS = [1.0, 0.35, 0.12, 0.04]  # α
TRUSTED = 0.3  # A step that gains this share of what was expected of it ends the search.
SETTLED = 1e-4  # A step that is expected to gain a smaller share of the cost is not tried.


@dataclass(frozen=True)
class Candidate:
    """A plan that has been rolled out: its values are those applied, and x̄ the motion."""

    values: Array
    feedback: Feedback
    cost: float
    batch: Plans  # those that it was rolled out with
    index: int  # among them
    source: Source


class RetainedPlan:
    """The plan has a piece for each of the predictor's steps, or for each period if it is held.

    It is kept as it reaches the actuators, after their lags.
    """

    def __init__(self, system: HybridSystem, cost: Cost, settings: Settings, seed: int) -> None:
        from sac_mj.control.planners.ilqr.backward_pass import (
            Newton,  # Numba takes a while to import.
        )

        self._system, self._lags = system, system.actuators.lags
        self._settings, self._newton = settings, Newton(system, cost, settings)
        self._sampler = Sampler(settings, system.actuators, seed)
        self._damping = Damping(settings.table.horizon)
        self._progress = Progress()
        self._least_iterations = NEW_COST_ITERATIONS
        self._times: Array  # (S + 1,): the ends of this cycle's pieces
        self._is_open: Mask  # (S, nu): the controls that have not been commanded yet
        self._batch: Plans  # the last to be rolled out, which alone can be differentiated

    def aim(self, cost: Cost, settings: Settings) -> None:
        self._settings = settings
        self._newton.aim(cost, settings)
        self._sampler.aim(settings)

    def decide(self, cycle: Cycle) -> Decision:
        self._lay_out(cycle)
        values, feedback = self._carried(cycle)
        probes = self._sampler.draw(self._times, values)
        nominal, costs = self._nominal(cycle, values, feedback, probes)
        if nominal is None:
            return self._resting(cycle)
        rests = not self._settings.table.closed_form or self._progress.may_rest(nominal.cost)
        best = nominal if rests else self._iterated(cycle, nominal)
        self._sampler.report(probes, costs, nominal.cost - best.cost)
        self._progress.report(nominal.cost, best.cost, rests)
        cycle.counts.probe_actions += nominal.source == "probe"
        cycle.counts.closed_form_actions += best.source == "closed_form"
        cycle.counts.carried_actions += best.source == "plan"
        return self._decision(cycle, best)

    def _lay_out(self, cycle: Cycle) -> None:
        """Pieces run both ways from the first instant that this cycle can change."""
        horizon = self._settings.table.horizon
        length, delay = cycle.last.pace, cycle.earliest - cycle.now
        first, last = (
            -math.ceil(delay / length - 1e-6),
            math.ceil((horizon - delay) / length - 1e-6),
        )
        self._times = times = cycle.earliest + length * np.arange(first, last + 1)
        times[0], times[-1] = cycle.now, cycle.now + horizon
        self._is_open = times[:-1, None] > cycle.earliest + self._lags - ROUNDING

    def _carried(self, cycle: Cycle) -> tuple[Array, Feedback]:
        """The last plan's controls in this cycle's pieces, (S, nu), and its feedback."""
        plan, feedback = cycle.intended, cycle.intended.feedback or Feedback.none()
        if self._lags.any():
            plan = Plans.of(plan).delayed(self._lags)[0]
            is_sent = feedback.states[:-1, :1] < cycle.earliest + self._lags - ROUNDING
            feedback = feedback.without(is_sent)
        values = plan.means(self._times)
        if len(feedback.states):
            # A plan's last controls have no future to answer for, and are wild. Held any longer
            # they would ruin the prediction, so the new pieces get a mean of those before.
            begun, end = feedback.states[[0, -1], 0].tolist()
            span = min(ENDING, end - begun)
            values[self._times[:-1] > end - ROUNDING] = plan.mean(end - span, span)
        return values, feedback

    def _nominal(
        self, cycle: Cycle, values: Array, feedback: Feedback, probes: Draw
    ) -> tuple[Candidate | None, list[float]]:
        """The last plan from the present state, under its gains, or a probe that beats it.

        None if all diverge. Gives too what each of them costs, the plan first.
        """
        until = np.where([True, *probes.is_steered], np.inf, cycle.earliest)
        changes = np.concatenate([0 * values[None], probes.changes * self._is_open])
        costs = ranked = self._costs(cycle, values + changes, feedback, until)
        index, margin = costs.index(min(costs)), self._settings.table.probe_margin or 0
        if costs[index] > costs[0] - margin * abs(costs[0]):
            index = 0
        if costs[index] == math.inf:
            return None, costs
        source: Source = "probe" if index else "plan"
        if index and (blend := probes.blend(costs[1:])) is not None:
            until = np.where(blend.is_steered, np.inf, cycle.earliest)
            ranked = self._costs(cycle, values + blend.changes * self._is_open, feedback, until)
            index = ranked.index(min(ranked))
        cycle.count_events(index)
        kept = feedback.gains_at(self._times[:-1], values.shape[1], self._newton.width)
        return self._followed(cycle, index, ranked[index], kept, source), costs

    def _iterated(self, cycle: Cycle, best: Candidate) -> Candidate:
        least = FIRST_ITERATIONS if cycle.intended.feedback is None else self._least_iterations
        iterations, self._least_iterations = max(self._settings.table.iterations, least), 1
        for done in range(1, iterations + EXTRA_ITERATIONS + 1):
            before, best = best, self._improved(cycle, best)
            is_enough = done >= iterations and not self._progress.is_in_trouble(best.cost)
            if is_enough or not best.cost < before.cost:
                break
        return best

    def _improved(self, cycle: Cycle, nominal: Candidate) -> Candidate:
        """With new gains, and after the best step along k if any lowers the cost."""
        if nominal.batch is not self._batch:
            self._roll_out(cycle, nominal.batch)
        local, damping = cycle.local_model(nominal.index), self._damping.value(nominal.cost)
        step = self._newton.step(
            local, self._times, nominal.values, self._is_open, damping, cycle.last
        )
        if step is None:
            cycle.counts.diverged_adjoints += 1
            self._damping.report(None, None)
            return nominal
        promised = self._times[:-1].searchsorted(cycle.earliest - ROUNDING)
        step.gains[:promised] = nominal.feedback.gains[:promised]
        nominal = replace(nominal, feedback=replace(nominal.feedback, gains=step.gains))
        is_settled = step.decrease <= SETTLED * abs(nominal.cost)
        best, rank = (nominal, 0) if is_settled else self._line_search(cycle, nominal, step)
        self._damping.report(step.decrease, rank)
        return best

    def _line_search(
        self, cycle: Cycle, nominal: Candidate, step: "Step"
    ) -> tuple[Candidate, int | None]:
        """Ever shorter steps, until one is worse than the last. Gives the best, and its rank.

        Threads try the later lengths early, but the choice is the one that one thread would make.
        """
        best, chosen, lanes, costs = nominal, None, cycle.forecaster.lanes, []
        for rank, length in enumerate(STEP_LENGTHS):
            lane, expected = rank % lanes, length * (2 - length) * step.decrease
            if rank and self._progress.is_negligible(expected, nominal.cost):
                break
            if not lane:
                changes = np.multiply.outer(STEP_LENGTHS[rank : rank + lanes], step.changes)
                costs = self._costs(cycle, nominal.values + changes, nominal.feedback)
            if costs[lane] < best.cost:
                best = self._followed(cycle, lane, costs[lane], step.gains, "closed_form")
                chosen = rank
                if nominal.cost - best.cost > TRUSTED * expected:
                    break
            elif chosen is not None:
                break
        return best, chosen

    def _costs(
        self, cycle: Cycle, values: Array, feedback: Feedback, until: Array | float = np.inf
    ) -> list[float]:
        edges = self._times[None, 1:-1].repeat(len(values), axis=0)
        return self._roll_out(cycle, Plans(edges, values, feedback, until))

    def _roll_out(self, cycle: Cycle, batch: Plans) -> list[float]:
        self._batch = batch
        return list(cycle.forecaster.evaluate(batch).tolist())

    def _followed(
        self, cycle: Cycle, index: int, cost: float, gains: Array, source: Source
    ) -> Candidate:
        """One of the plans just rolled out, with its own motion as x̄."""
        knots = cycle.forecaster.motion(index).knots
        firsts = knots.states[:-1, 0].searchsorted(self._times - ROUNDING)
        values, earlier = knots.ctrl[firsts[:-1]], None
        if gains.shape[2] > self._system.space.dimension:
            earlier = np.vstack(
                [np.where(np.isnan(cycle.last.ctrl), values[0], cycle.last.ctrl), values[:-1]]
            )
        feedback = Feedback(knots.states[firsts], gains, earlier)
        return Candidate(values, feedback, cost, self._batch, index, source)

    def _decision(self, cycle: Cycle, best: Candidate) -> Decision:
        intended = committed = Plan(self._times[1:-1], best.values, best.feedback)
        if self._lags.any():  # Feedback would reach a lagging actuator too late.
            intended = Plans.of(intended).delayed(-self._lags)[0]
            committed = replace(intended, feedback=best.feedback.without(self._lags[None] > 0))
        ctrl = committed.mean(cycle.earliest, cycle.span).clip(
            self._settings.low, self._settings.high
        )
        return Decision(Action(ctrl, cycle.earliest, cycle.span, best.source), committed, intended)

    def _resting(self, cycle: Cycle) -> Decision:
        cycle.counts.diverged_predictions += 1
        rest = Plan.constant(self._settings.nominal)
        action = Action(self._settings.nominal, cycle.earliest, cycle.span, "nominal")
        return Decision(action, cycle.after_the_past(rest), cycle.after_the_past(rest))
