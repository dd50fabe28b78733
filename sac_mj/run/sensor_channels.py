"""The estimator's sensors: how noisy each is, and of which instant its reading speaks."""

import math
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import find, labels
from sac_mj.signals.signal import wrapped_error
from sac_mj.task.sensing import SensorTable

LEAST_NOISE = 1e-4  # in a sensor's units: the model is never exact
TOUCH_NOISE = 2e-3  # m: how well a touch says that a gap is closed
FORCE_NOISE = 3.0  # times `disturbance`, in a sensor of force or of acceleration

_Sensor = mujoco.mjtSensor


@dataclass(frozen=True)
class Timing:
    """MuJoCo's `delay`, `interval` and `interp` of a sensor, and the plant's time step."""

    delay: float
    period: float
    phase: float
    interpolates: bool
    step: float

    def sampled_at(self, time: float) -> float:
        """The instant that a reading at some time is of. It is negative before the first sample."""
        if not (self.delay or self.period):
            return time
        if self.interpolates:
            return min(time - self.delay, self._last_sample(time))
        return self._last_sample(time - self.delay)

    def _last_sample(self, time: float) -> float:
        """A sample is taken at the first step that begins once it is due."""
        time = self.step * math.floor(time / self.step + 1e-6)
        if not self.period:
            return time
        due = self.phase + self.period * math.floor((time - self.phase) / self.period + 1e-6)
        return due if due < 0 else self.step * math.ceil(due / self.step - 1e-6)


@dataclass(frozen=True)
class Channel:
    """One sensor, and the signal that stands for it in predictions."""

    signal: str
    size: int
    variance: float
    threshold: float | None  # if it is a touch sensor, whose signal is then a gap
    is_angle: bool
    is_rotation: bool
    is_position: bool
    timing: Timing


def channel_of(model: mujoco.MjModel, name: str, table: SensorTable, disturbance: float) -> Channel:
    sensor = model.sensor(find(model, "sensor", name))
    delay, (period, phase) = model.sensor_delay[sensor.id], model.sensor_interval[sensor.id]
    interpolates = bool(model.sensor_history[sensor.id, 1])
    timing = Timing(float(delay), float(period), float(phase), interpolates, model.opt.timestep)
    if sensor.type[0] == _Sensor.mjSENS_TOUCH:
        body = labels(model, "body")[model.site_bodyid[sensor.objid[0]]]
        threshold = 4 * table.noise if table.threshold is None else table.threshold
        return Channel(
            f"clearance:body:{body}", 1, TOUCH_NOISE**2, threshold, False, False, False, timing
        )
    variance = table.noise**2 + table.resolution**2 / 12 + LEAST_NOISE**2
    if sensor.needstage[0] == mujoco.mjtStage.mjSTAGE_ACC:
        variance += (FORCE_NOISE * disturbance) ** 2
    is_joint = sensor.type[0] == _Sensor.mjSENS_JOINTPOS
    is_angle = is_joint and model.jnt_type[sensor.objid[0]] == mujoco.mjtJoint.mjJNT_HINGE
    is_rotation = sensor.datatype[0] == mujoco.mjtDataType.mjDATATYPE_QUATERNION
    is_position = sensor.needstage[0] == mujoco.mjtStage.mjSTAGE_POS
    return Channel(
        f"sensor:{name}",
        int(sensor.dim[0]),
        variance,
        None,
        is_angle,
        is_rotation,
        is_position,
        timing,
    )


def surprise_of(channel: Channel, reading: Array, expected: Array) -> Array | None:
    """y − h(x). A touch sensor says nothing unless it contradicts the model."""
    if channel.threshold is not None:
        touches = reading.item() > channel.threshold
        return -expected if touches != (expected.item() < 0) else None
    if channel.is_rotation:
        return np.copysign(1, reading @ expected) * reading - expected
    return wrapped_error(reading, expected) if channel.is_angle else reading - expected
