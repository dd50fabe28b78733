"""An extended Kalman filter on the controller's model, in its tangent space.

    predict   x ← f(x, u)        P ← A·P·Aᵀ + Q
    correct   K = P·Cᵀ·(C·P·Cᵀ + R)⁻¹        x ← x ⊕ K·(y − h(x))

f is the predictor at the plant's own step. A and C are its Jacobians, for a cost whose one
residual is the sensors. A delayed sensor speaks of the past, so the filter goes back to that
instant, takes the reading in, and runs forward again.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.latency.measurements import checked
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant.health import LARGEST, is_healthy
from sac_mj.plant.state import State
from sac_mj.predict.plan import ROUNDING, Plans
from sac_mj.predict.selection import predictor_for
from sac_mj.run.sensor_channels import channel_of, surprise_of
from sac_mj.task.sensing import sensors_of
from sac_mj.task.task import Task

STARTS = 16  # that are drawn, from seeds that no run uses, for the first estimate and its spread
LEAST_SPREAD = 0.02  # m, rad, m/s or rad/s
OUTLIER = 10.0  # standard deviations, beyond which a reading counts for ever less
LONGEST_SPAN = 0.05  # s, of one prediction
LONGEST_GAP = 0.5  # s between readings. After a longer one the state is sought anew.
LOST_AFTER = 5  # readings in a row that contradict the estimate, after which it is sought anew too
LOST_SPREADS = 1.0, 5.0  # of a position and of a speed, while it is sought
SEARCH_ITERATIONS = 4

Expected = tuple[Array, Array]  # h(x) and C


class _Checkpoint(NamedTuple):
    """The estimate at an instant, before that instant's readings."""

    state: Array
    covariance: Array
    readings: dict[str, Array]


class Estimator:
    """Estimates the state from the sensors in a task's `[estimator]`. It begins at `[start]`.

    Attributes:
        sensors: the table of each, by name.
        period: between readings, in seconds, as the task has it.
        covariance: of (δq, qvel, act).
    """

    def __init__(self, task: Task) -> None:
        if (table := task.source.file.estimator) is None:
            raise InputError("estimator: the task has no such table, to name the sensors.")
        model = task.problem.system.model
        self.sensors, self.period = sensors_of(table, task.model), 1 / table.rate
        self._channels = {
            name: channel_of(task.model, name, own, table.disturbance)
            for name, own in self.sensors.items()
        }
        problem = _observed(task, [each.signal for each in self._channels.values()]).problem
        self._system, self._space = problem.system, problem.system.space
        self._predictor = predictor_for(problem.system, problem.cost, hybrid=True, threads=1)
        self._data = task.start()[1]
        self.state, self.covariance = self._prior(task)
        self._drift, self._has_begun = _drift(model, self._data, table.disturbance), False

        self._start, self._origin = self.state.copy(), 0.0
        self._lags, timings = (
            problem.system.actuators.lags,
            [c.timing for c in self._channels.values()],
        )
        self._memory = LONGEST_GAP + max(each.delay + each.period for each in timings)
        self._commands: list[tuple[float, Array]] = []  # each with the time at which it began
        self._checkpoints: list[_Checkpoint] = []
        self._sampled: dict[str, float] = {}  # the instant of each sensor's last sample
        self._doubts = 0

    def update(self, time: float, readings: Mapping[str, ArrayLike], ctrl: ArrayLike) -> State:
        """Move on to a time, and take in what the sensors read then. Any may be left out.

        `ctrl` is what was commanded since the last call: one command, or several of equal length.
        A call that is a little late still counts, and returns the estimate for the latest time.
        """
        time, actuators = checked("time", time, ()).item(), self._system.actuators
        shape = (max(len(ctrl), 1) if np.ndim(ctrl) == 2 else 1, len(actuators.low))  # type: ignore[arg-type]
        commands = checked("ctrl", ctrl, shape).clip(actuators.low, actuators.high)
        values = {name: self._checked(name, value) for name, value in readings.items()}
        began = self.state.item(0)
        if not (
            self._has_begun
            and abs(time - self._origin - began) <= max(LONGEST_GAP, 2 * self.period)
        ):
            # Its own clock leaves out a long gap, since nothing can be predicted across one.
            self._origin, self._checkpoints, self._sampled = time - began, [], {}
            self._doubts, self._has_begun = LOST_AFTER * self._has_begun, True
        own = time - self._origin
        if own > began + ROUNDING or not self._commands:
            starts = np.linspace(began, own, len(commands) + 1)[:-1].tolist()
            self._commands += zip(starts, commands, strict=True)
        with np.errstate(all="ignore"):
            self._filter(self._by_instant(values, own), max(own, began))
        self._forget(self.state.item(0) - self._memory)
        return replace(self._space.unpack(self.state), time=time + max(began - own, 0))

    def _by_instant(
        self, values: Mapping[str, Array], time: float
    ) -> dict[float, dict[str, Array]]:
        """Leaves out a sample that has been seen before, and a number too large to be one."""
        found: dict[float, dict[str, Array]] = {}
        for name, value in values.items():
            timing = self._channels[name].timing
            instant = timing.sampled_at(time)
            is_repeated = timing.period and instant == self._sampled.get(name)
            if instant > -ROUNDING and not is_repeated and np.abs(value).max() < LARGEST:
                self._sampled[name] = instant
                found.setdefault(round(instant, 9), {})[name] = value
        return found

    def _filter(self, due: dict[float, dict[str, Array]], end: float) -> None:
        """For a reading of the past, go back to before it, and filter all that followed again."""
        checkpoints, earliest = self._checkpoints, min(due, default=end)
        if earliest < self.state.item(0) + ROUNDING and checkpoints:
            while True:
                undone = checkpoints.pop()
                instant = round(undone.state.item(0), 9)
                due[instant] = undone.readings | due.get(instant, {})
                if instant <= earliest + ROUNDING or not checkpoints:
                    break
            self.state, self.covariance = undone.state.copy(), undone.covariance
        times, commands = map(np.array, zip(*self._commands, strict=True))
        plans = Plans(times[None, 1:], commands[None])
        plans = plans.delayed(self._lags) if self._lags.any() else plans
        first = self.state.item(0) - ROUNDING
        for instant in sorted({*(each for each in due if each > first), round(end, 9)}):
            began, readings = self.state.item(0), due.get(instant, {})
            for stop in np.linspace(began, instant, 2 + int((instant - began) / LONGEST_SPAN))[1:]:
                expected = self._predict(plans, stop)
            if readings and self._doubts >= LOST_AFTER:
                expected = self._search(plans, readings, expected)
            checkpoints.append(_Checkpoint(self.state.copy(), self.covariance, readings))
            if readings:
                is_agreed = expected is not None and self._correct(readings, *expected)
                self._doubts = 0 if is_agreed else self._doubts + 1

    def _search(
        self, plans: Plans, readings: Mapping[str, Array], expected: Expected | None
    ) -> Expected | None:
        """Gauss–Newton steps towards the readings, from an estimate that counts for little."""
        model, now, self._doubts = self._system.model, self.state.item(0), 0
        spreads = np.repeat([*LOST_SPREADS, 1.0], [model.nv, model.nv, model.na])
        if expected is None:
            self.state = np.r_[now, self._start[1:]]
        for _ in range(SEARCH_ITERATIONS):
            if expected is not None:
                self.covariance = np.diag(spreads**2)
                self._correct(readings, *expected, outlier=np.inf)
            expected = self._predict(plans, now)
        self.covariance = np.diag(spreads**2)
        return expected

    def _forget(self, time: float) -> None:
        while len(self._checkpoints) > 1 and self._checkpoints[1].state.item(0) <= time:
            del self._checkpoints[0]
        needed = self._checkpoints[0].state.item(0) - self._lags.max()
        del self._commands[: max(bisect_right(self._commands, needed, key=itemgetter(0)) - 1, 0)]

    def _predict(self, plans: Plans, end: float) -> Expected | None:
        """Gives h(x) and C at the end; None if the model diverges, and only the clock moves."""
        predictor, seconds = self._predictor, end - self.state.item(0)
        last = -1 if seconds > ROUNDING else 0
        predictor.begin(self.state, seconds if last else self._system.steps[False], self._data)
        self.state[0] = end
        if predictor.evaluate(plans).item() == np.inf:
            return None
        linearization, size = predictor.linearize(0), self._space.dimension
        jacobians = linearization.all_jacobians()
        sensitivities = linearization.all_sensitivities()[last, 1:size]
        if not np.isfinite(jacobians.sum() + sensitivities.sum()):
            return None
        covariance, steps = self.covariance, np.diff(linearization.times)[: None if last else 0]
        for transposed, step in zip(jacobians[:, 1:size, 1:], steps, strict=False):
            covariance = transposed.T @ covariance @ transposed + step * self._drift
        if not np.abs(covariance).max() < LARGEST:
            return None
        self.state, self.covariance = predictor.trajectory(0).knots.states[last], covariance
        return linearization.errors[last].copy(), sensitivities.T

    def _correct(
        self,
        readings: Mapping[str, Array],
        expected: Array,
        jacobian: Array,
        outlier: float = OUTLIER,
    ) -> bool:
        """Returns whether the readings of positions agree with the estimate."""
        rows: list[int] = []
        surprises, variances, is_position, first = [], [], [], 0
        for name, channel in self._channels.items():
            own, first = slice(first, first + channel.size), first + channel.size
            if (
                name in readings
                and (surprise := surprise_of(channel, readings[name], expected[own])) is not None
            ):
                rows += range(own.start, own.stop)
                surprises += surprise.tolist()
                variances += [channel.variance] * channel.size
                is_position += [channel.is_position] * channel.size
        jacobian, noise = jacobian[rows], np.array(variances)
        spread = jacobian @ self.covariance @ jacobian.T
        doubt = (np.square(surprises) / outlier**2 - spread.diagonal() - noise).clip(min=0)
        noise += doubt
        try:
            gain = np.linalg.solve(spread + np.diag(noise), jacobian @ self.covariance).T
        except np.linalg.LinAlgError:
            return False
        if not is_healthy(change := np.r_[0, gain @ surprises]):
            return False
        self.state = self._space.shift(self.state, change)
        kept = np.eye(len(gain)) - gain @ jacobian
        self.covariance = kept @ self.covariance @ kept.T + (gain * noise) @ gain.T
        return not doubt[is_position].any()

    def _checked(self, name: str, value: ArrayLike) -> Array:
        if name not in self._channels:
            raise InputError(f"readings: {unknown_name('sensor', name, self._channels)}")
        with located("readings"):
            reading = checked(name, np.atleast_1d(value), (self._channels[name].size,)).copy()
            if not self._channels[name].is_rotation:
                return reading
            if not reading.any():
                raise InputError(f"{name}: a quaternion should not be all zero.")
            return reading / math.hypot(*reading)

    def _prior(self, task: Task) -> tuple[Array, Array]:
        space = self._space
        starts = np.array([space.of(task.start(2**40 + seed)[1]) for seed in range(STARTS)])
        offsets = space.difference(starts, starts[[0] * STARTS])
        spreads = offsets.std(axis=0)[1:] + LEAST_SPREAD
        return space.shift(starts[0], offsets.mean(axis=0)), np.diag(spreads**2)


def _drift(model: mujoco.MjModel, start: mujoco.MjData, disturbance: float) -> Array:
    """Q for each second. It goes as M⁻¹, so that a knock moves a light limb more than the trunk."""
    data, nv = mujoco.MjData(model), model.nv
    data.qpos, mass, drift = start.qpos, np.empty((nv, nv)), np.zeros((2 * nv + model.na,) * 2)
    mujoco.mj_fwdPosition(model, data)
    mujoco.mj_fullM(model, data, mass)
    moving = model.body_mass[model.body_treeid >= 0].sum()
    drift[nv : 2 * nv, nv : 2 * nv] = disturbance**2 * moving * np.linalg.inv(mass)
    return drift


def _observed(task: Task, signals: list[str]) -> Task:
    """The task of predicting the sensors, and nothing else."""
    residual = {"residual": lambda x: np.column_stack([x[signal] for signal in signals])}
    step = task.problem.system.steps[True]
    horizon = max(LONGEST_SPAN, 25 * step) + float(task.problem.system.actuators.lags.max())
    keys: dict[str, Any] = {"cost": [residual], "stage": [], "success": [], "constraint": []}
    keys |= {"gait": [], "lqr": None}
    keys |= {"controller": {"nominal": "plan", "horizon": horizon}}
    keys |= {"predictor": {"step": step, "stride": 1000}}
    return task.rebuilt(keys)
