"""Reading a run's signals again, from its states, on the plant that its seed drew."""

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.signals.signal import Samples
from sac_mj.task.task import Task
from sac_mj.task.world import Pushes


def replayed(task: Task, seed: int, states: Array, ctrl: Array, touching: Mask) -> Samples:
    """A row for each state. Delays and plastic deformation, which no record holds, are left out."""
    (model, data), system = task.start(seed), task.problem.system
    plant_sensors = task.problem.judge.plant_sensors
    pushes = Pushes(model, task.source.file.push, seed)
    model.actuator_delay[:] = model.sensor_delay[:] = model.sensor_interval[:] = 0
    model.actuator_group = system.actuators.groups
    sensors = np.empty((len(states), plant_sensors.width))
    for row, state in enumerate(states):
        model.opt.disableactuator = system.tracker.touching(touching[row]).disabled
        data.xfrc_applied = 0
        pushes.add_to(data.xfrc_applied, state.item(0), model.opt.timestep)
        sensors[row] = plant_sensors.along(data, state[None], ctrl[row, None]).sensors
    return Samples(states, sensors, ctrl)
