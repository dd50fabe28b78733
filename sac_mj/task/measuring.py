"""A task's names, bound to its plant: whatever is recorded or judged is read there."""

from dataclasses import replace
from functools import partial

import mujoco

from sac_mj.cost.deviation import Scope
from sac_mj.plant.gauges import Gauges, PlantSignals
from sac_mj.plant.sensors import SensorRack
from sac_mj.plant.surroundings import copy_with


def plant_scope(believed: Scope, rack: SensorRack, start: mujoco.MjData) -> tuple[Scope, Gauges]:
    """The like of the controller's scope, for the plant that `start` is of; and what reads it."""
    gauges, data = Gauges(start.model), mujoco.MjData(start.model)
    signals = PlantSignals(gauges, rack)
    signals.warnings = believed.signals.warnings
    copy_with(start, data, state := signals.space.of(start))
    sense = partial(gauges.along, data)
    scope = replace(
        believed,
        signals=signals,
        start=partial(sense, state[None], believed.rest[None]),
        reference=believed.reference and believed.reference.sensed_by(sense),
    )
    return scope, gauges
