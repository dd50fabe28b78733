"""One control cycle's view of the future."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.settings import Settings
from sac_mj.control.stats import SolverStats
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.plan import ROUNDING, Action, Command, Plan, Plans
from sac_mj.predict.predictor import Gradient, Linearization, Predictor


@dataclass(slots=True)
class PlanningContext:
    """What a strategy decides from."""

    system: HybridSystem
    predictor: Predictor
    stats: SolverStats
    live: Mask  # (nu,): the controls that are switched on, as last applied
    now: float
    earliest: float
    span: float  # how long its action must last
    last: Command  # what acts on the plant now
    past: Plan | None  # what earlier cycles promised and has yet to act, if anything has
    intended: Plan  # by the last cycle

    def costs(self, plans: Plans) -> Array:
        """J of plans that begin at `earliest`, with the past put before them, and the lags."""
        if self.past is not None:
            plans = plans.after(self.past, self.earliest).delayed(self.system.actuators.lags)
        return self.predictor.evaluate(plans)

    def gradient(self, index: int, until: float) -> Gradient | None:
        """Along a plan just costed, for controls commanded up to a time; None if it diverges."""
        longest = 0.0 if self.past is None else self.system.actuators.lags.max()
        gradient = self.predictor.gradient(index, until + longest + ROUNDING)
        self.stats.grazing_events += gradient.grazing
        self.stats.mode_switching_nudges += gradient.mode_switches
        if np.isfinite(gradient.inputs.sum()):
            return gradient
        self.stats.diverged_adjoints += 1
        return None

    def linearize(self, index: int) -> Linearization:
        linearization = self.predictor.linearize(index)
        self.stats.grazing_events += linearization.grazing
        self.stats.mode_switching_nudges += linearization.mode_switches
        return linearization

    def after_the_past(self, plan: Plan) -> Plan:
        """What was promised, and from `earliest` on a plan with no feedback."""
        return plan if self.past is None else self.past.then(self.earliest, plan)

    def count_events(self, index: int) -> None:
        self.stats.add_events(self.predictor.tallies(index), self.system.settings.max_events or 0)


@dataclass(frozen=True, slots=True)
class Decision:
    action: Action  # for the coming period
    committed: Plan  # what to apply until the next decision, earlier promises included
    intended: Plan  # what was predicted


class Planner(Protocol):
    """`SacPlanner` or `IlqrPlanner`."""

    def decide(self, context: PlanningContext) -> Decision: ...
    def set_cost(self, cost: Cost, settings: Settings) -> None:
        """Take other numbers, and keep what has been learnt."""
