"""Making a task from a file, or from a model in memory."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import mujoco

from sac_mj.errors import located
from sac_mj.files import noting_reads
from sac_mj.scene.assembly import assembled
from sac_mj.scene.decompile import spec_of
from sac_mj.scene.editing import compiled
from sac_mj.scene.loading import load_model
from sac_mj.scene.paths import model_path
from sac_mj.task.catalog import find_task
from sac_mj.task.reader import read_document, validated
from sac_mj.task.source import Assembly
from sac_mj.task.task import Task

Model: TypeAlias = mujoco.MjModel | mujoco.MjSpec | str | os.PathLike[str]


def load_task(task: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Task:
    """Load a bundled task by name, or a task file by path.

    `overrides` replaces keys of the file, as in `{"controller.horizon": 0.6}`.
    Raises `InputError`, naming the key, for any fault in the task or its model.
    """
    path = find_task(task)
    document = read_document(path)
    with located(path.name):
        built = _build(path.stem, document, overrides or {}, path.parent)
    built.source.reads.add(path.absolute())
    return built


def make_task(model: Model, keys: Mapping[str, Any], *, name: str = "task") -> Task:
    """A task with no file. `keys` are those of a task file, as in `{"cost": [...]}`.

    The model is copied, and may be an `MjModel`, an `MjSpec` or a path.
    """
    return _build(name, {}, {**keys, "model": model}, Path.cwd())


def changed(task: Task, changes: Mapping[str, Any]) -> Task:
    """The same task with other values for some keys, none of them a model."""
    file = validated(task.source.given.model_dump(exclude_none=True, exclude_unset=True), changes)
    return Task(task.name, file, task.source.model, task.source.plant, task.source.folder)


def _build(name: str, document: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> Task:
    overrides = {
        "plant.model" if k == "plant" and _is_object(v) else k: v for k, v in overrides.items()
    }
    objects = {k: overrides[k] for k in ("model", "plant.model") if _is_object(overrides.get(k))}
    file = validated(document, overrides | dict.fromkeys(objects, "in memory"))

    def assembly(key: str, text: str) -> Assembly:
        with located(key):
            bare, repairs = _loaded(objects.get(key, text), folder)
        spec, notes = assembled(bare, file, folder)
        is_own = isinstance(objects.get(key), mujoco.MjModel) and not file.in_use()
        return Assembly(bare, spec, [*repairs, *notes], copy.copy(objects[key]) if is_own else None)

    reads: set[Path] = set()
    with noting_reads(reads):
        model = assembly("model", file.model)
        plant = model if file.plant.model is None else assembly("plant.model", file.plant.model)
        task = Task(name, file, model, plant, folder)
    task.source.reads.update(reads)
    return task


def _is_object(value: object) -> bool:
    return isinstance(value, mujoco.MjModel | mujoco.MjSpec | os.PathLike)


def _loaded(model: Model, folder: Path) -> tuple[mujoco.MjSpec, list[str]]:
    if isinstance(model, mujoco.MjModel):
        return spec_of(model), []
    if not isinstance(model, mujoco.MjSpec):
        return load_model(model_path(os.fspath(model), folder))
    compiled(spec := model.copy())
    return spec, []
