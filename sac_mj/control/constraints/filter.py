"""The last filter on a command: the least change after which every constraint can still be held.

Each command is tried on the controller's model. A row g ≤ 0 passes if its `demand` is not positive:

    a force      g
    a speed      g, less what it is allowed: a share of the way from its present value to 0
    a position   ġ, less the speed from which it can still be braked in the room that is left

If one fails, a quadratic programme changes the command by the least kinetic energy, as a contact
would. This is a control barrier function with one step of foresight.
"""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active, Held
from sac_mj.control.constraints.servo_range import ServoRange
from sac_mj.control.constraints.trial import CommandTrial
from sac_mj.cost.bounds import Degree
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
CAUTION = 1.5
PASSES, ENOUGH = 3, 0.003
LONGEST_UNTRIED, LONGEST_JACOBIAN = 0.02, 0.2  # s
TREND_MEMORY = 0.5  # s for which a sudden rise in a demand, as at a footfall, is expected again


class ConstraintFilter:
    """Attributes:
    rows: the constraints of the present stage. Another thread may replace them.
    """

    def __init__(self, system: HybridSystem, held: Sequence[Held]) -> None:
        self.rows = Active(held, 0, 0.0)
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
        # Roughly the most speed that each joint can gain in a step.
        forces = np.where(model.jnt_actfrclimited, np.abs(model.jnt_actfrcrange).max(1), 1e100)
        self._jolts = 2 * step * model.dof_invweight0 * forces[model.dof_jntid]
        self._memory = _Memory(self.rows)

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
        if rows is not self._memory.rows:
            self._memory = _Memory(rows)
        if rows.count and not self._is_surely_safe(ctrl, state, held):
            self._trial.surround(surroundings, disabled)
            ctrl = self._held_back(ctrl, state, held + self._later, limits)
        self._trial.send(ctrl, held)
        return ctrl

    def _is_surely_safe(self, ctrl: Array, state: Array, held: int) -> bool:
        """Whether the trial can be left out, which saves most of the filter's time."""
        memory = self._memory
        if memory.dofs.size:
            speeds = state[self._system.space.qvel].take(memory.dofs)
            rooms = self._approach * (memory.speed_limits - speeds * memory.signs)
            if ((held + self._later) * self._jolts.take(memory.dofs) >= rooms).any():
                return False
        if not memory.is_sensed:
            return True
        since = state.item(0) - memory.time
        if not (
            memory.is_followed and 0 <= since < LONGEST_UNTRIED - (held + self._later) * self._step
        ):
            return False
        # What the recent trend and the change of the command would add to each demand.
        pushed = np.maximum(memory.jacobian @ (ctrl - memory.ctrl), 0)
        gained = pushed * (1 + since / self._step) + memory.trend * (since + self._step)
        return bool((memory.demand + CAUTION * gained).max() < 0)

    def _held_back(
        self, ctrl: Array, state: Array, steps: int, limits: tuple[Array, Array]
    ) -> Array:
        memory, time = self._memory, state.item(0)
        if self._has_rates and memory.has_positions:
            steps = max(steps, 2)  # to show the acceleration
        is_old = not 0 <= time - memory.linearized_at < LONGEST_JACOBIAN or steps != memory.steps
        if is_fresh := is_old and (memory.is_sensed or self._has_rates):
            self._linearize(ctrl, state, steps)
        demand = self._demands(state, ctrl[None], steps)[0]
        if demand.max() > 0:
            low, high = self._usable.narrowed(state, *limits)
            usable = np.minimum(np.maximum(ctrl, low), high)
            if (usable != ctrl).any():
                ctrl, demand = usable, self._demands(state, usable[None], steps)[0]
            for attempt in range(PASSES):
                is_recent = 0 <= time - memory.linearized_at < LONGEST_UNTRIED and not attempt
                if not (is_fresh or (is_recent and steps == memory.steps)):
                    self._linearize(ctrl, state, steps)
                    is_fresh = True
                changed = self._least_change(ctrl, demand, low, high)
                left = self._demands(state, changed[None], steps)[0]
                before, after = (np.linalg.norm(np.maximum(each, 0)) for each in (demand, left))
                if after < before:
                    ctrl, demand = changed, left
                if after < ENOUGH or (is_fresh and after > 0.9 * before):
                    break
        memory.note(time, ctrl, demand, self._trial.data.ncon > 0)
        return ctrl

    def _demands(self, state: Array, ctrl: Array, steps: int) -> Array:
        """For each of n commands, shape (n, R)."""
        return self._demands_of(self._trial.run(self._memory.rows, state, ctrl, steps)[0], state)

    def _demands_of(self, values: Array, state: Array) -> Array:
        """From g along n trials, shape (n, steps + 1, R)."""
        memory, step, rows = self._memory, self._step, self._memory.rows
        seconds, first, last = (values.shape[1] - 1) * step, values[:, 0], values[:, -1]
        rate = (last - values[:, -2]) / step
        demands = np.maximum(last, values[:, -2])
        if memory.has_speeds:
            beyond = np.maximum(first + memory.returns * seconds, 0)
            excess = last - (1 - self._approach) * np.minimum(first, 0) - beyond
            if self._has_rates:  # It goes on rising until the input has been turned round.
                excess += np.maximum(rate, 0) ** 2 / (2 * memory.jerks)
            demands = np.where(rows.degrees == Degree.SPEED, excess, demands)
        if memory.has_positions:
            gaps, closing = np.maximum(-last, 0), max(CLOSING_TIME, 2 * seconds)
            allowed = np.minimum(-last / closing, np.sqrt(2 * memory.brakes * gaps))
            excess = CLOSING_TIME * (rate - np.maximum(allowed, memory.touch_speeds))
            if self._has_rates:
                gain = (rate - (values[:, -2] - values[:, -3]) / step) / step
                beyond = stopping_distance(rate - memory.touch_speeds, gain, memory.jerks) - gaps
                excess = np.maximum(excess, beyond)
            demands = np.where(rows.degrees == Degree.POSITION, excess, demands)
        if rows.is_timed:
            time = state.item(0)
            demands = np.where((rows.starts <= time + seconds) & (time <= rows.ends), demands, -1)
        return np.asarray(np.fmax(demands, -1e6))  # A trial that diverges demands nothing.

    def _linearize(self, ctrl: Array, state: Array, steps: int) -> None:
        """Find how each input moves the demands and the joints, and so how hard it can brake."""
        memory, actuators, trial = self._memory, self._actuators, self._trial
        inputs, rows, seconds = actuators.inputs, memory.rows, steps * self._step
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
        effects = np.nan_to_num(effects / np.where(rows.degrees == Degree.POSITION, seconds, 1))
        memory.brakes = BRAKING_SHARE * scales @ effects
        turning = np.minimum(self._max_rates, scales / self._step)
        memory.jerks = BRAKING_SHARE * turning @ effects + 1e-9
        # A row that no input moves at once, as in flight, is left to the plan.
        memory.brakes[memory.brakes < 1e-6] = memory.jerks[memory.jerks < 1e-6] = 1e12

        demands = self._demands_of(values, state)
        memory.jacobian = np.zeros((rows.count, len(ctrl)))
        memory.jacobian[:, inputs] = ((demands[1:] - demands[0]) / sizes[:, None]).T
        moved = np.nan_to_num((speeds[1:] - speeds[0]) * (scales / sizes)[:, None])
        mass = np.empty((trial.model.nv, trial.model.nv))
        mujoco.mj_fullM(trial.model, trial.data, mass)
        energy = np.nan_to_num(moved @ mass @ moved.T)
        memory.metric = energy / max(energy.diagonal().mean(), 1e-300) + 1e-3 * np.eye(len(inputs))
        memory.scales, memory.steps, memory.linearized_at = scales, steps, state.item(0)

    def _least_change(self, ctrl: Array, demand: Array, low: Array, high: Array) -> Array:
        memory, inputs = self._memory, self._actuators.inputs
        jacobian = memory.jacobian[:, inputs] * memory.scales
        is_near = demand + 2 * np.abs(jacobian).sum(axis=1) > 0
        norms = np.linalg.norm(jacobian, axis=1) + WEAKEST
        jacobian, demand = jacobian / norms[:, None], demand / norms
        room = [(each - ctrl)[inputs] / memory.scales for each in (low, high)]
        changed = ctrl.copy()
        changed[inputs] += memory.scales * least_change(
            memory.metric, jacobian[is_near], demand[is_near], *room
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


class _Memory:
    """What the filter knows of one stage's rows, from its last trial and its last Jacobian."""

    def __init__(self, rows: Active) -> None:
        self.rows = rows
        self.has_speeds = Degree.SPEED in rows.degrees
        self.has_positions = Degree.POSITION in rows.degrees
        self.returns = np.where(rows.is_strict, rows.least_speeds, -np.inf)
        # Beyond its bound a position is only kept from going on. The plan brings it back.
        self.touch_speeds = np.maximum(rows.least_speeds, 0)
        joints = [each.bounds.dofs for each in rows.members if each.bounds.dofs is not None]
        dofs, self.signs, self.speed_limits = np.hstack([np.empty((3, 0)), *joints])
        self.dofs = dofs.astype(np.intp)
        self.is_sensed = len(joints) < len(rows.members)
        self.time = self.linearized_at = self._touched_at = -np.inf
        self.is_followed = False  # whether the last two trials were near enough to show a trend
        self.steps, self.demand = 0, np.zeros(rows.count)
        self.brakes = self.jerks = self.trend = self.scales = self.ctrl = np.zeros(rows.count)
        self.jacobian = self.metric = np.empty((0, 0))

    def note(self, time: float, ctrl: Array, demand: Array, is_touching: bool) -> None:
        if self.is_sensed:
            since = time - self.time
            self.is_followed = 0 < since < 2 * LONGEST_UNTRIED
            if self.is_followed:
                self._touched_at = time if is_touching else self._touched_at
                is_rough = 0 <= time - self._touched_at < TREND_MEMORY
                kept = self.trend * (math.exp(-since / TREND_MEMORY) * is_rough)
                self.trend = np.maximum((demand - self.demand) / since, kept)
            self.time, self.ctrl, self.demand = time, ctrl, demand
