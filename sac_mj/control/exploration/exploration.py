"""A controller's own copies of the terms on a whole motion, and what it remembers for each."""

from collections.abc import Collection, Mapping, Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.exploration.coverage import Coverage
from sac_mj.control.exploration.experiment import Experiment
from sac_mj.control.exploration.refit import Refit
from sac_mj.control.latency.delay_compensator import CommandHistory
from sac_mj.control.planners.context import PlanningContext
from sac_mj.cost.motion_terms import CoverTerm, InformationTerm
from sac_mj.cost.terms import Term
from sac_mj.cost.timetable import Timetable
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.parameters import Parameters

NOTHING_LEARNT: Mapping[str, Array] = {}


class Exploration:
    """What it remembers outlasts a change of stage, and an update.

    Attributes:
        learnt: the fitted values of unknown parameters, by their keys. It is replaced, and never
            changed, so that any thread may read it.
    """

    def __init__(self) -> None:
        self._coverages: dict[str, Coverage] = {}
        self._experiments: dict[str, Experiment] = {}
        self._refit: Refit | None = None
        self.learnt: Mapping[str, Array] = NOTHING_LEARNT

    def forget(self, named_keys: Collection[str], old: HybridSystem, new: HybridSystem) -> None:
        """What an update names, or changes in the model, gives way to it."""
        kept = dict(self.learnt)
        for key in self.learnt:
            before, after = (Parameters(each.model, [key]).values for each in (old, new))
            if key in named_keys or not np.array_equal(before, after):
                del kept[key]
        if len(kept) < len(self.learnt):
            self.learnt = kept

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
        now, experiments = np.array([context.now]), []
        own: list[Coverage | Experiment] = [*self._coverages.values(), *self._experiments.values()]
        for each in own:
            if (gate := each.term.following(timetable).gate) is not None and not gate(now)[0]:
                each.pause()
            elif isinstance(each, Coverage):
                each.advance(context)
            else:
                experiments.append(each)
        # A fit takes far longer than a plan, so it does not go with a budget.
        if experiments and self._refit is not None and not context.settings.table.budget:
            if values := self._refit.observe(context.system, context.measured, history):
                self.learnt = {**self.learnt, **values}
            if not self._refit.has_tried:
                return
        for each in experiments:
            each.advance(context, data)


def with_learnt(system: HybridSystem, learnt: Mapping[str, Array]) -> HybridSystem:
    if not learnt:
        return system
    values = np.concatenate([*learnt.values()])
    return system.with_model(Parameters(system.model, learnt).changed(system.model, values))
