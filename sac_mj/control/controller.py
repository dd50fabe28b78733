"""Sequential Action Control: the paper's Algorithm 1, with a carried action and probes."""

import math
from typing import Protocol

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.choice import Candidates
from sac_mj.control.counts import Counts
from sac_mj.control.handover import Handover
from sac_mj.control.probes import Probes
from sac_mj.control.regulator import LqrTable, Regulator
from sac_mj.control.schedule import optimal_schedule
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.errors import InputError
from sac_mj.hybrid.adjoint import hybrid_adjoint
from sac_mj.hybrid.jacobians import Linearizer
from sac_mj.hybrid.objective import DIVERGED, Score, score
from sac_mj.hybrid.plan import Action, Plan, part_between
from sac_mj.hybrid.prediction import Prediction
from sac_mj.hybrid.predictor import BatchPredictor, Predictor
from sac_mj.hybrid.reference import SerialPredictor
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.engine import usable_cores

MOST_THREADS = 256


class Problem(Protocol):
    """What the controller needs of a task."""

    _system: HybridSystem
    _cost: Cost
    _settings: Settings
    _lqr: LqrTable | None

    def _regulator(self, surroundings: mujoco.MjData) -> Regulator: ...


class Controller:
    """Call `plan` once every control period, and `apply` before every `mj_step`.

    Args:
        task: from `load_task`.
        seed: seeds the probes.
        threads: for rollouts and differences; all cores by default. It never changes the result.
    """

    def __init__(self, task: Problem, *, seed: int = 0, threads: int | None = None) -> None:
        if threads is not None and not 1 <= threads <= MOST_THREADS:
            raise InputError(f"threads: should be from 1 to {MOST_THREADS}, not {threads}.")
        self._system, self._cost, self._settings = task._system, task._cost, task._settings
        self._system.declared.check_callable()
        self._predictor: Predictor = (
            SerialPredictor(self._system)
            if self._system.settings.engine == "serial"
            else BatchPredictor(self._system, threads or usable_cores())
        )
        self._linearizer = Linearizer(self._system, self._predictor.engines)
        self._task, self._seed = task, seed
        self._now: float
        self._committed: Plan  # what earlier cycles promised, and has yet to happen
        self._accepted: Action | None  # the whole of the last cycle's action
        self._handover: Handover | None
        self._restart()

    def plan(self, data: mujoco.MjData) -> Action:
        """What to apply in the coming period, which begins after the compute delay.

        Reads `data` and never writes it. If its clock has gone back, the controller starts afresh.
        """
        state, table = self._observe(data), self._settings.table
        earliest, end = state.item(0) + table.delay, state.item(0) + table.horizon
        # Overflow and NaN mark a diverged prediction, and are dealt with as such.
        with np.errstate(all="ignore"):
            if (regulated := self._regulated(data, state, earliest)) is not None:
                return regulated
            (nominal,) = self._predictor.predict(state, [self._committed], end)
            cost = self._cost if nominal is None else self._cost.held_at(nominal.knots[:1])
            (to_beat,) = score([nominal], cost)
            if nominal is None or to_beat is DIVERGED:
                self._counts.diverged_predictions += 1
                return self._commit(None, earliest)
            self._counts.add_events(nominal, self._system.settings.max_events)

            candidates = Candidates(
                self._closed_form(nominal, to_beat, cost, earliest),
                self._carried(earliest),
                self._probes.draw(earliest, nominal.stretches[0].location.live),
            )
            plans = [self._committed.then(action) for action in candidates.all]
            scores = score(self._predictor.predict(state, plans, end), cost)
        best = candidates.best([each.total for each in scores], to_beat.total, table)
        self._counts.closed_form_actions += best in candidates.searched
        self._counts.carried_actions += best in candidates.carried
        self._counts.probe_actions += best in candidates.probes
        return self._commit(best, earliest)

    def apply(self, data: mujoco.MjData) -> Location:
        """Set `data.ctrl` for the next step, and switch the actuators by the present contacts.

        Returns the hybrid location, whose `contacts` and `modes` are tuples of names.
        """
        model, actuators = data.model, self._system.actuators
        location = self._system.locate(data)
        ctrl = self._committed.mean(data.time, model.opt.timestep, 1)[0] * location.live
        if actuators.switched:
            model.actuator_group[:] = actuators.groups
            model.opt.disableactuator = location.disabled
        # The mean of values at a limit can round to just beyond it.
        np.minimum(np.maximum(ctrl, actuators.low), actuators.high, out=data.ctrl)
        return location

    def _regulated(self, data: mujoco.MjData, state: Array, earliest: float) -> Action | None:
        """LQR's action for the coming period, if it is in charge."""
        if self._handover is None:
            return None
        if self._settings.table.delay:
            (waited,) = self._predictor.predict(state, [self._committed], earliest)
            state = state if waited is None else waited.knots.states[-1]
        ctrl = self._handover.ctrl(state, data)
        self._counts.add_turn(earliest, "sac" if ctrl is None else "lqr")
        if ctrl is None:
            return None
        return self._commit(Action(ctrl, earliest, self._settings.period, "lqr"), earliest)

    def _closed_form(
        self, nominal: Prediction, scored: Score, cost: Cost, earliest: float
    ) -> list[Action]:
        """The saturated optimal action at each duration of the line search, longest first."""
        table, actuators, times = self._settings.table, self._system.actuators, nominal.times
        allowed = times[1:] > earliest + 1e-9
        if not table.search:
            allowed[allowed.argmax() + 1 :] = False
        jacobians = self._linearizer.linearize(nominal, cost, allowed)
        adjoint = hybrid_adjoint(nominal, scored, jacobians, cost, table.adjoint == "hybrid")
        schedule = optimal_schedule(
            np.maximum(times[:-1][allowed], earliest),
            np.flatnonzero(allowed[jacobians.controlled]),
            adjoint,
            cost,
            self._settings.desired_rate(scored.total),
            self._settings,
            actuators.inputs,
        )
        best = schedule.best(times[0], table.wait_exponent) if table.search else 0
        self._counts.grazing_events += adjoint.grazing
        self._counts.mode_switching_nudges += jacobians.stuck
        if not np.isfinite(schedule.ctrl[best]).all():
            self._counts.diverged_adjoints += 1
            return []

        ctrl = schedule.saturated(best, self._settings, actuators)
        if np.array_equal(ctrl, self._settings.nominal):
            return []
        when = float(schedule.times[best])
        return [
            Action(ctrl, max(when - duration / 2, earliest), duration, "closed_form")
            for duration in self._settings.durations
        ]

    def _carried(self, earliest: float) -> list[Action]:
        if self._accepted is None or not self._settings.table.carry:
            return []
        rest = part_between(self._accepted, earliest, math.inf)
        return [] if rest is None else [rest]

    def _commit(self, action: Action | None, earliest: float) -> Action:
        self._accepted = action
        due = action and part_between(action, earliest, earliest + self._settings.period)
        if due is None:
            return Action(self._settings.nominal.copy(), float(earliest), 0.0, "nominal")
        self._committed = self._committed.then(due)
        return Action(due.ctrl.copy(), float(due.start), float(due.duration), due.source)

    def _observe(self, data: mujoco.MjData) -> Array:
        state = self._system.state_of(data)
        if data.time < self._now:
            self._restart()
        self._now = data.time
        # A caller that plans early takes back what the last cycle committed.
        earliest = data.time + self._settings.table.delay
        parts = (part_between(action, data.time, earliest) for action in self._committed.actions)
        self._committed = Plan(self._settings.nominal, tuple(filter(None, parts)))
        self._predictor.surround(data)
        return state

    def _restart(self) -> None:
        self._now = -math.inf
        self._committed = Plan(self._settings.nominal)
        self._accepted = None
        self._probes = Probes(self._settings, self._system.actuators, self._seed)
        self._counts = Counts()
        self._handover = None
        if (lqr := self._task._lqr) is not None:
            self._handover = Handover(
                self._task._regulator, lqr.within, self._system, self._cost, self._settings
            )
