"""One control cycle's view of the future."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.settings import Settings
from sac_mj.control.stats import Counts
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.plan import ROUNDING, Action, Command, Plan, Plans
from sac_mj.predict.predictor import Forecaster, Gradient, LocalModel


@dataclass(slots=True)
class Cycle:
    """What a strategy decides from."""

    system: HybridSystem
    forecaster: Forecaster
    counts: Counts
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
        return self.forecaster.evaluate(plans)

    def gradient(self, index: int, until: float) -> Gradient | None:
        """Along a plan just costed, for controls commanded up to a time; None if it diverges."""
        longest = 0.0 if self.past is None else self.system.actuators.lags.max()
        gradient = self.forecaster.gradient(index, until + longest + ROUNDING)
        self.counts.grazing_events += gradient.grazing
        self.counts.mode_switching_nudges += gradient.stuck
        if np.isfinite(gradient.inputs.sum()):
            return gradient
        self.counts.diverged_adjoints += 1
        return None

    def local_model(self, index: int) -> LocalModel:
        local = self.forecaster.local_model(index)
        self.counts.grazing_events += local.grazing
        self.counts.mode_switching_nudges += local.stuck
        return local

    def after_the_past(self, plan: Plan) -> Plan:
        """What was promised, and from `earliest` on a plan with no feedback."""
        return plan if self.past is None else self.past.then(self.earliest, plan)

    def count_events(self, index: int) -> None:
        self.counts.add_events(self.forecaster.tallies(index), self.system.settings.max_events or 0)


@dataclass(frozen=True, slots=True)
class Decision:
    action: Action  # for the coming period
    committed: Plan  # what to apply until the next decision, earlier promises included
    intended: Plan  # what was predicted


class Strategy(Protocol):
    """`SingleActions` or `RetainedPlan`."""

    def decide(self, cycle: Cycle) -> Decision: ...
    def aim(self, cost: Cost, settings: Settings) -> None:
        """Take other numbers, and keep what has been learnt."""
