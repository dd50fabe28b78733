"""One prediction, opened up: its adjoint, its events, variations along it and its schedule."""

import copy
from dataclasses import dataclass

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.analysis.insertion import Inserter, Mode
from sac_mj.arrays import Array, Indices
from sac_mj.control.planners.sac.schedule import ActionLaw, Schedule
from sac_mj.errors import InputError
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.plan import Plan
from sac_mj.predict.reference.adjoint import gradient_of
from sac_mj.predict.reference.integrator import HybridIntegrator
from sac_mj.predict.reference.jacobians import Linearizer
from sac_mj.predict.reference.objective import score
from sac_mj.predict.reference.saltation import saltation_matrix
from sac_mj.predict.reference.trajectory import HybridTrajectory
from sac_mj.predict.reference.variational import VariationalSystem
from sac_mj.signals.signal import Samples
from sac_mj.task.task import Task


@dataclass(frozen=True, eq=False)
class Event:
    """A contact group or a declared guard is crossed."""

    time: float
    contact: str
    saltation: Array  # Π, (nx, nx)


@dataclass(frozen=True, eq=False)
class Variation:
    """What a brief insertion changes, for each second that it lasts, at the analysis's n times."""

    state: Array  # Ψ, (n, nx)
    cost: Array  # ν, (n,): of the running cost so far
    total: float  # ν(t_f), the terminal cost included
    delays: Array  # dΔt/dε, for each event


@dataclass(frozen=True, eq=False)
class ActionSchedule:
    """The optimal action at the start of each of the predictor's K steps, before saturation."""

    time: Array  # (K,)
    ctrl: Array  # u₂*, (K, nu)
    insertion_gradient: Array  # dJ/dλ⁺, (K,)
    waiting_cost: Array  # J_τ, (K,)


class Analysis:
    """Made by `analyze`. Arrays have n rows; an event has one on each side.

    Attributes:
        time, qpos, qvel, act: the motion under the nominal control.
        cost: its J.
        adjoint: ρ = ∂J/∂x, shape (n, nx), where x is (δq, qvel, act) and nx is 2·nv + na.
        events: in their order.
    """

    def __init__(self, task: Task, data: mujoco.MjData) -> None:
        problem = task.problem.at_stage(0)
        system, settings = problem.system, problem.settings
        state, table = system.state_of(data), task.problem.settings.table
        predictor = HybridIntegrator(system)
        predictor.surround(data)
        nominal = predictor.predict(
            state, Plan.constant(settings.nominal), data.time + table.horizon
        )
        cost = problem.cost if nominal is None else problem.cost.held_at(nominal.knots)
        if nominal is None or (scored := score(nominal, cost)).total == np.inf:
            raise InputError("the prediction diverges. Try a smaller predictor.step.")
        jacobians = Linearizer(system, predictor.steppers).linearize(nominal, cost, np.inf)
        hybrid = table.adjoint == "hybrid"
        self._linear = VariationalSystem(nominal, scored, jacobians, cost, hybrid)

        knots, steps = self._linear.knots, self._linear.steps
        states, space = nominal.knots.states[knots], system.space
        self.time, self.cost, self.adjoint = states[:, 0], scored.total, self._linear.adjoint
        self.qpos, self.qvel, self.act = (states[:, s] for s in (space.qpos, space.qvel, space.act))
        # The parting that ends an impact belongs to that impact's reset.
        shown = [
            (i, step, group) for i, (step, group) in enumerate(nominal.events) if step in steps
        ]
        self._event_knots = [step + 1 for _, step, _ in shown]
        self.events = [
            Event(
                nominal.times.item(step + 1),
                system.tracker.groups[group],
                saltation_matrix(nominal, jacobians, i),
            )
            for i, step, group in shown
        ]
        locations = nominal.at_steps([segment.location for segment in nominal.segments])[steps]
        inside = _before_guards(system, nominal, knots, steps)
        rows = Samples(inside, nominal.knots.sensors[knots], nominal.knots.ctrl[steps])
        self._inserter = Inserter(system, cost, rows, list(locations), copy.copy(data))
        law = ActionLaw(settings, cost, system.actuators.inputs)
        gradient = gradient_of(nominal, scored, jacobians, cost, hybrid)
        self._schedule = Schedule(law, gradient, scored.total, data.time)

    def insertion_gradient(self, ctrl: ArrayLike | None = None, mode: Mode = None) -> Array:
        """The hybrid mode insertion gradient ρ̄·(f̄₂ − f̄₁) at each time, shape (n,).

        Args:
            ctrl: to insert, shape (nu,) or (n, nu); by default the nominal stays.
            mode: to insert. The name of one of the task's modes switches the actuators and the
                cost terms. An `MjModel` of the same robot, or a function from a `State` to
                (qvel, qacc, act_dot), replaces the dynamics.
        """
        flows, rates = self._inserter.change(ctrl, mode)
        return np.vecdot(self.adjoint, flows) + rates

    def variation(self, time: float, ctrl: ArrayLike | None = None, mode: Mode = None) -> Variation:
        """The variational equation's solution for an insertion at one time, τ."""
        flows, rates = self._inserter.change(ctrl, mode)
        states, costs = np.zeros_like(self.adjoint), np.zeros_like(self.time)
        delays = np.zeros(len(self.events))
        shares = self._rows_around(time)
        for row, share in shares.items():
            state, cost, delay = self._linear.propagate(row, flows[row], self._inserter.rates)
            cost[row:] += rates[row]
            states += share * state
            costs += share * cost
            delays += share * delay[self._event_knots]
        states[: max(shares)], costs[: max(shares)] = 0, 0
        return Variation(states, costs, float(costs[-1] + self.adjoint[-1] @ states[-1]), delays)

    def schedule(self) -> ActionSchedule:
        """What the controller's search for the time to act chooses from."""
        found = self._schedule
        return ActionSchedule(found.times, found.ctrl, found.insertion_gradient, found.waiting_cost)

    def _rows_around(self, time: float) -> dict[int, float]:
        """The one or two rows that stand for a time, each with its share."""
        times, steps = self.time, self._linear.steps
        if not times[0] - 1e-9 <= time <= times[-1] + 1e-9:
            raise InputError(f"time: should be from {times[0]:g} to {times[-1]:g}, not {time:g}.")
        row = int(np.searchsorted(times, time + 1e-9, side="right")) - 1
        if time < times[row] + 1e-9:
            return {row: 1.0}
        if self._linear.knots[row] > steps[row]:
            raise InputError(
                f"time: {time:g} lies within the impact from {times[row]:g} to {times[row + 1]:g}."
            )
        share = float((time - times[row]) / (times[row + 1] - times[row]))
        return {row: 1 - share, row + 1: share}


def _before_guards(
    system: HybridSystem, nominal: HybridTrajectory, knots: Indices, steps: Indices
) -> Array:
    """The rows' states. An event's knot lies just past its guard; its left limit must not."""
    states = nominal.knots.states
    guards = system.guards(nominal.knots.states, nominal.knots.sensors)
    inside = states[knots]
    for step, group in nominal.events:
        before, after = guards[step : step + 2, group]
        mirrored = max(0.0, (before + after) / (before - after))
        rows = (steps == step) & (knots > step)
        inside[rows] = system.space.between(states[step], states[step + 1], mirrored)
    return inside


def analyze(task: Task, data: mujoco.MjData | None = None) -> Analysis:
    """Predict one horizon under the nominal control, from `data` or from the task's start."""
    task.problem.check_callable()
    if task.problem.system.policy is not None:
        raise InputError("controller.nominal: an analysis needs a constant one, not a function.")
    with np.errstate(all="ignore"):
        data = task.start()[1] if data is None else data
        return Analysis(task.around(data.model), data)
