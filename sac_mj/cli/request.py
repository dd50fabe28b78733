"""The argument and the options that the commands share."""

import math
import os
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sac_mj.control.controller import MOST_THREADS
from sac_mj.errors import InputError, located
from sac_mj.run.loop import ClosedLoop
from sac_mj.run.record import Run, load_run
from sac_mj.study.sweep import variation
from sac_mj.task.catalog import list_tasks
from sac_mj.task.loading import load_task
from sac_mj.task.reader import parse_override
from sac_mj.task.task import Task


@dataclass(frozen=True)
class Request:
    source: str
    seed: int | None = None
    duration: float | None = None
    overrides: list[str] | None = None
    threads: int | None = None
    vary: list[str] | None = None
    planner: str | None = None

    def __post_init__(self) -> None:
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise InputError(f"--duration: should be greater than 0, not {self.duration:g}.")
        if self.threads is not None and not 1 <= self.threads <= MOST_THREADS:
            raise InputError(f"--threads: should be from 1 to {MOST_THREADS}, not {self.threads}.")

    @property
    def is_record(self) -> bool:
        """A folder with a bundled task's name is meant only if written as a path."""
        return self.source not in list_tasks() and os.path.isdir(self.source)  # noqa: PTH112

    def changes(self) -> dict[str, Any]:
        """To the task's keys."""
        changes = dict(map(parse_override, self.overrides or []))
        options = {"controller.planner": self.planner, "duration": self.duration}
        return changes | {key: value for key, value in options.items() if value is not None}

    @cached_property
    def variations(self) -> dict[str, Any]:
        """The keys that `--vary` stands for."""
        found: dict[str, Any] = {}
        for text in self.vary or []:
            task = load_task(self.source, self.changes())
            with located("--vary"):
                found |= variation(task, *parse_override(text))
        return found

    def task(self, more: dict[str, Any] | None = None) -> Task:
        task = load_task(self.source, self.changes() | self.variations | (more or {}))
        for kind, texts in (("note", task.notes), ("warning", task.warnings)):
            for text in texts:
                print(f"{kind}: {text}", file=sys.stderr)
        return task

    def loop(self, task: Task) -> ClosedLoop:
        return ClosedLoop(task, self.seed or 0, self.threads)

    def record(self) -> Run:
        if self.seed is not None or self.overrides or self.vary or self.planner:
            raise InputError(
                f"{self.source} is a record, which --seed, --planner, --set and --vary cannot "
                "change."
            )
        return load_run(self.source)
