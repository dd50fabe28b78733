"""What a task was made from, for saving it, changing it and drawing it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import mujoco

from sac_mj.cost.targets import MovingTarget
from sac_mj.task.schema import TaskFile


@dataclass(frozen=True, eq=False)
class TaskSource:
    given: TaskFile  # as the user wrote it
    file: TaskFile  # with every default filled in
    spec: mujoco.MjSpec  # the controller's model
    plant_spec: mujoco.MjSpec | None  # the plant's, if that is another
    folder: Path  # against which its files are found
    moving_targets: Mapping[str, MovingTarget]  # by key
