"""A controller's own copies of the terms on a whole motion, and what it remembers for each."""

from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.control.exploration.coverage import Coverage
from sac_mj.control.exploration.experiment import Experiment
from sac_mj.control.exploration.refit import Refit
from sac_mj.control.latency.delay_compensator import CommandHistory
from sac_mj.control.planners.context import PlanningContext
from sac_mj.cost.motion_terms import CoverTerm, InformationTerm
from sac_mj.cost.terms import Term
from sac_mj.cost.timetable import Timetable
from sac_mj.hybrid.system import HybridSystem


class Exploration:
    """What it remembers outlasts a change of stage, and an update."""

    def __init__(self) -> None:
        self._coverages: dict[str, Coverage] = {}
        self._experiments: dict[str, Experiment] = {}
        self._refit: Refit | None = None

    def system_for(self, given: HybridSystem) -> HybridSystem:
        """The task's system, with what has been learnt of its unknown parameters."""
        return given if self._refit is None else self._refit.system_for(given)

    def take(self, terms: Sequence[Term], system: HybridSystem, keeps_plan: bool) -> list[Term]:
        """The same terms, with copies of its own in place of those that it aims."""
        found, coverages, experiments = [], self._coverages, self._experiments
        self._coverages, self._experiments = {}, {}
        for term in terms:
            key = term.key
            if isinstance(term, CoverTerm):
                term = term.unaimed()
                self._coverages[key] = coverages.get(key) or Coverage(term)
                self._coverages[key].take(term, keeps_plan)
            elif isinstance(term, InformationTerm):
                term = term.unaimed()
                self._experiments[key] = experiments.get(key) or Experiment(term, system)
                self._experiments[key].take(term, system)
            found.append(term)
        keys = [key for term in terms for key in term.table.information or ()]
        if self._refit is None or keys != self._refit.keys:
            self._refit = Refit(system, keys) if keys else None
        return found

    def advance(
        self,
        context: PlanningContext,
        data: mujoco.MjData,
        timetable: Timetable,
        history: CommandHistory,
    ) -> None:
        """Call this before each plan, once the predictor has begun its cycle."""
        own: list[Coverage | Experiment] = [*self._coverages.values()]
        # A fit takes far longer than a plan, so it does not go with a budget.
        if (refit := None if context.settings.table.budget else self._refit) is not None:
            refit.observe(context.measured, history)
        if refit is None or refit.has_tried:
            own += self._experiments.values()
        for each in own:
            gate = each.term.following(timetable).gate
            if gate is None or gate(np.array([context.now]))[0]:
                each.advance(context, data)
            else:
                each.pause()
