"""Reading signals from the plant itself, to which no sensor can be added."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.errors import InputError
from sac_mj.plant.contacts import ContactForces
from sac_mj.plant.flow import Flow
from sac_mj.plant.scratch_data import ScratchData
from sac_mj.plant.state import STATE
from sac_mj.scene.parts import KINDS
from sac_mj.signals.catalog import PythonSignals, Signals
from sac_mj.signals.sensors import RANGE, GeomPairs, Sensor, SensorRack, distance_range
from sac_mj.signals.signal import Samples, Signal

Reader = Callable[[mujoco.MjData], Array | float]

_AXES = Sensor.mjSENS_FRAMEXAXIS, Sensor.mjSENS_FRAMEYAXIS, Sensor.mjSENS_FRAMEZAXIS
_KINEMATIC = *_AXES, Sensor.mjSENS_FRAMEPOS, Sensor.mjSENS_FRAMEQUAT, Sensor.mjSENS_SUBTREECOM


@dataclass(frozen=True, eq=False)
class Readings:
    """Some sensors of one data, in a form that compiled code can read."""

    width: int = 0  # of a row
    numbers: Indices = field(
        default_factory=lambda: np.zeros((0, 2), np.intp)
    )  # columns and addresses
    distances: Indices = field(
        default_factory=lambda: np.zeros((0, 3), np.intp)
    )  # columns and geoms
    farthest: Array = field(default_factory=lambda: np.zeros(0))


class PlantSensors:
    """A `Rack` that works each sensor out from a data. A row begins with its own `sensordata`.

    Attributes:
        model: the plant, before any seed varies it.
        width: of a row.
        reads_states: whether some sensor reads the state itself, and not what follows from it.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        self.model, self.width = model, int(model.nsensordata)
        self.asked: list[int] = []
        self._columns: dict[object, slice] = {}
        self._plant_sensors: list[tuple[slice, Reader]] = []
        self._distances: dict[int, tuple[int, int, float]] = {}  # by column; there can be many
        self._kinematic: set[int] = set()
        self._scratch, self.reads_states = ScratchData(), False

    @property
    def layout(self) -> list[object]:
        """Equal for two whose rows mean the same."""
        return list(self._columns)

    def add(self, sensor: mujoco.mjtSensor, kind: str, index: int, size: int) -> slice:
        columns = self.attach((sensor, kind, index), size, _reader(sensor, kind, index))
        if sensor in _KINEMATIC:
            self._kinematic.add(columns.start)
        return columns

    def distance(self, first: int, second: int, farthest: float = RANGE) -> int:
        farthest = distance_range(self.model, first, second, farthest)
        ends = min(first, second), max(first, second), farthest
        column = int(self.attach(ends, 1, None).start)
        self._distances[column] = ends
        return column

    def contact_force(self, pairs: GeomPairs, is_tangential: bool) -> Signal:
        reader = partial(_contact_force, ContactForces(pairs), is_tangential)
        return Signal.spanning("sensors", self.attach((pairs, is_tangential), 1, reader))

    def attach(self, key: object, size: int, reader: Reader | None) -> slice:
        if key not in self._columns:
            self._columns[key] = slice(self.width, self.width + size)
            self._plant_sensors += [(self._columns[key], reader)] if reader else []
            self.width += size
        self.asked.append(self._columns[key].start)
        return self._columns[key]

    def read(self, plant: mujoco.MjData, *, forces: bool = True) -> Array:
        """One row, under the plant's present `ctrl` and applied forces."""
        row = np.full(self.width, np.nan)
        if not self.asked:
            return row
        data = self._scratch.of(plant)
        model = data.model
        try:
            for stage in [mujoco.mj_forward] if forces else _BEFORE_FORCES:
                stage(model, data)
        except mujoco.FatalError:
            return row
        _fill(True, self._plant_sensors, self._distances, data, row)
        return row

    def filler(self, firsts: Collection[int]) -> Callable[[mujoco.MjData, Array], None]:
        """What writes just the sensors that begin at these columns, from a data that is ready."""
        readers = [each for each in self._plant_sensors if each[0].start in firsts]
        distances = {column: ends for column, ends in self._distances.items() if column in firsts}
        has_own = any(first < self.model.nsensordata for first in firsts)
        return partial(_fill, has_own, readers, distances)

    def readings(self, firsts: Collection[int], data: mujoco.MjData) -> Readings | None:
        """What `filler` reads. None, unless each is a distance or lies in the data as it is."""
        has_own = any(first < self.model.nsensordata for first in firsts)
        views = [(0, data.sensordata)] * has_own
        for columns, reader in self._plant_sensors:
            if columns.start in firsts:
                if columns.start not in self._kinematic or not np.shares_memory(
                    view := reader(data), reader(data)
                ):
                    return None
                views.append((columns.start, view))
        numbers = [
            (first + i, view[i:].ctypes.data) for first, view in views for i in range(len(view))
        ]
        ends = np.reshape(
            [(column, *each) for column, each in self._distances.items() if column in firsts],
            (-1, 4),
        )
        return Readings(
            self.width,
            np.array(numbers, np.intp).reshape(-1, 2),
            ends[:, :3].astype(np.intp),
            ends[:, 3],
        )

    def stages(self, firsts: Collection[int]) -> list[Callable[..., None]]:
        """The stages of MuJoCo's that make a data ready for them."""
        is_kinematic = self._kinematic.union(self._distances).issuperset(firsts)
        return [mujoco.mj_fwdKinematics if is_kinematic else mujoco.mj_forward]

    def along(self, data: mujoco.MjData, states: Array, ctrl: Array) -> Samples:
        """A row for each state and control, which are put in `data` in turn."""
        rows = np.empty((len(states), self.width))
        for i, state in enumerate(states):
            mujoco.mj_setState(data.model, data, state, STATE)
            data.ctrl = ctrl[i]
            rows[i] = self.read(data)
        return Samples(states, rows, ctrl)


class PlantSignals(Signals):
    """What only the controller's model has a name for is read on that, with a warning."""

    def __init__(
        self, plant_sensors: PlantSensors, believed: SensorRack, python: PythonSignals
    ) -> None:
        super().__init__(plant_sensors, python)
        self._plant_sensors, self._believed = plant_sensors, believed
        self._flow: Flow | None = None

    def parse(self, text: str, *, rates: bool = False) -> Signal:
        try:
            return super().parse(text, rates=rates)
        except InputError as lack:
            try:
                signal = Signals(self._believed).parse(text, rates=rates)
            except InputError:
                raise lack from None
        if signal.sums and all(
            each.source in ("states", "ctrl") for own in signal.sums for each in own
        ):
            return signal
        self._flow, self._plant_sensors.reads_states = None, True
        self.warnings.append(
            f'plant.model: lacks what "{text}" names, so that is recorded and judged on the '
            "controller's model. Add it to the plant."
        )
        columns = self._plant_sensors.attach(text, signal.size, partial(self._as_believed, signal))
        own = Signal.spanning("sensors", columns)
        return replace(own, error=signal.error, follows_ctrl=signal.follows_ctrl)

    def _as_believed(self, signal: Signal, data: mujoco.MjData) -> Array:
        flow = self._flow = self._flow or Flow(self._believed.compile())
        flow.surround(data)
        state = self.space.of(data)
        at = Samples(state[None], flow(state, data.ctrl, 0)[1][None], data.ctrl[None])
        return np.asarray(signal.read(at)[0])


_BEFORE_FORCES = (
    mujoco.mj_fwdPosition,
    mujoco.mj_sensorPos,
    mujoco.mj_fwdVelocity,
    mujoco.mj_sensorVel,
)


def _fill(
    has_own: bool,
    readers: list[tuple[slice, Reader]],
    distances: dict[int, tuple[int, int, float]],
    data: mujoco.MjData,
    row: Array,
) -> None:
    model = data.model
    if has_own:
        row[: model.nsensordata] = data.sensordata
    for columns, reader in readers:
        row[columns] = reader(data)
    for column, (first, second, farthest) in distances.items():
        row[column] = mujoco.mj_geomDistance(model, data, first, second, farthest, None)


def _reader(sensor: mujoco.mjtSensor, kind: str, index: int) -> Reader:
    prefix = "" if kind == "body" else f"{kind}_"
    if sensor in _AXES:
        return lambda data: getattr(data, f"{prefix}xmat")[index, _AXES.index(sensor) :: 3]
    plant_sensors: dict[mujoco.mjtSensor, Reader] = {
        Sensor.mjSENS_FRAMEPOS: lambda data: getattr(data, f"{prefix}xpos")[index],
        Sensor.mjSENS_FRAMEQUAT: partial(_orientation, kind, index),
        Sensor.mjSENS_FRAMEANGVEL: lambda data: _twist(kind, index, data)[:3],
        Sensor.mjSENS_FRAMELINVEL: lambda data: _twist(kind, index, data)[3:],
        Sensor.mjSENS_SUBTREECOM: lambda data: data.subtree_com[index],
        Sensor.mjSENS_SUBTREELINVEL: partial(_subtree_velocity, index),
        Sensor.mjSENS_ACTUATORFRC: partial(_force, index),
        Sensor.mjSENS_JOINTACTFRC: lambda data: data.qfrc_actuator[data.model.jnt_dofadr[index]],
    }
    return plant_sensors[sensor]


def _orientation(kind: str, index: int, data: mujoco.MjData) -> Array:
    if kind == "body":
        return np.asarray(data.xquat[index])
    body, own = (getattr(data.model, f"{kind}_{name}")[index] for name in ("bodyid", "quat"))
    quat = np.empty(4)
    mujoco.mju_mulQuat(quat, data.xquat[body], own)
    return quat


def _twist(kind: str, index: int, data: mujoco.MjData) -> Array:
    twist = np.empty(6)
    mujoco.mj_objectVelocity(data.model, data, KINDS[kind][0], index, twist, 0)
    return twist


def _subtree_velocity(body: int, data: mujoco.MjData) -> Array:
    mujoco.mj_subtreeVel(data.model, data)
    return np.asarray(data.subtree_linvel[body])


def _force(actuator: int, data: mujoco.MjData) -> Array:
    first, count = data.model.actuator_outadr[actuator], data.model.actuator_outnum[actuator]
    return np.asarray(data.actuator_force[first : first + count])


def _contact_force(forces: ContactForces, is_tangential: bool, data: mujoco.MjData) -> float:
    return math.hypot(*forces(data)[1]) if is_tangential else forces.total(data)
