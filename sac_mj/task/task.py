"""A task: a model, a cost and the controller's settings, checked against each other."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import mujoco

from sac_mj.envs.actions import ActionMap
from sac_mj.errors import InputError
from sac_mj.scene.course import seed_of
from sac_mj.scene.marks import marked_seed
from sac_mj.task.building import build, started
from sac_mj.task.environment import as_plain
from sac_mj.task.revising import (
    changed_inputs,
    check_revisable,
    inputs_of_seed,
    inputs_within,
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
        self.name, self.duration = name, built.source.file.duration
        self.model, self.notes, self.warnings = built.plant, built.notes, built.warnings
        self.steps_per_period, self.period = built.steps_per_period, built.problem.settings.period
        self.problem, self.source = built.problem, built.source

    def start(self, seed: int = 0) -> tuple[mujoco.MjModel, mujoco.MjData]:
        """A fresh copy of the plant, and its data in the start state that this seed draws."""
        task = self.drawn(seed)
        return started(task.model, task.source, seed)

    def drawn(self, seed: int) -> "Task":
        """With all that this seed draws, if the task leaves it open: its course, its ranges and
        its environment's reset. For the package itself."""
        if seed < 0:
            raise InputError(f"seed: should not be negative, not {seed}.")
        draws, course = self.source.draws, self.source.file.scene.course
        lays_course = course is not None and course.seed is None and seed_of(self.model) is not None
        if lays_course or (self.has_draws and draws.is_open and seed != draws.seed):
            return self._built_from(inputs_of_seed(self.source, seed, lays_course))
        if not (self.has_draws and draws.is_open):
            return self
        task = copy.copy(self)
        task.source = replace(self.source, draws=replace(draws, is_open=False))
        return task

    @property
    def has_draws(self) -> bool:
        """Whether it has ranges or an environment. For the package itself."""
        return bool(self.source.draws.ranges or self.source.given.env)

    def around(self, plant: mujoco.MjModel) -> "Task":
        """With the draws of a plant that some seed drew. For the package itself."""
        own, seed = seed_of(self.model), seed_of(plant)
        is_other = self.source.file.scene.course is not None and own not in (None, seed)
        if is_other and seed is not None:
            return self._built_from(inputs_of_seed(self.source, seed, lays_course=True))
        if self.has_draws and (seed := marked_seed(plant)) not in (None, self.source.draws.seed):
            return self._built_from(inputs_of_seed(self.source, seed or 0, lays_course=False))
        return self

    def plain(self) -> "Task":
        """With no environment, and no command that is held. For the package itself."""
        source = self.source
        if not self.problem.settings.hold:
            return self
        file = as_plain(source.given, source.plant)
        table = file.controller.model_copy(update={"command_rate": None})
        file, parts = file.model_copy(update={"controller": table}), (source.model, source.plant)
        return self._built_from(
            TaskInputs(file, *parts, source.folder, source.signals, source.draws)
        )

    def within(self, model: mujoco.MjModel, data: mujoco.MjData, actions: ActionMap) -> "Task":
        """For an environment's simulator as it is now. For the package itself."""
        return self._built_from(inputs_within(self.source, model, data, actions))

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

    def _built_from(self, inputs: TaskInputs) -> "Task":
        task = Task(self.name, inputs)
        task.source.reads.update(self.source.reads)
        return task

    def __repr__(self) -> str:
        return f"<Task {self.name}>"
