"""A task: a model, a cost and the controller's settings, checked against each other."""

import copy
from collections.abc import Mapping
from typing import Any

import mujoco

from sac_mj.errors import InputError
from sac_mj.scene.course import seed_of
from sac_mj.task.building import build, started
from sac_mj.task.revising import (
    changed_inputs,
    check_revisable,
    inputs_on_course,
    keeping_the_rate,
    quickly_revised,
)
from sac_mj.task.source import TaskInputs


class Task:
    """Made by `load_task` or `make_task`.

    Attributes:
        name: the stem of its file.
        model: the plant, a plain `MjModel`.
        duration: of a run, in seconds.
        period: between plans, in seconds; `steps_per_period` of the plant's steps.
        notes: what the user should know about what was mended or derived.
        warnings: what looks like a mistake in the task.
        problem, source: for the package itself; they may change between releases.
    """

    def __init__(self, name: str, inputs: TaskInputs) -> None:
        built = build(inputs)
        self.name, self.duration = name, inputs.file.duration
        self.model, self.notes, self.warnings = built.plant, built.notes, built.warnings
        self.steps_per_period, self.period = built.steps_per_period, built.problem.settings.period
        self.problem, self.source = built.problem, built.source

    def start(self, seed: int = 0) -> tuple[mujoco.MjModel, mujoco.MjData]:
        """A fresh copy of the plant, and its data in the start state that this seed draws."""
        task = self.drawn(seed)
        return started(task.model, task.source, seed)

    def drawn(self, seed: int) -> "Task":
        """With the course that this seed draws, if it leaves that open. For the package itself."""
        if seed < 0:
            raise InputError(f"seed: should not be negative, not {seed}.")
        course = self.source.file.scene.course
        is_open = course is not None and course.seed is None and seed_of(self.model) is not None
        return self._on_course(seed) if is_open else self

    def around(self, plant: mujoco.MjModel) -> "Task":
        """With the course of a plant that some seed drew. For the package itself."""
        own, seed = seed_of(self.model), seed_of(plant)
        is_other = self.source.file.scene.course is not None and own not in (None, seed)
        return self._on_course(seed) if is_other and seed is not None else self

    def step(self, data: mujoco.MjData) -> None:
        """`mj_step`, and then the reset of any declared guard that the step crossed."""
        if self.source.file.guards:
            self.problem.check_callable()
        with self.problem.system.resetting(data):
            mujoco.mj_step(data.model, data)

    def revised(self, changes: Mapping[str, Any]) -> "Task":
        """A copy with other values for some keys, as `Controller.update` takes them."""
        check_revisable(changes)
        if (revision := quickly_revised(self.source, self.problem, changes)) is None:
            return self.rebuilt(keeping_the_rate(changes, self.period))
        task = copy.copy(self)
        task.source, task.problem = revision
        return task

    def rebuilt(self, changes: Mapping[str, Any]) -> "Task":
        """As `revised`, but built anew, so that any key can change. For the package itself."""
        return self._built_from(changed_inputs(self.source, changes))

    def _on_course(self, seed: int) -> "Task":
        return self._built_from(inputs_on_course(self.source, seed))

    def _built_from(self, inputs: TaskInputs) -> "Task":
        task = Task(self.name, inputs)
        task.source.reads.update(self.source.reads)
        return task

    def __repr__(self) -> str:
        return f"<Task {self.name}>"
