"""Making a task from a file, or from a model in memory."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sac_mj.errors import located
from sac_mj.files import noting_reads
from sac_mj.signals.catalog import REGISTERED
from sac_mj.task.catalog import find_task
from sac_mj.task.draws import Draws, drawn_file
from sac_mj.task.environment import check_keys, episode_of
from sac_mj.task.models import Model, assembly_of, is_object, marked
from sac_mj.task.reader import read_document
from sac_mj.task.source import TaskInputs
from sac_mj.task.task import Task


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


def _build(name: str, document: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> Task:
    overrides = {
        "plant.model" if k == "plant" and is_object(v) else k: v for k, v in overrides.items()
    }
    objects = {k: overrides[k] for k in ("model", "plant.model") if is_object(overrides.get(k))}
    file, draws = drawn_file(document, overrides | dict.fromkeys(objects, "in memory"), Draws())
    check_keys(file)

    reads: set[Path] = set()
    with noting_reads(reads):
        if file.env is not None:
            model, plant = episode_of(file, draws.seed, folder)
        else:
            model = plant = assembly_of("model", objects.get("model", file.model), file, folder)
        if file.plant.model is not None:
            given = objects.get("plant.model", file.plant.model)
            plant = assembly_of("plant.model", given, file, folder)
        model, plant = marked(model, plant, file, draws)
        task = Task(name, TaskInputs(file, model, plant, folder, dict(REGISTERED), draws))
    task.source.reads.update(reads)
    return task
