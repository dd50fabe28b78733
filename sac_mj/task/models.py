"""A task's models: from a file or from memory, with all that the task adds."""

import copy
import os
from pathlib import Path
from typing import TypeAlias

import mujoco

from sac_mj.errors import located
from sac_mj.scene.assembly import assembled
from sac_mj.scene.decompile import spec_of
from sac_mj.scene.editing import compiled
from sac_mj.scene.loading import load_model
from sac_mj.scene.marks import mark_seed
from sac_mj.scene.paths import model_path
from sac_mj.task.draws import Draws
from sac_mj.task.schema import TaskFile
from sac_mj.task.source import Assembly

Model: TypeAlias = mujoco.MjModel | mujoco.MjSpec | str | os.PathLike[str]


def assembly_of(key: str, model: Model, file: TaskFile, folder: Path) -> Assembly:
    with located(key):
        bare, repairs = _loaded(model, folder)
    spec, notes = assembled(bare, file, folder)
    is_own = isinstance(model, mujoco.MjModel) and not file.in_use()
    return Assembly(bare, spec, [*repairs, *notes], copy.copy(model) if is_own else None)


def marked(model: Assembly, plant: Assembly, file: TaskFile, draws: Draws) -> tuple[Assembly, ...]:
    """The same two, with a plant that tells a controller which seed has drawn the task."""
    if not (draws.ranges or file.env):
        return model, plant
    mark_seed(spec := plant.spec.copy(), draws.seed)
    other = Assembly(plant.bare, spec, plant.notes)
    return other if model is plant else model, other


def is_object(value: object) -> bool:
    return isinstance(value, mujoco.MjModel | mujoco.MjSpec | os.PathLike)


def _loaded(model: Model, folder: Path) -> tuple[mujoco.MjSpec, list[str]]:
    if isinstance(model, mujoco.MjModel):
        return spec_of(model), []
    if not isinstance(model, mujoco.MjSpec):
        return load_model(model_path(os.fspath(model), folder))
    compiled(spec := model.copy())
    return spec, []
