"""Ergodic exploration: where a signal has been, and so where it should go next."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.cost.motion_terms import CoverTerm
from sac_mj.predict.plan import Plans

# A planner that keeps its plan can put off a visit for ever, if the promise of one counts in full.
PROMISED_SHARE = 0.3


class Coverage:
    """The whole past of a path is one number for each harmonic, so a long run costs no more."""

    def __init__(self, term: CoverTerm) -> None:
        self.term, self._share = term, 1.0
        self._excess = np.zeros_like(term.density.coefficients)  # ∫(F_k − φ_k) dt
        self._until = np.inf

    def take(self, term: CoverTerm, keeps_plan: bool) -> None:
        """Go on under another term. With another signal or density, the past no longer counts."""
        keys = {"signal", "axes", "frame", "cover"}
        if term.table.model_dump(include=keys) != self.term.table.model_dump(include=keys):
            self._excess, self._until = np.zeros_like(term.density.coefficients), np.inf
        self.term, self._share = term, PROMISED_SHARE if keeps_plan else 1.0

    def advance(self, context: PlanningContext) -> None:
        """Count the time since the last plan, and aim the term along that plan from here."""
        if context.evaluate(Plans.of(context.intended))[0] == np.inf:
            return
        knots = context.predictor.trajectory(0).knots
        density, times = self.term.density, knots.states[:, 0]
        excess = density.basis(self.term.signal.read(knots)) - density.coefficients
        seconds = np.diff(times, prepend=min(self._until, context.now))
        self._excess, self._until = self._excess + seconds[0] * excess[0], context.now
        ahead: Array = np.tensordot(seconds[1:], excess[1:], 1)
        self.term.set_aim(self._excess + self._share * ahead)

    def pause(self) -> None:
        self._until = np.inf
