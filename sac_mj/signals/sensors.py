"""Sensors added to a copy of the user's model, so that a rollout records guards and signals."""

from functools import partial
from typing import Protocol

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.plant.callbacks import mark_own
from sac_mj.scene.editing import compiled
from sac_mj.scene.lean import lean
from sac_mj.scene.marks import mark_applied_forces
from sac_mj.scene.parts import KINDS
from sac_mj.signals.signal import Addend, Samples, Signal

Sensor = mujoco.mjtSensor
GeomPairs = tuple[tuple[int, int], ...]

# Distances saturate here, in metres. MuJoCo searches a height field cell by cell within the
# range, and can misreport a penetration when the range is large, so there it is short.
RANGE = 1.0
HEIGHT_FIELD_RANGE = 0.1

# How many contacts two geoms can have. The simpler of the two shapes decides.
MOST_CONTACTS = 8
_CONTACTS = {mujoco.mjtGeom.mjGEOM_SPHERE.value: 1, mujoco.mjtGeom.mjGEOM_CAPSULE.value: 2}
_Field = mujoco.mjtConDataField
_FORCE, _AXES = (
    1 << _Field.mjCONDATA_FORCE.value,
    sum(1 << each.value for each in (_Field.mjCONDATA_NORMAL, _Field.mjCONDATA_TANGENT)),
)

_ELEMENTS = {
    "actuator": "actuators",
    "body": "bodies",
    "geom": "geoms",
    "joint": "joints",
    "site": "sites",
    "tendon": "tendons",
}


class Rack(Protocol):
    """Collects sensors, and says in which columns each will read. `SensorRack` or `PlantSensors`.

    Attributes:
        asked: the first column of each sensor asked for, the model's own too, in order.
    """

    model: mujoco.MjModel
    asked: list[int]

    def add(self, sensor: mujoco.mjtSensor, kind: str, index: int, size: int) -> slice:
        """A sensor of `size` numbers on one object."""

    def distance(self, first: int, second: int, farthest: float = RANGE) -> int:
        """The signed distance between two geoms."""

    def contact_force(self, pairs: GeomPairs, is_tangential: bool) -> Signal:
        """Over all the contacts of these pairs: the normal forces' sum, or the net friction."""


def distance_range(model: mujoco.MjModel, first: int, second: int, farthest: float) -> float:
    is_field = mujoco.mjtGeom.mjGEOM_HFIELD.value in model.geom_type[[first, second]]
    return HEIGHT_FIELD_RANGE if is_field else farthest


class SensorRack:
    """A `Rack` of real sensors, for the controller's model.

    Attributes:
        geom_ids: the id of each colliding geom of `model` in what `compile` gives.
    """

    def __init__(self, spec: mujoco.MjSpec, applied_forces: bool = False) -> None:
        self._spec = spec.copy()
        if applied_forces:
            mark_applied_forces(self._spec)
        self.model = compiled(self._spec)
        self._elements = {
            kind: {element.id: element for element in getattr(self._spec, plural)}
            for kind, plural in _ELEMENTS.items()
        }
        self._addresses: dict[tuple[object, ...], slice] = {}
        self._end = self.model.nsensordata
        self.asked: list[int] = []
        self.geom_ids = np.arange(self.model.ngeom)
        self._height_field_pairs: dict[int, tuple[int, int]] = {}  # by column

    def add(self, sensor: mujoco.mjtSensor, kind: str, index: int, size: int) -> slice:
        objtype = KINDS[kind][0]
        if sensor in (Sensor.mjSENS_SUBTREECOM, Sensor.mjSENS_SUBTREELINVEL):
            objtype = mujoco.mjtObj.mjOBJ_BODY
        return self._add(size, type=sensor, objtype=objtype, objname=self._name(kind, index))

    def distance(self, first: int, second: int, farthest: float = RANGE) -> int:
        first, second = sorted((first, second))
        if mujoco.mjtGeom.mjGEOM_HFIELD.value in self.model.geom_type[[first, second]]:
            # `mj_geomDistance` measures these, but the compiler refuses the sensor that calls it.
            # A clock keeps the place until `compile`.
            column = self._add(1, type=Sensor.mjSENS_CLOCK, name=f"sac_mj/{first}-{second}").start
            self._height_field_pairs[column] = first, second
            return int(column)
        return int(self._on_pair(Sensor.mjSENS_GEOMDIST, 1, first, second, cutoff=farthest).start)

    def nearest_points(self, first: int, second: int, farthest: float) -> int:
        """The first of six columns: the point of each of two geoms that is nearest to the other."""
        return int(self._on_pair(Sensor.mjSENS_GEOMFROMTO, 6, first, second, cutoff=farthest).start)

    def contact_force(self, pairs: GeomPairs, is_tangential: bool) -> Signal:
        fields, width = (_FORCE | _AXES, 9) if is_tangential else (_FORCE, 3)
        firsts: list[int] = []
        for first, second in pairs:
            kinds = self.model.geom_type[[first, second]].tolist()
            count = min(_CONTACTS.get(kind, MOST_CONTACTS) for kind in kinds)
            count = 4 * MOST_CONTACTS if mujoco.mjtGeom.mjGEOM_HFIELD.value in kinds else count
            own = self._on_pair(
                Sensor.mjSENS_CONTACT, width * count, first, second, intprm=(fields, 0, count)
            )
            firsts += range(own.start, own.stop, width)
        if is_tangential:
            return Signal(1, partial(_net_friction, np.add.outer(firsts, np.arange(width))))
        sums = (tuple(Addend(1.0, "sensors", (first,)) for first in firsts),)
        return Signal(1, lambda at: at.sensors[:, firsts].sum(axis=1, keepdims=True), sums=sums)

    def set_integrator(self, integrator: mujoco.mjtIntegrator) -> None:
        self._spec.option.integrator = self.model.opt.integrator = integrator

    def compile(self) -> mujoco.MjModel:
        """The lean model, with every sensor asked for so far and no delay in its actuators."""
        for element in (*self._spec.actuators, *self._spec.sensors):
            # A history buffer is state that the adjoint does not carry.
            element.delay, element.nsample = 0, 0
        for sensor in self._spec.sensors:
            sensor.interval = [0, 0]
        model, self.geom_ids = lean(self._spec, self.model)
        for column, pair in self._height_field_pairs.items():
            index = model.sensor_adr.tolist().index(column)
            model.sensor_type[index] = Sensor.mjSENS_GEOMDIST
            model.sensor_objtype[index] = model.sensor_reftype[index] = mujoco.mjtObj.mjOBJ_GEOM
            model.sensor_objid[index], model.sensor_refid[index] = self.geom_ids[[*pair]]
            model.sensor_cutoff[index] = HEIGHT_FIELD_RANGE
        mark_own(model)
        return model

    def _on_pair(
        self, sensor: mujoco.mjtSensor, size: int, first: int, second: int, **more: object
    ) -> slice:
        geom, (own, other) = (
            mujoco.mjtObj.mjOBJ_GEOM,
            (self._name("geom", i) for i in (first, second)),
        )
        return self._add(
            size, type=sensor, objtype=geom, objname=own, reftype=geom, refname=other, **more
        )

    def _add(self, size: int, **attributes: object) -> slice:
        key = tuple(attributes.values())
        if key not in self._addresses:
            self._spec.add_sensor(**attributes)
            self._addresses[key] = slice(self._end, self._end + size)
            self._end += size
        self.asked.append(self._addresses[key].start)
        return self._addresses[key]

    def _name(self, kind: str, index: int) -> str:
        element = self._elements[kind][index]
        element.name = element.name or f"sac_mj/{kind}{index}"
        return str(element.name)


def _net_friction(columns: Indices, at: Samples) -> Array:
    """Each contact has nine columns: its force in its own frame, its normal and a tangent."""
    force, normal, tangent = np.split(at.sensors[:, columns], 3, axis=2)
    net = (force[..., 1:2] * tangent + force[..., 2:] * np.cross(normal, tangent)).sum(axis=1)
    return np.asarray(np.linalg.norm(net, axis=1, keepdims=True))
