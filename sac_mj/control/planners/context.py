"""What a planner is given in one control cycle, and what the control loop takes back."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array, Mask
from sac_mj.control.constraints.penalties import Penalties
from sac_mj.control.deadline import Deadline
from sac_mj.control.planners.gradient import cost_gradient
from sac_mj.control.settings import Settings
from sac_mj.control.stats import SolverStats
from sac_mj.cost.cost import Cost
from sac_mj.errors import InputError
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.state import State
from sac_mj.predict.plan import ROUNDING, Action, Command, Plan, Plans
from sac_mj.predict.predictor import Gradient, Linearization, Predictor


@dataclass(frozen=True, slots=True)
class Decision:
    """A cycle's result in full, for a planner that has feedback gains or times of its own."""

    action: Action  # for the coming period
    committed: Plan  # what to apply until the next decision, earlier promises included
    intended: Plan  # what was predicted


@dataclass(slots=True)
class PlanningContext:
    """What a `Planner` is given in one control cycle. It is valid only during that call.

    A plan is an array of shape (S, nu). It has a row of `ctrl` for each of the S control periods
    in the horizon.

    Attributes:
        random: a NumPy generator that is seeded from the run's seed. Draw from it, and runs repeat.
    """

    random: np.random.Generator
    # The other fields are for the package's own planners, and may change between releases.
    system: HybridSystem
    predictor: Predictor
    cost: Cost  # of the present stage
    typical_cost: float  # a running cost that the task may reach; see `Cost.typical_rate`
    settings: Settings
    stats: SolverStats
    deadline: Deadline
    penalties: Penalties | None  # the terms of `cost` that hold constraints
    measured: Array  # the state, as one row
    live: Mask  # (nu,): the controls that are switched on, as last applied
    has_moved_mocap: bool  # whether any mocap body has moved since the last cycle
    now: float
    earliest: float  # the first instant that this cycle can change
    span: float  # how long its action must last
    last: Command  # what acts on the plant now
    past: Plan | None  # what earlier cycles promised and has yet to act, if anything has
    intended: Plan  # by the last cycle
    _has_counted: bool = False
    _previous: Array | None = None

    @property
    def state(self) -> State:
        """The state from which every prediction of this cycle starts."""
        return self.system.space.unpack(self.measured.copy())

    @property
    def times(self) -> Array:
        """The ends of a plan's intervals, shape (S + 1,). The first is now, plus any delay."""
        period = self.settings.period
        count = math.ceil(self.settings.table.horizon / period - 1e-6)
        return self.earliest + period * np.arange(count + 1)

    @property
    def previous(self) -> Array:
        """The last plan, moved along to `times`, shape (S, nu). At first it is the rest control."""
        if self._previous is None:
            self._previous = self.intended.means(self.times).clip(self.low, self.high)
        return self._previous

    @property
    def low(self) -> Array:
        """The least value of each control, shape (nu,); −inf if it has no limit."""
        return np.where(self._is_input, self.settings.low, self.settings.nominal)

    @property
    def high(self) -> Array:
        """The greatest value of each control, shape (nu,). It is `low` if there is no choice."""
        return np.where(self._is_input, self.settings.high, self.settings.nominal)

    @property
    def input_scale(self) -> Array:
        """A large change of each control, shape (nu,): usually half of its range."""
        return self.system.actuators.input_scale * (self.low < self.high)

    @property
    def seconds_left(self) -> float:
        """Of `controller.budget`, in wall time; infinite if the task has none."""
        return self.deadline.seconds_left

    def costs(self, plans: ArrayLike) -> Array:
        """Predict the cost J of n plans at once, on all threads: from (n, S, nu) to (n,).

        Each is first clipped to the limits. One whose prediction diverges costs infinity.
        """
        values = self._checked(plans, "context.costs takes", is_batch=True)
        costs = self.evaluate(Plans(np.tile(self.times[1:-1], (len(values), 1)), values))
        if not self._has_counted:  # The summary counts the events of one prediction in each cycle.
            self._has_counted = True
            self.count_events(int(costs.argmin()))
            self.stats.diverged_predictions += bool(costs.min() == np.inf)
        return costs

    def gradient(self, plan: ArrayLike) -> Array:
        """The gradient of J in each control of one plan: from (S, nu) to (S, nu).

        It takes one prediction and one pass of the hybrid adjoint, and is zero if either diverges.
        """
        values = self._checked(plan, "context.gradient takes", is_batch=False)
        found = self.adjoint(0, np.inf) if self.costs(values[None])[0] < np.inf else None
        if found is None:
            return np.zeros_like(values)
        before = self.last.ctrl if self.past is None else self.past.values[-1]
        actuators = self.system.actuators
        gradient = cost_gradient(found, self.cost, actuators, self.times, values, before)
        return gradient * (self.low < self.high)

    def decision(self, plan: ArrayLike, planner: str) -> Decision:
        """From the array that the planner of this name has returned."""
        values = self._checked(plan, f"{planner}.plan should return", is_batch=False)
        whole = self.after_the_past(Plan(self.times[1:-1], values))
        ctrl = whole.mean(self.earliest, self.span).clip(self.low, self.high)
        self.stats.planned_actions += 1
        return Decision(Action(ctrl, self.earliest, self.span, "plan"), whole, whole)

    def evaluate(self, plans: Plans) -> Array:
        """J of plans that begin at `earliest`, with the past put before them, and the lags."""
        if self.past is not None:
            plans = plans.after(self.past, self.earliest).delayed(self.system.actuators.lags)
        return self.roll_out(plans)

    def roll_out(self, plans: Plans) -> Array:
        """J of plans as they reach the actuators."""
        with self.deadline.timing(
            "rollout", math.ceil(len(plans.values) / self.predictor.batch_size)
        ):
            return self.predictor.evaluate(plans)

    def affordable(self, wanted: int, later_rollouts: int = 0, derivatives: int = 0) -> int:
        """How many of some optional plans can be rolled out beside one other, and leave time for
        so much later work."""
        batches = 1 + self.deadline.spare_rollouts(1 + later_rollouts, derivatives)
        return int(min(wanted, batches * self.predictor.batch_size - 1))

    def adjoint(self, index: int, until: float) -> Gradient | None:
        """Along a plan just evaluated, for controls commanded up to a time; None if it diverges."""
        longest = 0.0 if self.past is None else self.system.actuators.lags.max()
        with self.deadline.timing("derivatives"):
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

    def intend(self, plan: Plan) -> None:
        """Take another plan for the last one."""
        self.intended, self._previous = plan, None

    def after_the_past(self, plan: Plan) -> Plan:
        """What was promised, and from `earliest` on a plan with no feedback."""
        return plan if self.past is None else self.past.then(self.earliest, plan)

    def count_events(self, index: int) -> None:
        self.stats.add_events(self.predictor.tallies(index), self.system.settings.max_events or 0)

    @property
    def _is_input(self) -> Mask:
        mask = np.zeros(len(self.settings.nominal), bool)
        mask[self.system.actuators.inputs] = True
        return mask

    def _checked(self, given: ArrayLike, subject: str, is_batch: bool) -> Array:
        """A user's plans, within the limits. `subject` begins the sentence of any error."""
        shape = len(self.times) - 1, len(self.settings.nominal)
        wanted = f"{subject} an array of the shape ({'n, ' * is_batch}{shape[0]}, {shape[1]})"
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            values = None
        if values is None or given is None:
            raise InputError(f"{wanted}, not {given!r:.60}.")
        if values.shape[is_batch:] != shape or not values.size:
            raise InputError(f"{wanted}, not {values.shape}. context.previous is one such plan.")
        values = values.clip(self.low, self.high)
        if not np.isfinite(values).all():
            raise InputError(f"{subject} finite numbers, but one is NaN or infinite.")
        return values
