"""A task's names, bound to its plant: whatever is recorded or judged is read there."""

import copy
from dataclasses import replace
from functools import partial

import mujoco

from sac_mj.cost.deviation import Scope
from sac_mj.plant.callbacks import has_control_callback, mark_own
from sac_mj.plant.surroundings import copy_with
from sac_mj.signals.plant_sensors import PlantSensors, PlantSignals
from sac_mj.signals.sensors import SensorRack


def plant_scope(
    believed: Scope, rack: SensorRack, start: mujoco.MjData
) -> tuple[Scope, PlantSensors]:
    """The like of the controller's scope, for the plant that `start` is of; and what reads it."""
    model = start.model
    if has_control_callback():  # It may be waiting for a controller of this very task.
        mark_own(model := copy.copy(model))
    plant_sensors, data = PlantSensors(model), mujoco.MjData(model)
    signals = PlantSignals(plant_sensors, rack, believed.signals.python)
    signals.warnings = believed.signals.warnings
    copy_with(start, data, state := signals.space.of(start))
    sense = partial(plant_sensors.along, data)
    scope = replace(
        believed,
        signals=signals,
        start=partial(sense, state[None], believed.rest[None]),
        reference=believed.reference and believed.reference.sensed_by(sense),
    )
    return scope, plant_sensors
