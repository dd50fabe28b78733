"""The last filter on a command: the least change after which every constraint can still be held.

Each command is tried on the controller's model. A row g ≤ 0 passes if its `demand` is not positive:

    a force      g
    a speed      g, less what it is allowed: a share of the way from its present value to 0
    a position   ġ, less the speed from which it can still be braked in the room that is left

If one fails, a quadratic programme changes the command by the least kinetic energy, as a contact
would. This is a control barrier function with one step of foresight.
"""

from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active, Held
from sac_mj.control.constraints.servo_range import ServoRange
from sac_mj.control.constraints.skipping import LONGEST_UNTRIED, Skipping
from sac_mj.control.constraints.speed_check import SpeedCheck
from sac_mj.control.constraints.trial import CommandTrial
from sac_mj.cost.bounds import Degree
from sac_mj.cost.timetable import Timetable
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos

# Of the way to a limit of speed in one trial, which leaves room for an error in the model. Behind
# an activation a trial is long, and the approach is gentle enough already.
APPROACH, LATE_APPROACH = 0.6, 0.95
SETTLING, LONGEST_SETTLING = 1.5, 0.1  # of an activation: in its time constants, and in s
CLOSING_TIME = 0.02  # s: the time constant, at least, with which a position nears its bound
BRAKING_SHARE = 0.3  # of the inputs' effect on a row, which is counted on to brake it
FIRMNESS = 1e3  # of a demand, against the change of the inputs that would meet it
WEAKEST = 1e-4  # A row that the inputs move by less than this is given up ever more.
PERTURBATION = 0.02  # of an input's usable range
PASSES, ENOUGH = 3, 0.003
# How long a Jacobian serves, in s: to say how hard a row can be braked, and to change a command.
LONGEST_JACOBIAN, RECENT_JACOBIAN = 0.2, 0.02


class ConstraintFilter:
    """Attributes:
    rows: the constraints of the present stage. Another thread may replace them.
    """

    def __init__(self, system: HybridSystem, held: Sequence[Held]) -> None:
        self.rows = Active(held, Timetable())
        self._system, self._actuators = system, system.actuators
        self._trial = trial = CommandTrial(system, held)
        model, inputs = trial.model, system.actuators.inputs
        self._step = step = model.opt.timestep
        self._usable = ServoRange(system, Servos.of(model, inputs, limited=True), 0.98)
        slowest = model.actuator_dynprm[model.actuator_actnum > 0, 0].max(initial=0)
        self._later = trial.longest_wait + int(min(SETTLING * slowest, LONGEST_SETTLING) / step)
        self._approach = LATE_APPROACH if model.na else APPROACH
        self._max_rates = system.actuators.max_rates[inputs]
        self._has_rates = bool(np.isfinite(self._max_rates).any())
        self._take(self.rows)

    def filtered(
        self,
        ctrl: Array,
        state: Array,
        seconds: float,
        limits: tuple[Array, Array],
        disabled: int,
        surroundings: mujoco.MjData,
    ) -> Array:
        """The control to hold for so many seconds from a state, in place of this one."""
        rows, held = self.rows, max(1, round(seconds / self._step))
        if rows is not self._known.rows:
            self._take(rows)
        steps = held + self._later
        if not (self._speeds.is_safe(state, steps) and self._skipping.is_safe(ctrl, state, steps)):
            self._trial.surround(surroundings, disabled)
            if not (self._is_simple(steps) and self._speeds.passes(ctrl, state)):
                ctrl = self._held_back(ctrl, state, steps, limits)
        self._trial.send(ctrl, held)
        return ctrl

    def speed_check(self, disabled: int, surroundings: mujoco.MjData) -> SpeedCheck | None:
        """One that can pass a command for one step by itself, if the rows allow that."""
        if self.rows is not self._known.rows or not self._is_simple(1 + self._later):
            return None
        self._trial.surround(surroundings, disabled)
        return None if self._trial.has_memory else self._speeds

    def _is_simple(self, steps: int) -> bool:
        return steps == 1 and not (self._skipping.extrapolates or self._has_rates)

    def _take(self, rows: Active) -> None:
        self._known, self._skipping = _RowModel(rows), Skipping(rows, self._step)
        self._speeds = SpeedCheck(self._system, rows, self._trial, self._approach)

    def _held_back(
        self, ctrl: Array, state: Array, steps: int, limits: tuple[Array, Array]
    ) -> Array:
        known, time = self._known, state.item(0)
        if self._has_rates and known.has_positions:
            steps = max(steps, 2)  # to show the acceleration
        is_old = not 0 <= time - known.linearized_at < LONGEST_JACOBIAN or steps != known.steps
        if is_fresh := is_old and (self._skipping.extrapolates or self._has_rates):
            self._linearize(ctrl, state, steps)
        demand = self._demands(state, ctrl[None], steps)[0]
        if demand.max() > 0:
            low, high = self._usable.narrowed(state, *limits)
            usable = np.minimum(np.maximum(ctrl, low), high)
            if (usable != ctrl).any():
                ctrl, demand = usable, self._demands(state, usable[None], steps)[0]
            for attempt in range(PASSES):
                is_recent = 0 <= time - known.linearized_at < RECENT_JACOBIAN and not attempt
                if not (is_fresh or (is_recent and steps == known.steps)):
                    self._linearize(ctrl, state, steps)
                    is_fresh = True
                changed = self._least_change(ctrl, demand, low, high)
                left = self._demands(state, changed[None], steps)[0]
                before, after = (np.linalg.norm(np.maximum(each, 0)) for each in (demand, left))
                if after < before:
                    ctrl, demand = changed, left
                if after < ENOUGH or (is_fresh and after > 0.9 * before):
                    break
        self._skipping.note(
            time, ctrl, demand, known.rates, known.jacobian, self._trial.data.ncon > 0
        )
        return ctrl

    def _demands(self, state: Array, ctrl: Array, steps: int) -> Array:
        """For each of n commands, shape (n, R)."""
        return self._demands_of(self._trial.run(self._known.rows, state, ctrl, steps)[0], state)

    def _demands_of(self, values: Array, state: Array) -> Array:
        """From g along n trials, shape (n, steps + 1, R)."""
        known, step, rows = self._known, self._step, self._known.rows
        seconds, first, last = (values.shape[1] - 1) * step, values[:, 0], values[:, -1]
        rate = (last - values[:, -2]) / step
        known.rates = rate[0]
        demands = np.maximum(last, values[:, -2])
        if known.has_speeds:
            beyond = np.maximum(first + known.returns * seconds, 0)
            excess = last - (1 - self._approach) * np.minimum(first, 0) - beyond
            if self._has_rates:  # It goes on rising until the input has been turned round.
                excess += np.maximum(rate, 0) ** 2 / (2 * known.jerks)
            if values.shape[1] > 2:  # Under a servo's held command, a speed peaks before the end.
                excess = np.maximum(excess, values[:, 1:].max(axis=1) - np.maximum(first, 0))
            demands = np.where(known.is_speed, excess, demands)
        if known.has_positions:
            gaps, closing = np.maximum(-last, 0), max(CLOSING_TIME, 2 * seconds)
            allowed = np.minimum(-last / closing, np.sqrt(2 * known.brakes * gaps))
            excess = CLOSING_TIME * (rate - np.maximum(allowed, known.touch_speeds))
            if self._has_rates:
                gain = (rate - (values[:, -2] - values[:, -3]) / step) / step
                beyond = stopping_distance(rate - known.touch_speeds, gain, known.jerks) - gaps
                excess = np.maximum(excess, beyond)
            demands = np.where(known.is_position, excess, demands)
        if rows.is_timed:
            time = state.item(0)
            is_due = (rows.starts <= time + seconds + LONGEST_UNTRIED) & (time <= rows.ends)
            demands = np.where(is_due, demands, -1)
        return np.asarray(np.fmax(demands, -1e6))  # A trial that diverges demands nothing.

    def _linearize(self, ctrl: Array, state: Array, steps: int) -> None:
        """Find how each input moves the demands and the joints, and so how hard it can brake."""
        known, actuators, trial = self._known, self._actuators, self._trial
        inputs, rows, seconds = actuators.inputs, known.rows, steps * self._step
        low, high = self._usable.narrowed(state, actuators.low, actuators.high)
        ctrl = np.minimum(np.maximum(ctrl, low), high)
        scales = np.minimum(actuators.input_scale, (high - low) / 2)[inputs].clip(min=1e-12)
        sizes = PERTURBATION * scales
        sizes = np.where(ctrl[inputs] + sizes > high[inputs], -sizes, sizes)
        tried = np.tile(ctrl, (1 + len(inputs), 1))
        tried[1 + np.arange(len(inputs)), inputs] += sizes
        values, speeds = trial.run(rows, state, tried, steps)

        # The acceleration of a position, or the rate of a speed, for a unit of each input.
        rates = (values[:, -1] - values[:, -2]) / self._step
        effects = np.abs(rates[1:] - rates[0]) / np.abs(sizes)[:, None]
        effects = np.nan_to_num(effects / np.where(known.is_position, seconds, 1))
        known.brakes = BRAKING_SHARE * scales @ effects
        turning = np.minimum(self._max_rates, scales / self._step)
        known.jerks = BRAKING_SHARE * turning @ effects + 1e-9
        # A row that no input moves at once, as in flight, is left to the plan.
        known.brakes[known.brakes < 1e-6] = known.jerks[known.jerks < 1e-6] = 1e12

        demands = self._demands_of(values, state)
        known.jacobian = np.zeros((rows.count, len(ctrl)))
        known.jacobian[:, inputs] = ((demands[1:] - demands[0]) / sizes[:, None]).T
        moved = np.nan_to_num((speeds[1:] - speeds[0]) * (scales / sizes)[:, None])
        mass = np.empty((trial.model.nv, trial.model.nv))
        mujoco.mj_fullM(trial.model, trial.data, mass)
        energy = np.nan_to_num(moved @ mass @ moved.T)
        known.metric = energy / max(energy.diagonal().mean(), 1e-300) + 1e-3 * np.eye(len(inputs))
        known.scales, known.steps, known.linearized_at = scales, steps, state.item(0)

    def _least_change(self, ctrl: Array, demand: Array, low: Array, high: Array) -> Array:
        known, inputs = self._known, self._actuators.inputs
        jacobian = known.jacobian[:, inputs] * known.scales
        is_near = demand + 2 * np.abs(jacobian).sum(axis=1) > 0
        norms = np.linalg.norm(jacobian, axis=1) + WEAKEST
        jacobian, demand = jacobian / norms[:, None], demand / norms
        room = [(each - ctrl)[inputs] / known.scales for each in (low, high)]
        changed = ctrl.copy()
        changed[inputs] += known.scales * least_change(
            known.metric, jacobian[is_near], demand[is_near], *room
        )
        return np.minimum(np.maximum(changed, low), high)


def stopping_distance(speed: Array, acceleration: Array, jerk: Array) -> Array:
    """How much farther a point goes if its acceleration falls at this rate; 0 if it goes back."""
    square = acceleration**2 + 2 * jerk * speed
    time = np.maximum(acceleration + np.sqrt(np.maximum(square, 0)), 0) * (square > 0) / jerk
    return np.asarray(np.maximum(time * (speed + time * (acceleration / 2 - time * jerk / 6)), 0))


def least_change(metric: Array, jacobian: Array, demand: Array, low: Array, high: Array) -> Array:
    """The δu in [low, high] that minimizes δuᵀ·metric·δu + FIRMNESS·‖max(0, demand + J·δu)‖²."""
    size, count, none = len(low), len(demand), mujoco.mjMAXVAL
    change, compliance = np.zeros(size), np.r_[np.zeros(size), np.full(count, 1 / FIRMNESS)]
    limits = low.clip(min=-none), high.clip(max=none)
    rows = np.ascontiguousarray(jacobian), np.full(count, -none), -demand
    problem = metric, np.zeros(size), *limits, *rows, np.zeros(size + count), compliance
    is_solved = count and mujoco.mju_QP(change, None, None, None, *problem) >= 0
    return change if is_solved and np.isfinite(change).all() else np.zeros(size)


class _RowModel:
    """What the filter knows of one stage's R rows, and of how its m inputs move them.

    Attributes:
        jacobian: of the demands in `ctrl`, for a trial of so many `steps`; (R, nu).
        rates: of each g, in the last trial; (R,).
        brakes, jerks: how fast each row can be slowed, and how fast that can change; (R,).
        scales: the usable size of each input, (m,).
        metric: the kinetic energy of a change of the inputs, in those sizes; (m, m).
    """

    def __init__(self, rows: Active) -> None:
        self.rows = rows
        self.is_speed = rows.degrees == Degree.SPEED
        self.is_position = rows.degrees == Degree.POSITION
        self.has_speeds = bool(self.is_speed.any())
        self.has_positions = bool(self.is_position.any())
        self.returns = np.where(rows.is_strict, rows.least_speeds, -np.inf)
        # Beyond its bound a position is only kept from going on. The plan brings it back.
        self.touch_speeds = np.maximum(rows.least_speeds, 0)
        self.linearized_at, self.steps = -np.inf, 0
        self.rates = self.brakes = self.jerks = np.empty(0)
        self.scales = self.jacobian = self.metric = np.empty(0)
