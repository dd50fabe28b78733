"""The signals that a task can name, such as `pos:hand`."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.errors import InputError, unknown_name
from sac_mj.plant.state import StateSpace
from sac_mj.scene.parts import (
    find,
    find_all,
    find_frame,
    joint_columns,
    labels,
    matching,
    scalar_joints,
)
from sac_mj.signals import ballistic, ground
from sac_mj.signals.distances import clearance, distance
from sac_mj.signals.energy import energy
from sac_mj.signals.forces import actuator_force, colliding_pairs, contact_force
from sac_mj.signals.function import StateFunction, States
from sac_mj.signals.sensors import GeomPairs, Rack, Sensor
from sac_mj.signals.signal import (
    Addend,
    Samples,
    Signal,
    pose_error,
    rotation_error,
    wrapped_error,
)
from sac_mj.signals.terrain import Terrain

SignalFunction = Callable[[States, str], ArrayLike]
REGISTERED: dict[str, SignalFunction] = {}

RATE = "ctrl_rate"
# Programs may have registered these kinds before they were built in, so a user's own comes first.
_YIELDING = "speed", "energy", "contact_force", "tangential_force"
_PATTERNS = {"qpos": "joint", "qvel": "joint", "ctrl": "actuator", "force": "actuator"}
_GAP_SENSORS = Sensor.mjSENS_GEOMDIST, Sensor.mjSENS_GEOMNORMAL, Sensor.mjSENS_GEOMFROMTO


@dataclass(frozen=True)
class PythonSignals:
    """The registered signals of one task.

    Attributes:
        functions: by kind, as they were when the task was loaded.
        recorded: each one's size by its text, in a record, which replays without the functions.
        named: the same, for those that the task has named so far.
    """

    functions: Mapping[str, SignalFunction] = field(default_factory=dict)
    recorded: Mapping[str, int] = field(default_factory=dict)
    named: dict[str, int] = field(default_factory=dict)

    def has_function(self, text: str) -> bool:
        return text.partition(":")[0] in self.functions


class Signals:
    """Turns `KIND:NAME` into a `Signal`, adding to the rack any sensor that it needs.

    Attributes:
        warnings: on the signals that have been named.
        contacts: the geoms of each `contact_force` among them, by its text.
    """

    def __init__(self, rack: Rack, python: PythonSignals | None = None) -> None:
        self._rack = rack
        self.model = rack.model
        self.space = StateSpace(rack.model)
        self.warnings: list[str] = []
        self.contacts: dict[str, GeomPairs] = {}
        self.python = python or PythonSignals()
        self._unfinished: set[str] = set()

    def parse(self, text: str, *, rates: bool = False) -> Signal:
        """`rates` allows the signal that needs rows which follow each other in time."""
        kind, _, name = text.partition(":")
        if not name:
            raise InputError(f'should have the form KIND:NAME, such as "pos:hand", not "{text}".')
        if self.python.has_function(text) or (
            text in self.python.recorded and (kind in _YIELDING or kind not in self.kinds)
        ):
            return self._registered(text)
        if kind not in self.kinds:
            error = unknown_name("kind of signal", kind, [*self.python.functions, *self.kinds])
            raise InputError(f"{error} In Python, sac_mj.register_signal adds a kind.")
        if kind == RATE and not rates:
            raise InputError(f'"{text}" can only be the whole signal of a cost or a success test.')
        if kind not in _PATTERNS or "*" not in name:
            return self.kinds[kind](self, name)
        parts = [
            self.kinds[kind](self, each) for each in matching(self.model, _PATTERNS[kind], name)
        ]
        return Signal.joined(parts)

    @property
    def asked(self) -> list[int]:
        """The first column of each sensor that the signals so far have needed."""
        return self._rack.asked

    @cached_property
    def terrain(self) -> Terrain:
        return Terrain(self.model)

    def _registered(self, text: str) -> Signal:
        kind, _, name = text.partition(":")
        if kind not in self.python.functions:
            size = self.python.named[text] = self.python.recorded[text]
            return Signal(size, lambda at: np.full((len(at.states), size), np.nan))
        if text in self._unfinished:
            raise InputError(f'"{text}" is defined by itself.')
        self._unfinished.add(text)
        try:
            given = self.python.functions[kind]
            function = StateFunction(lambda x: given(x, name), text, self, is_vector=True)
        finally:
            self._unfinished.remove(text)
        self.python.named[text] = function.size
        return Signal(
            function.size,
            function,
            follows_ctrl=function.follows_ctrl,
            hides_ctrl=function.reads_ctrl,
        )

    def _qpos(self, name: str) -> Signal:
        model, joint = self.model, find(self.model, "joint", name)
        signal = Signal.spanning("states", joint_columns(model, name)[0], self.space.qpos.start)
        if joint not in scalar_joints(model):
            return replace(signal, error=pose_error)
        if model.jnt_limited[joint]:
            return replace(signal, bounds=tuple(model.jnt_range[joint].tolist()))
        return signal

    def _qvel(self, name: str) -> Signal:
        return Signal.spanning("states", joint_columns(self.model, name)[1], self.space.qvel.start)

    def _angle(self, name: str) -> Signal:
        model, columns = self.model, []
        for part in [name] if name in labels(model, "joint") else map(str.strip, name.split("+")):
            joint = find(model, "joint", part)
            if model.jnt_type[joint] != mujoco.mjtJoint.mjJNT_HINGE:
                raise InputError(f'"{part}" is not a hinge, so it has no angle. Use qpos or quat.')
            columns.append(self.space.qpos.start + int(model.jnt_qposadr[joint]))
        if len(columns) == 1:
            return replace(Signal.of("states", [(columns[0],)]), error=wrapped_error)
        return Signal(
            1,
            lambda at: at.states[:, columns].sum(axis=1, keepdims=True),
            wrapped_error,
            sums=(tuple(Addend(1.0, "states", (column,)) for column in columns),),
        )

    def _frame(self, sensor: mujoco.mjtSensor, name: str, size: int) -> Signal:
        columns = self._rack.add(sensor, *find_frame(self.model, name), size)
        return Signal.spanning("sensors", columns)

    def _pos(self, name: str) -> Signal:
        return self._frame(Sensor.mjSENS_FRAMEPOS, name, 3)

    def _speed(self, name: str) -> Signal:
        velocity = self.parse(f"vel:{name}")

        def read(at: Samples) -> Array:
            return np.asarray(np.linalg.norm(velocity.read(at), axis=1, keepdims=True))

        return Signal(1, read, bounds=(0.0, np.inf))

    def _quat(self, name: str) -> Signal:
        return replace(self._frame(Sensor.mjSENS_FRAMEQUAT, name, 4), error=rotation_error)

    def _axis(self, sensor: mujoco.mjtSensor, name: str) -> Signal:
        return replace(self._frame(sensor, name, 3), bounds=(-1.0, 1.0))

    def _subtree(self, sensor: mujoco.mjtSensor, name: str) -> Signal:
        body = find(self.model, "body", name)
        return Signal.spanning("sensors", self._rack.add(sensor, "body", body, 3))

    def _ground(self, text: str) -> Signal:
        name, ahead = ground.with_length(self.model, text)
        if not ahead:
            return ground.ground_below(self.terrain, self._pos(name))
        heading = self.parse(f"xaxis:{name}")
        return ground.ground_ahead(self.terrain, self._pos(name), heading, ahead)

    def _height(self, text: str) -> Signal:
        point = self._pos(ground.with_length(self.model, text)[0])
        return ground.height_above(self._ground(text), point)

    def _motion(self, body: str) -> tuple[Signal, Signal]:
        """Of a centre of mass: nothing that a body carries can change its free fall."""
        return self.parse(f"com:{body}"), self.parse(f"comvel:{body}")

    def _energy(self, name: str) -> Signal:
        return energy(self.model, find(self.model, "body", name), self.parse)

    def _sensor(self, name: str) -> Signal:
        sensor = self.model.sensor(find(self.model, "sensor", name))
        self._rack.asked.append(int(sensor.adr[0]))
        if sensor.type[0] in [kind.value for kind in _GAP_SENSORS] and not sensor.cutoff[0]:
            self.warnings.append(
                f"sensor:{name}: has no cutoff, so MuJoCo gives 0 for as long as its geoms are "
                "apart. Give it one in the model, or use the signal distance:A,B."
            )
        signal = Signal.spanning("sensors", slice(sensor.adr[0], sensor.adr[0] + sensor.dim[0]))
        if sensor.datatype[0] == mujoco.mjtDataType.mjDATATYPE_QUATERNION:
            return replace(signal, error=rotation_error)
        return replace(signal, follows_ctrl=sensor.needstage[0] == mujoco.mjtStage.mjSTAGE_ACC)

    def _ctrl(self, name: str) -> Signal:
        actuator = find(self.model, "actuator", name)
        size, first = self.model.actuator_ctrlnum[actuator], self.model.actuator_ctrladr[actuator]
        return Signal.spanning("ctrl", slice(0, int(size)), int(first))

    def _ctrl_rate(self, name: str) -> Signal:
        ctrl = self.parse(f"ctrl:{name}")

        def read(at: Samples) -> Array:
            rates = np.diff(ctrl.read(at), axis=0) / np.diff(at.states[:, :1], axis=0)
            return np.pad(rates, ((1, 0), (0, 0)))

        return Signal(ctrl.size, read, follows_ctrl=True, rate_of=sum(ctrl.columns, ()))

    def _act(self, name: str) -> Signal:
        model = self.model
        columns = [
            (self.space.act.start + int(model.actuator_actadr[actuator]) + i,)
            for actuator in find_all(model, "actuator", name)
            for i in range(model.actuator_actnum[actuator])
        ]
        if not columns:
            raise InputError(f'"{name}" has no activation, as it has no dyntype. Use ctrl:{name}.')
        return Signal.of("states", columns)

    def _contact_force(self, names: str) -> Signal:
        self.contacts[f"contact_force:{names}"] = colliding_pairs(self.model, names)
        return contact_force(self._rack, names, False)

    # Each built-in kind, and how it makes a signal from the NAME in `KIND:NAME`.
    kinds: ClassVar[dict[str, Callable[["Signals", str], Signal]]] = {
        "qpos": _qpos,
        "qvel": _qvel,
        "angle": _angle,
        "pos": _pos,
        "vel": lambda self, name: self._frame(Sensor.mjSENS_FRAMELINVEL, name, 3),
        "speed": _speed,
        "angvel": lambda self, name: self._frame(Sensor.mjSENS_FRAMEANGVEL, name, 3),
        "quat": _quat,
        "xaxis": lambda self, name: self._axis(Sensor.mjSENS_FRAMEXAXIS, name),
        "yaxis": lambda self, name: self._axis(Sensor.mjSENS_FRAMEYAXIS, name),
        "zaxis": lambda self, name: self._axis(Sensor.mjSENS_FRAMEZAXIS, name),
        "com": lambda self, name: self._subtree(Sensor.mjSENS_SUBTREECOM, name),
        "comvel": lambda self, name: self._subtree(Sensor.mjSENS_SUBTREELINVEL, name),
        "ground": _ground,
        "height": _height,
        "landing": lambda self, name: ballistic.landing(self.terrain, *self._motion(name)),
        "apex": lambda self, name: ballistic.apex(self.terrain, *self._motion(name)),
        "clearance": lambda self, name: clearance(self._rack, name),
        "distance": lambda self, name: distance(self._rack, name),
        "energy": _energy,
        "sensor": _sensor,
        "ctrl": _ctrl,
        RATE: _ctrl_rate,
        "act": _act,
        "force": lambda self, name: actuator_force(self._rack, name),
        "contact_force": _contact_force,
        "tangential_force": lambda self, name: contact_force(self._rack, name, True),
    }


def register_signal(kind: str, function: Callable[[States, str], ArrayLike]) -> None:
    """Add a kind of signal, which any task that is loaded later can name as `KIND:NAME`.

    It can then be used wherever a built-in signal can: in costs, stages, guards and tests.

    Args:
        kind: a word of letters, digits and underscores. Registering it again changes no task that
            is already loaded.
        function: takes `States` and the NAME, and returns an array of the shape (n,) or (n, size).
            It is first called on made-up states, and must read the same signals in every call.
    """
    if not (isinstance(kind, str) and re.fullmatch(r"\w+", kind)):
        raise InputError(f'kind: should be one word with no colon, such as "gap", not {kind!r}.')
    if kind in Signals.kinds and kind not in _YIELDING:
        raise InputError(f'kind: "{kind}" is built in. Choose another word.')
    try:
        inspect.signature(function).bind(None, "")
    except (TypeError, ValueError):
        raise InputError(
            f'the function of "{kind}" should take two arguments, as in {kind}(x, name).'
        ) from None
    REGISTERED[kind] = function
