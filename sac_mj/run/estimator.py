"""An extended Kalman filter on the controller's model, in its tangent space.

    predict   x ← f(x, u)        P ← A·P·Aᵀ + Q
    correct   K = P·Cᵀ·(C·P·Cᵀ + R)⁻¹        x ← x ⊕ K·(y − h(x))

f is the predictor at the plant's own step. A and C are its Jacobians, for a cost whose one
residual is the sensors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.latency.measurements import checked
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant.state import State
from sac_mj.predict.plan import ROUNDING, Plans
from sac_mj.predict.selection import predictor_for
from sac_mj.scene.parts import find, labels
from sac_mj.signals.signal import wrapped_error
from sac_mj.task.sensing import SensorTable, sensors_of
from sac_mj.task.task import Task

STARTS = 16  # that are drawn, from seeds that no run uses, for the first estimate and its spread
LEAST_SPREAD = 0.02  # m, rad, m/s or rad/s
LEAST_NOISE = 1e-4  # in a sensor's units: the model is never exact
TOUCH_NOISE = 2e-3  # m: how well a touch says that a gap is closed
FORCE_NOISE = 3.0  # times `disturbance`, in a sensor of force or of acceleration
OUTLIER = 10.0  # standard deviations, beyond which a reading counts for ever less
LONGEST_SPAN = 0.05  # s, of one prediction
LONGEST_GAP = 10.0  # s between readings

_Sensor = mujoco.mjtSensor


@dataclass(frozen=True)
class _Channel:
    """One sensor, and the signal that stands for it in predictions."""

    signal: str
    size: int
    variance: float
    threshold: float | None  # if it is a touch sensor, whose signal is then a gap
    is_angle: bool
    is_rotation: bool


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
            name: _channel(task.model, name, own, table.disturbance)
            for name, own in self.sensors.items()
        }
        problem = _observed(task, [each.signal for each in self._channels.values()]).problem
        self._system, self._space = problem.system, problem.system.space
        self._predictor = predictor_for(problem.system, problem.cost, hybrid=True, threads=1)
        self._data = task.start()[1]
        self.state, self.covariance = self._prior(task)
        self._drift, self._has_begun = _drift(model, self._data, table.disturbance), False

    def update(self, time: float, readings: Mapping[str, ArrayLike], ctrl: ArrayLike) -> State:
        """Move on to a time, and take in what the sensors read then. Any may be left out.

        `ctrl` is what was applied since the last call: one command, or several of equal length.
        """
        time, nu = checked("time", time, ()).item(), self._system.model.nu
        commands = checked("ctrl", ctrl, (len(ctrl), nu) if np.ndim(ctrl) == 2 else (1, nu))  # type: ignore[arg-type]
        values = {name: self._checked(name, value) for name, value in readings.items()}
        if not self._has_begun:
            self.state[0], self._has_begun = time, True
        began = self.state.item(0)
        if not -ROUNDING <= time - began <= LONGEST_GAP:
            raise InputError(
                f"time: should be up to {LONGEST_GAP:g} s after the last, {began:g}, not {time:g}."
            )
        breakpoints = np.linspace(began, time, len(commands) + 1)[1:-1]
        plans = Plans(breakpoints[None], commands[None])
        with np.errstate(all="ignore"):
            for end in np.linspace(began, time, 2 + int((time - began) / LONGEST_SPAN))[1:]:
                expected = self._predict(plans, end)
            if expected is not None:
                self._correct(values, *expected)
        return self._space.unpack(self.state)

    def _predict(self, plans: Plans, end: float) -> tuple[Array, Array] | None:
        """Gives h(x) and C at the end; None if the model diverges, and only the clock moves."""
        predictor, seconds = self._predictor, end - self.state.item(0)
        last = -1 if seconds > ROUNDING else 0
        predictor.begin(self.state, seconds if last else self._system.steps[False], self._data)
        self.state[0] = end
        if predictor.evaluate(plans).item() == np.inf:
            return None
        linearization, size = predictor.linearize(0), self._space.dimension
        if not np.isfinite(
            linearization.jacobians[:-1].sum() + linearization.sensitivities[last].sum()
        ):
            return None
        self.state = predictor.trajectory(0).knots.states[last]
        for transposed, step in zip(
            linearization.jacobians[:last, 1:size, 1:], np.diff(linearization.times), strict=False
        ):
            self.covariance = transposed.T @ self.covariance @ transposed + step * self._drift
        return linearization.errors[last].copy(), linearization.sensitivities[last, 1:size].T.copy()

    def _correct(self, readings: Mapping[str, Array], expected: Array, jacobian: Array) -> None:
        rows: list[int] = []
        surprises, variances, first = [], [], 0
        for name, channel in self._channels.items():
            own, first = slice(first, first + channel.size), first + channel.size
            if (
                name in readings
                and (surprise := _surprise(channel, readings[name], expected[own])) is not None
            ):
                rows += range(own.start, own.stop)
                surprises += surprise.tolist()
                variances += [channel.variance] * channel.size
        jacobian, noise = jacobian[rows], np.array(variances)
        spread = jacobian @ self.covariance @ jacobian.T
        noise += (np.square(surprises) / OUTLIER**2 - spread.diagonal() - noise).clip(min=0)
        gain = np.linalg.solve(spread + np.diag(noise), jacobian @ self.covariance).T
        self.state = self._space.shift(self.state, np.r_[0, gain @ surprises])
        kept = np.eye(len(gain)) - gain @ jacobian
        self.covariance = kept @ self.covariance @ kept.T + (gain * noise) @ gain.T

    def _checked(self, name: str, value: ArrayLike) -> Array:
        if name not in self._channels:
            raise InputError(f"readings: {unknown_name('sensor', name, self._channels)}")
        with located("readings"):
            return checked(name, np.atleast_1d(value), (self._channels[name].size,))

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


def _channel(model: mujoco.MjModel, name: str, table: SensorTable, disturbance: float) -> _Channel:
    sensor = model.sensor(find(model, "sensor", name))
    if sensor.type[0] == _Sensor.mjSENS_TOUCH:
        body = labels(model, "body")[model.site_bodyid[sensor.objid[0]]]
        threshold = 4 * table.noise if table.threshold is None else table.threshold
        return _Channel(f"clearance:body:{body}", 1, TOUCH_NOISE**2, threshold, False, False)
    variance = table.noise**2 + table.resolution**2 / 12 + LEAST_NOISE**2
    if sensor.needstage[0] == mujoco.mjtStage.mjSTAGE_ACC:
        variance += (FORCE_NOISE * disturbance) ** 2
    is_joint = sensor.type[0] == _Sensor.mjSENS_JOINTPOS
    is_angle = is_joint and model.jnt_type[sensor.objid[0]] == mujoco.mjtJoint.mjJNT_HINGE
    is_rotation = sensor.datatype[0] == mujoco.mjtDataType.mjDATATYPE_QUATERNION
    return _Channel(f"sensor:{name}", int(sensor.dim[0]), variance, None, is_angle, is_rotation)


def _surprise(channel: _Channel, reading: Array, expected: Array) -> Array | None:
    """y − h(x). A touch sensor says nothing unless it contradicts the model."""
    if channel.threshold is not None:
        touches = reading.item() > channel.threshold
        return -expected if touches != (expected.item() < 0) else None
    if channel.is_rotation:
        return np.copysign(1, reading @ expected) * reading - expected
    return wrapped_error(reading, expected) if channel.is_angle else reading - expected


def _observed(task: Task, signals: list[str]) -> Task:
    """The task of predicting the sensors, and nothing else."""
    residual = {"residual": lambda x: np.column_stack([x[signal] for signal in signals])}
    step = task.problem.system.steps[True]
    keys: dict[str, Any] = {"cost": [residual], "stage": [], "success": [], "constraint": []}
    keys |= {"gait": None, "lqr": None}
    keys |= {"controller": {"nominal": "plan", "horizon": max(LONGEST_SPAN, 25 * step)}}
    keys |= {"predictor": {"step": step, "stride": 1000}}
    return task.rebuilt(keys)
