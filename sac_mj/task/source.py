"""What a task was made from, for saving it, changing it and drawing it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mujoco

from sac_mj.cost.reference import Reference
from sac_mj.cost.targets import MovingTarget
from sac_mj.signals.catalog import SignalFunction
from sac_mj.task.draws import Draws
from sac_mj.task.schema import TaskFile


@dataclass(frozen=True, eq=False)
class Assembly:
    """A model, and the same with all that the task adds to it."""

    bare: mujoco.MjSpec
    spec: mujoco.MjSpec
    notes: Sequence[str]  # on what was mended
    own: mujoco.MjModel | None = None  # what the user compiled, if nothing is added to it


class TaskInputs(NamedTuple):
    """Everything that a task is built from."""

    file: TaskFile  # as the user wrote it, with a number drawn from each range
    model: Assembly  # the controller's
    plant: Assembly  # the same, unless the task gives another
    folder: Path  # against which its files are found
    signals: Mapping[str, SignalFunction]  # the kinds that were registered when it was loaded
    draws: Draws


@dataclass(frozen=True, eq=False)
class TaskSource:
    given: TaskFile  # as the user wrote it, with a number drawn from each range
    file: TaskFile  # with every default filled in
    model: Assembly  # the controller's
    plant: Assembly  # the same, unless the task gives another
    folder: Path  # against which its files are found
    signals: Mapping[str, SignalFunction]  # the kinds that were registered when it was loaded
    draws: Draws
    moving_targets: Mapping[str, MovingTarget]  # by key
    reference: Reference | None
    guess: Reference | None
    reads: set[Path] = field(default_factory=set)  # all the files that it was loaded from
