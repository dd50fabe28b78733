"""A live task's files: reloading them when they are saved, and saving the tuned task."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.files import atomic, noting_reads, unused
from sac_mj.scene.quiet import warned_already
from sac_mj.task.catalog import ASSETS, find_task
from sac_mj.task.loading import load_task
from sac_mj.task.reader import key_parts
from sac_mj.task.task import Task
from sac_mj.task.writer import write_changed
from sac_mj.view.goals import goals_of

POLL_SECONDS = 0.3


class TaskFiles:
    """Attributes:
    first: the task as it was when this began to watch.
    error: why the files as they now stand do not load, if they do not.
    """

    def __init__(self, source: str, overrides: Mapping[str, Any]) -> None:
        self._path, self._overrides = find_task(source), overrides
        self._read: set[Path] = set()
        self._due, self.error = 0.0, ""
        with noting_reads(self._read), warned_already():
            self.first = load_task(self._path, overrides)
        self._loaded = self._seen = self._stamps()

    def reloaded(self) -> Task | None:
        """The task, if a file has changed and then stayed the same for a moment."""
        if time.monotonic() < self._due:
            return None
        before, self._seen, self._due = self._seen, self._stamps(), time.monotonic() + POLL_SECONDS
        if self._seen != before or self._seen == self._loaded:
            return None
        try:
            with noting_reads(self._read), warned_already():
                task = load_task(self._path, self._overrides)
            task.problem.check_callable()
        except InputError as error:
            self.error = str(error)
            return None
        finally:
            self._loaded = self._seen = self._stamps() | self._seen
        self.error = ""
        return task

    def save(self, changes: Mapping[str, Any], moving: Mapping[str, tuple[Array, bool]]) -> Path:
        """To a new file beside the task's own, or for a bundled task in the working folder.

        Each moving target's rows go into a CSV file beside that.
        """
        if self.error:
            raise InputError("mend the task's files first: the new one is a copy of them.")
        folder = Path() if self._path.is_relative_to(ASSETS) else self._path.parent
        path, changes = unused(folder / f"{self._path.stem}-tuned.toml"), dict(changes)
        for key, (rows, repeats) in moving.items():
            file = unused(folder / f"{path.stem}-{''.join(key_parts(key)[:2])}.csv")
            with atomic(file) as draft:
                np.savetxt(draft, rows, "%.6f", ",")
            changes[key] = {"file": file.absolute().as_posix(), "repeat": repeats}
        write_changed(self._path, {**self._overrides, **changes}, path)
        return path

    def _stamps(self) -> dict[Path, tuple[int, int] | None]:
        return {path: _stamp(path) for path in self._read}


def has_same_world(task: Task, other: Task) -> bool:
    """Whether a run can go on from one to the other: they differ only in how it is controlled."""

    def world(task: Task) -> object:
        others = task.source.file.model_dump(
            exclude={"cost", "gait", "controller", "predictor", "lqr", "success", "stage"}
        )
        with warned_already():
            models = [each.spec.to_xml() for each in (task.source.model, task.source.plant)]
        counts = len(goals_of(task)), len(task.problem.cost.terms), len(task.problem.stages)
        return others, models, task.period, *counts

    return world(task) == world(other)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_mtime_ns, facts.st_size
