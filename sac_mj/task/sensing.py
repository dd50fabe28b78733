"""`[estimator]`: the sensors from which the controller's state is estimated."""

from typing import Annotated

import mujoco
from pydantic import Field

from sac_mj.errors import InputError, located
from sac_mj.scene.parts import find, find_all, labels
from sac_mj.schema import NonNegative, Positive, Table
from sac_mj.task.world import PlantTable


class SensorTable(Table):
    """One kind of sensor, in its own units. A touch sensor counts only as touching or not."""

    noise: NonNegative = 0.0  # a standard deviation
    resolution: NonNegative = 0.0
    threshold: NonNegative | None = None  # of a touch sensor


class EstimatorTable(Table):
    """`[estimator]`."""

    sensors: Annotated[dict[str, SensorTable], Field(min_length=1)]
    rate: Positive = 100.0
    disturbance: Positive = 1.0


def sensors_of(table: EstimatorTable, model: mujoco.MjModel) -> dict[str, SensorTable]:
    """By name, in the model's order. A name beats a pattern."""
    found: dict[int, SensorTable] = {}
    for name, own in sorted(table.sensors.items(), key=lambda item: "*" not in item[0]):
        with located("estimator.sensors"):
            found |= dict.fromkeys(find_all(model, "sensor", name), own)
    return {labels(model, "sensor")[index]: found[index] for index in sorted(found)}


def check_estimator(
    table: EstimatorTable | None, world: PlantTable, model: mujoco.MjModel, plant: mujoco.MjModel
) -> None:
    if table is None:
        return
    if world.delay or world.noise.qpos or world.noise.qvel:
        raise InputError(
            "estimator: does not go with plant.noise or plant.delay, which blur the true state."
        )
    for name, own in sensors_of(table, model).items():
        with located("estimator.sensors: in plant.model"):
            find(plant, "sensor", name)
        is_touch = model.sensor_type[find(model, "sensor", name)] == mujoco.mjtSensor.mjSENS_TOUCH
        if own.threshold is not None and not is_touch:
            raise InputError(
                f'estimator.sensors: "{name}" is no touch sensor, so it has no threshold.'
            )
