"""Signals: the quantities that a task names, such as `pos:hand`, read from many states at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError, unknown_name
from sac_mj.plant.sensors import Sensor, SensorRack
from sac_mj.plant.state import StateSpace, rotation_between
from sac_mj.plant.terrain import Terrain
from sac_mj.scene.parts import find, find_frame, geoms_named, joint_columns, labels, matching

Source = Literal["states", "sensors", "ctrl"]


@dataclass(frozen=True)
class Samples:
    """What is known at n instants: one row of each array for each."""

    states: Array
    sensors: Array
    ctrl: Array

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(self.states[rows], self.sensors[rows], self.ctrl[rows])

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        if len(parts) == 1:
            return parts[0]
        return Samples(
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.sensors for part in parts]),
            np.concatenate([part.ctrl for part in parts]),
        )


def wrapped_error(angle: Array, target: Array) -> Array:
    """angle − target, in [−π, π)."""
    return (angle - target + np.pi) % (2 * np.pi) - np.pi


def rotation_error(quat: Array, target: Array) -> Array:
    """The rotation vector from the target to the quaternion."""
    return rotation_between(target, quat)


@dataclass(frozen=True)
class Signal:
    """`read` gives shape (n, size); `error` compares that with a target.

    A signal with a `source` has, for each component, the least of some columns of that array.
    """

    size: int
    read: Callable[[Samples], Array]
    error: Callable[[Array, Array], Array] = np.subtract
    follows_ctrl: bool = False  # it jumps when `ctrl` does, as a force
    source: Source | None = None
    columns: tuple[tuple[int, ...], ...] = ()

    @property
    def is_ctrl(self) -> bool:
        return self.source == "ctrl"

    @property
    def is_rotation(self) -> bool:
        return self.error is rotation_error

    def along(self, axes: str) -> "Signal":
        """The components named, such as "xy", of a signal with three."""
        if self.size != 3:
            raise InputError(f"only a signal of 3 numbers has axes; this one has {self.size}.")
        if not axes or set(axes) - set("xyz") or len(set(axes)) < len(axes):
            raise InputError(f'should be some of x, y and z, such as "xy", not "{axes}".')
        columns = ["xyz".index(axis) for axis in axes]
        if self.source is None:
            return replace(self, size=len(columns), read=lambda at: self.read(at)[:, columns])
        chosen = _from(self.source, [self.columns[i] for i in columns])
        return replace(chosen, follows_ctrl=self.follows_ctrl)


_PATTERNS = {"qpos": "joint", "qvel": "joint", "ctrl": "actuator", "force": "actuator"}


class Signals:
    """Turns `KIND:NAME` into a `Signal`, adding to the rack any sensor that it needs."""

    def __init__(self, rack: SensorRack) -> None:
        self._rack = rack
        self.model = rack.model
        self.space = StateSpace(rack.model)
        self._kinds: dict[str, Callable[[str], Signal]] = {
            "qpos": self._qpos,
            "qvel": self._qvel,
            "angle": self._angle,
            "pos": self._pos,
            "vel": lambda name: self._frame(Sensor.mjSENS_FRAMELINVEL, name, 3),
            "angvel": lambda name: self._frame(Sensor.mjSENS_FRAMEANGVEL, name, 3),
            "quat": self._quat,
            "xaxis": lambda name: self._frame(Sensor.mjSENS_FRAMEXAXIS, name, 3),
            "yaxis": lambda name: self._frame(Sensor.mjSENS_FRAMEYAXIS, name, 3),
            "zaxis": lambda name: self._frame(Sensor.mjSENS_FRAMEZAXIS, name, 3),
            "com": lambda name: self._subtree(Sensor.mjSENS_SUBTREECOM, name),
            "comvel": lambda name: self._subtree(Sensor.mjSENS_SUBTREELINVEL, name),
            "ground": self._ground,
            "height": self._height,
            "clearance": self._clearance,
            "sensor": self._sensor,
            "ctrl": self._ctrl,
            "force": self._force,
        }

    def parse(self, text: str) -> Signal:
        kind, _, name = text.partition(":")
        if not name:
            raise InputError(f'should have the form KIND:NAME, such as "pos:hand", not "{text}".')
        if kind not in self._kinds:
            raise unknown_name("kind of signal", kind, self._kinds)
        if kind not in _PATTERNS or "*" not in name:
            return self._kinds[kind](name)
        parts = [self._kinds[kind](each) for each in matching(self.model, _PATTERNS[kind], name)]
        columns = [column for part in parts for column in part.columns]
        return replace(_from(parts[0].source, columns), follows_ctrl=parts[0].follows_ctrl)

    @cached_property
    def _terrain(self) -> Terrain:
        return Terrain(self.model)

    def _qpos(self, name: str) -> Signal:
        return _from_state(joint_columns(self.model, name)[0], self.space.qpos.start)

    def _qvel(self, name: str) -> Signal:
        return _from_state(joint_columns(self.model, name)[1], self.space.qvel.start)

    def _angle(self, name: str) -> Signal:
        model, columns = self.model, []
        for part in [name] if name in labels(model, "joint") else map(str.strip, name.split("+")):
            joint = find(model, "joint", part)
            if model.jnt_type[joint] != mujoco.mjtJoint.mjJNT_HINGE:
                raise InputError(f'"{part}" is not a hinge, so it has no angle. Use qpos or quat.')
            columns.append(self.space.qpos.start + int(model.jnt_qposadr[joint]))
        if len(columns) == 1:
            return replace(_from("states", [(columns[0],)]), error=wrapped_error)
        return Signal(1, lambda at: at.states[:, columns].sum(axis=1, keepdims=True), wrapped_error)

    def _frame(self, sensor: mujoco.mjtSensor, name: str, size: int) -> Signal:
        return _from_sensors(self._rack.add(sensor, *find_frame(self.model, name), size))

    def _pos(self, name: str) -> Signal:
        return self._frame(Sensor.mjSENS_FRAMEPOS, name, 3)

    def _quat(self, name: str) -> Signal:
        return replace(self._frame(Sensor.mjSENS_FRAMEQUAT, name, 4), error=rotation_error)

    def _subtree(self, sensor: mujoco.mjtSensor, name: str) -> Signal:
        body = find(self.model, "body", name)
        return _from_sensors(self._rack.add(sensor, "body", body, 3))

    def _ground(self, name: str) -> Signal:
        position, terrain = self._pos(name), self._terrain
        return Signal(1, lambda at: terrain.height(position.read(at)))

    def _height(self, name: str) -> Signal:
        position, ground = self._pos(name), self._ground(name)
        return Signal(1, lambda at: position.read(at)[:, 2:] - ground.read(at))

    def _clearance(self, name: str) -> Signal:
        terrain = geoms_named(self.model, "terrain")
        own = set(geoms_named(self.model, name)) - set(terrain)
        columns = [self._rack.distance(a, b) for a in sorted(own) for b in terrain]
        if not columns:
            raise InputError(f'needs terrain, and a moving, colliding geom in "{name}".')
        return _from("sensors", [tuple(columns)])

    def _sensor(self, name: str) -> Signal:
        sensor = self.model.sensor(find(self.model, "sensor", name))
        self._rack.asked.append(int(sensor.adr[0]))
        signal = _from_sensors(slice(sensor.adr[0], sensor.adr[0] + sensor.dim[0]))
        if sensor.datatype[0] == mujoco.mjtDataType.mjDATATYPE_QUATERNION:
            return replace(signal, error=rotation_error)
        return replace(signal, follows_ctrl=sensor.needstage[0] == mujoco.mjtStage.mjSTAGE_ACC)

    def _ctrl(self, name: str) -> Signal:
        actuator = find(self.model, "actuator", name)
        first = int(self.model.actuator_ctrladr[actuator])
        size = int(self.model.actuator_ctrlnum[actuator])
        return _from("ctrl", [(column,) for column in range(first, first + size)])

    def _force(self, name: str) -> Signal:
        actuator = find(self.model, "actuator", name)
        size = int(self.model.actuator_outnum[actuator])
        columns = self._rack.add(Sensor.mjSENS_ACTUATORFRC, "actuator", actuator, size)
        return replace(_from_sensors(columns), follows_ctrl=True)


def _from_state(part: slice, offset: int) -> Signal:
    return _from("states", [(offset + i,) for i in range(part.start, part.stop)])


def _from_sensors(columns: slice) -> Signal:
    return _from("sensors", [(i,) for i in range(columns.start, columns.stop)])


def _from(source: Source | None, columns: list[tuple[int, ...]]) -> Signal:
    flat = np.array([column for each in columns for column in each], np.intp)

    def read(at: Samples) -> Array:
        values: Array = getattr(at, str(source)).take(flat, axis=1)
        return values if len(flat) == len(columns) else values.min(axis=1, keepdims=True)

    return Signal(len(columns), read, source=source, columns=tuple(columns))
