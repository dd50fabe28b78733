"""The compiled `Predictor`."""

import math

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.kernels import entry, tables
from sac_mj.predict.kernels.idle_objects import IdleObjects, loose_trees
from sac_mj.predict.kernels.layout import Differences, FeedbackLaw, Rollouts
from sac_mj.predict.kernels.residuals import SharedResiduals
from sac_mj.predict.kernels.threads import Threads
from sac_mj.predict.plan import Command, Feedback, Plans
from sac_mj.predict.predictor import Gradient, Linearization, Trajectory
from sac_mj.predict.tolerances import (
    ANALYTIC_TOLERANCE,
    OVERDRIVE,
    PERTURBATION,
)
from sac_mj.signals.signal import Samples

TABULATED = 5  # horizons for which timed targets are worked out at once


class CompiledPredictor:
    """Kernels do all but the rarer kinds of cost term, which NumPy reads from all rows at once."""

    def __init__(self, system: HybridSystem, cost: Cost, hybrid: bool, threads: int) -> None:
        self.batch_size = threads
        self.calls = 0
        self._is_analytic = False
        self._perturbation = PERTURBATION
        self._system, self._hybrid = system, hybrid
        self._must_hold = self._has_feedback = False
        self._feedback: Feedback | None = None
        self._threads = Threads(system, threads)
        self._job = Rollouts(
            system=tables.system_table(system),
            workers=self._threads.workers,
            turn=[0],
            law=FeedbackLaw(),
            state=np.zeros(system.space.size),
            memory=self._threads.memory.copy(),
            last=np.zeros(system.model.nu),
        )
        self._job.is_idle = np.zeros(0, bool)
        self._idle: IdleObjects | None = None
        self._dofs = np.arange(system.model.nv)  # that have rows in a linearization
        self._seconds, self._room, self._intervals = 0.0, (1, 1), 1
        self._differences: Differences
        self._sizes: tuple[int, int, int] | None = None  # of the cost that there is room for
        self.set_cost(cost, system.actuators.low, system.actuators.high)

    def set_cost(self, cost: Cost, low: Array, high: Array) -> None:
        self._of_state, self._of_effort = (
            SharedResiduals(each, self._system.space) for each in (cost.on_state, cost.on_ctrl)
        )
        own = self._of_state.table, self._of_effort.table
        self._job.weights = weights = tables.weights_table(cost, *own, len(low))
        self._job.low, self._job.high = low, high
        sizes = len(weights.start_share), len(weights.terms), len(weights.effort)
        if sizes != self._sizes:
            self._sizes = sizes
            self._make_room(1, 1)
        self._fit_sensitivities()

    def take_jacobians(self, is_analytic: bool, perturbation: float = PERTURBATION) -> None:
        """From the derivatives of the forces, or else from whole steps under a perturbation."""
        self._is_analytic, self._perturbation = is_analytic, perturbation
        own = self._system.models[False].opt.tolerance
        self._threads.solve_to(max(own, ANALYTIC_TOLERANCE) if is_analytic else own)
        if is_analytic:
            self._threads.differentiate_in(self._dofs)

    def leave_out_idle_objects(self) -> None:
        """Let loose objects sleep until they are touched, and give them no rows until then."""
        model, is_loose = self._system.model, loose_trees(self._system)
        if self._is_analytic and is_loose.any():
            self._idle = IdleObjects(self._system, is_loose)
            self._job.is_loose, self._job.geom_trees = (
                is_loose,
                model.body_treeid[model.geom_bodyid],
            )
            self._threads.allow_sleep(is_loose)

    def restart(self) -> None:
        if self._idle is not None:
            self._idle.forget()

    def begin(
        self, state: Array, seconds: float, surroundings: mujoco.MjData, last: Command | None = None
    ) -> None:
        self._job.last[:] = np.nan if last is None else last.ctrl
        self._job.interval_length = (
            self._system.steps[False] if last is None else last.interval_length
        )
        self._job.state[:], self._job.end = state, state.item(0) + seconds
        self._threads.surround(surroundings)
        if self._idle is not None:
            job, system = self._job, self._system
            job.is_idle, job.cycle = self._idle.found(state, seconds, surroundings), job.cycle + 1
            job.state[system.space.qvel][job.is_idle[system.model.dof_treeid]] = 0
        self._job.memory[:] = self._threads.memory
        self._must_hold, self._job.must_hold = self._of_state.holds, True
        if self._of_state.is_live:
            self._of_state.table.has_missed = True
        if seconds > self._seconds:
            self._seconds = seconds
            self._make_room(1, 1)

    def wake_threads(self) -> None:
        if self.batch_size > 1:
            self._threads.wake_threads()

    def evaluate(self, plans: Plans) -> Array:
        job, (count, intervals, _) = self._job, plans.values.shape
        if count > len(job.values) or intervals > job.values.shape[1]:
            self._make_room(count, intervals)
        self._intervals = intervals
        if intervals < job.values.shape[1]:
            job.breakpoints[:count, intervals - 1 :] = np.inf
        job.breakpoints[:count, : intervals - 1] = plans.breakpoints
        job.values[:count, :intervals] = plans.values
        if self._has_feedback != (plans.feedback is not None):
            job.has_feedback = self._has_feedback = plans.feedback is not None
            is_overdriven = self._has_feedback and not self._system.options.as_plant
            self._threads.overdrive(OVERDRIVE * is_overdriven)
        if self._has_feedback:
            job.feedback_until[:count] = plans.feedback_until
        if plans.feedback is not None and plans.feedback is not self._feedback:
            self._feedback = plans.feedback
            tables.load_law(job.law, plans.feedback)
        first, job.ceiling = 0, math.inf
        if plans.is_race and count > self.batch_size:
            self._roll_and_score(0, 1)
            first, job.ceiling = 1, job.totals[0]
        self.calls += self._roll_and_score(first, count)
        return job.totals[:count].copy()

    def _roll_and_score(self, first: int, count: int) -> int:
        """Roll out the plans from the first on, and score so many. Gives their knots' count."""
        job = self._job
        job.count = count
        self._threads.share(entry.ROLL, job, count - first, first)
        has_others = self._of_state.others or self._of_effort.others
        entry.call(entry.GATHER if has_others else entry.GATHER_AND_SCORE, job)
        rows = job.firsts.item(count)
        if has_others:
            self._fill_others(rows)
            entry.call(entry.SCORE, job)
        # Scoring fails if a plan reaches a time whose targets have yet to be worked out.
        if self._of_state.is_timed and self._of_state.table.has_missed:
            self._of_state.tabulate(self._with_later_times(job.row_states[: max(rows, 1), 0]))
            entry.call(entry.SCORE, job)
        return int(rows)

    def _with_later_times(self, times: Array) -> Array:
        """Where no events are located, the coming cycles' knots lie on the same grid."""
        if self._system.settings.max_events or self._of_state.is_live:
            return times
        step = self._system.steps[False]
        ahead = step * np.arange(TABULATED * self._seconds / step)
        return np.concatenate([times, times[0] + ahead, times[-1] + ahead])

    def _fill_others(self, rows: int) -> None:
        job = self._job
        knots = Samples(job.row_states[:rows], job.row_sensors[:rows], job.row_ctrl[:rows])
        if rows and self._must_hold:
            self._must_hold = False
            self._of_state.hold(knots[:1])
        if rows:
            self._of_state.fill_others(job.residuals, knots)
        if self._of_effort.others:
            values = job.values.reshape(len(job.effort_residuals), -1)
            self._of_effort.fill_others(job.effort_residuals, Samples(values, values, values))

    def gradient(self, index: int, until: float) -> Gradient:
        job, rollouts = self.differentiate(index, until), self._job
        keys, steps = job.key_count, job.steps_with_inputs
        mode_switches, rows = job.mode_switches[:keys].tolist(), keys * job.moves.shape[1]
        if self._of_state.others:
            perturbed = Samples(job.states[:rows], job.sensors[:rows], job.ctrl[:rows])
            self._of_state.fill_others(job.residuals, perturbed)
        entry.call(entry.BACKWARD, job)
        if min(mode_switches) < 0:
            job.gradient[:steps] = np.nan
        start = np.zeros(self._system.space.dimension)
        start[self._entries] = job.rho[0]
        return Gradient(
            times=rollouts.states[index, : steps + 1, 0].copy(),
            inputs=job.gradient[:steps].copy(),
            counted=rollouts.counted[index, :steps].copy(),
            start=start[1:],
            grazing=job.grazing,
            mode_switches=max(sum(mode_switches), 0),
        )

    def linearize(self, index: int) -> Linearization:
        job, rollouts = self.differentiate(index, np.inf), self._job
        count, first = rollouts.lengths.item(index), job.key_count * job.moves.shape[1]
        knots, rows = slice(first, first + count), slice(first + count)
        if self._of_state.others:
            for name in ("states", "sensors", "ctrl"):
                getattr(job, name)[knots] = getattr(rollouts, name)[index, :count]
            at = Samples(job.states[rows], job.sensors[rows], job.ctrl[rows])
            self._of_state.fill_other_errors(job.residuals, at)
        entry.call(entry.LINEARIZE, job)
        mode_switches, steps = job.mode_switches[: job.key_count].tolist(), slice(count - 1)
        if min(mode_switches) < 0:
            job.jacobians[: job.stored] = np.nan
        return Linearization(
            times=rollouts.states[index, :count, 0].copy(),
            dofs=self._dofs,
            jacobians=job.jacobians[: job.stored],
            sources=job.sources[steps],
            shares=job.shares[steps],
            sensitivities=job.sensitivities[:count],
            coordinates=self._of_state.coordinates,
            errors=job.residuals[knots],
            counted=rollouts.counted[index, steps],
            rates=rollouts.rates[index, steps],
            is_fine=rollouts.is_fine[index, steps] + rollouts.is_reset[index, steps] > 0,
            low=rollouts.lowest[index, : self._intervals],
            high=rollouts.highest[index, : self._intervals],
            grazing=job.grazing,
            mode_switches=max(sum(mode_switches), 0),
        )

    def differentiate(self, index: int, until: float) -> Differences:
        """The key knots' Jacobians alone, valid until the next call."""
        if self._idle is not None:
            self._keep_to(
                np.flatnonzero(self._job.is_involved[index, self._system.model.dof_treeid])
            )
        job = self._differences
        job.index, job.until = index, until
        job.is_analytic, job.perturbation = self._is_analytic, self._perturbation
        entry.call(entry.CHOOSE_KEYS, job)
        keys, with_inputs = job.key_count, job.keys_with_inputs
        self._threads.share(entry.DIFFERENTIATE, job, keys)
        perturbations = keys * (job.moves.shape[2] - 1) + with_inputs * job.gradient.shape[1]
        self.calls += keys + perturbations
        return job

    def tallies(self, index: int) -> list[int]:
        return list(self._job.tallies[index].tolist())

    def trajectory(self, index: int) -> Trajectory:
        job, knots = self._job, slice(self._job.lengths[index])
        arrays = (each[index, knots].copy() for each in (job.states, job.sensors, job.ctrl))
        events = (job.events[index, knots][:-1] >= 0).nonzero()[0] + 1
        touching = job.touching[index, knots].copy()
        return Trajectory(
            Samples(*arrays), touching, events, job.accelerations[index, knots].copy()
        )

    def _make_room(self, plans: int, intervals: int) -> None:
        plans, intervals = max(plans, self._room[0]), max(intervals, self._room[1])
        self._room = plans, intervals
        knots = tables.most_knots(self._system, self._seconds, intervals)
        tables.make_room(self._job, self._system, plans, knots, intervals)
        self._make_room_for_keys()

    def _keep_to(self, dofs: Indices) -> None:
        if not np.array_equal(dofs, self._dofs):
            self._dofs = dofs
            self._threads.differentiate_in(dofs)
            self._make_room_for_keys()

    def _make_room_for_keys(self) -> None:
        self._entries = self._system.space.entries(self._dofs)
        size = len(self._entries)
        self._differences = tables.differences_table(self._job, self._system, self._hybrid, size)
        self._fit_sensitivities()

    def _fit_sensitivities(self) -> None:
        job = self._differences
        self._of_state.keep_to(self._entries)
        job.differenced = np.flatnonzero(self._of_state.coordinates < 0)
        job.sensitivities = np.zeros((len(job.keys), job.jacobians.shape[1], len(job.differenced)))
