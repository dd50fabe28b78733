"""A task: a model, a cost and the controller's settings, checked against each other."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.lqr.regulator import Regulator
from sac_mj.control.problem import Problem
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.cost.deviation import Scope
from sac_mj.cost.gait import gait_terms
from sac_mj.cost.reference import Reference
from sac_mj.cost.speed import speed_terms
from sac_mj.cost.stages import bind_stages, stage_warnings
from sac_mj.cost.success import Judge, SuccessTest
from sac_mj.cost.terms import bind_terms
from sac_mj.errors import Faults, InputError, located
from sac_mj.hybrid.declared import Declared
from sac_mj.hybrid.groups import find_groups
from sac_mj.hybrid.system import HybridSystem, Usage
from sac_mj.hybrid.tracker import Tracker
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.health import forbid_reset
from sac_mj.plant.stepper import ModelStepper
from sac_mj.scene.course import seed_of
from sac_mj.scene.editing import compiled
from sac_mj.scene.parts import check_same_parts, find_frame
from sac_mj.schema import PYTHON
from sac_mj.signals.catalog import Signals
from sac_mj.signals.sensors import SensorRack
from sac_mj.signals.signal import Samples
from sac_mj.task import defaults
from sac_mj.task.measuring import plant_scope
from sac_mj.task.policy import checked_policy
from sac_mj.task.ranges import range_warnings, time_warnings
from sac_mj.task.revising import changed_inputs, check_revisable, inputs_on_course, quickly_revised
from sac_mj.task.schema import TaskFile
from sac_mj.task.sensing import check_estimator
from sac_mj.task.source import TaskInputs, TaskSource
from sac_mj.task.start import draw_start
from sac_mj.task.world import Pushes, vary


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
        file, model, plant, folder = inputs
        rack = SensorRack(model.spec, bool(file.predictor.applied_forces))
        self.name, self.duration = name, file.duration
        given, file = file, defaults.with_nominal(defaults.with_grounding(file, model))
        is_alike = plant is model and not file.predictor.applied_forces
        self.model = copy.copy(plant.own or (rack.model if is_alike else compiled(plant.spec)))
        with located("plant.model"):
            check_same_parts(self.model, rack.model)

        signals, modes, faults = Signals(rack), list(file.modes), Faults()
        start = middle = mujoco.MjData(rack.model)
        typical = mujoco.MjData(self.model)
        reference = _reference(file, folder, rack)
        self._first = reference.state_at(0) if reference and file.start.reference else None
        with faults.noted():
            start, middle = (draw_start(rack.model, file.start, s, self._first) for s in (0, None))
            typical = draw_start(self.model, file.start, None, self._first)
        rest, names = np.zeros(rack.model.nu), [stage.name for stage in file.stage]
        at_start = partial(_sensed, rack, signals.space.of(middle)[None], rest[None], middle)
        scope = Scope(signals, modes, names, folder, rest, at_start, reference)
        measured, plant_sensors = plant_scope(scope, rack, typical)
        with faults.noted():
            actuators = Actuators(rack.model, file.actuators, modes)
            wanted = [name for mode in file.modes.values() for name in mode.touching + mode.apart]
            other = None if plant is model else self.model
            groups = find_groups(rack.model, file.contacts, wanted, other)
            declared = Declared(file.guards, scope, rack.model)
            tracker = Tracker(groups, declared.names, file.modes, actuators)
            file = defaults.with_timing(file, rack.model, start, actuators)
            self.steps_per_period = defaults.steps_per_period(file, self.model)
            self.period = float(self.steps_per_period * self.model.opt.timestep)
            usual = defaults.rest_of(file, rack.model, start, actuators)
            settings = Settings.of(file.controller, actuators, self.period, usual)
            rest[:] = settings.table.rest
        with faults.noted():
            terms = bind_terms(file.cost, "cost", scope)
        with faults.noted():
            feet = [] if file.gait is None else gait_terms(file.gait, scope, start)
        predicted = set(rack.asked)
        tests = []
        for i, table in enumerate(file.success):
            with faults.noted():
                tests.append(SuccessTest(table, f"success[{i}]", measured))
        with faults.noted():
            Pushes(self.model, file.push, seed=0)
            _check_view(file, self.model)
        with faults.noted():
            check_estimator(file.estimator, file.plant, rack.model, self.model)
        faults.raise_any()
        stages = bind_stages(file.stage, scope, actuators)

        speeds = speed_terms(terms, scope)
        cost = Cost([*terms, *feet, *speeds])
        feet = [] if file.gait is None else gait_terms(file.gait, measured, start)
        recorded = Cost([*bind_terms(file.cost, "cost", measured), *feet, *speeds])
        guarded, guard_sensors = plant_scope(scope, rack, typical)
        entered = partial(Declared(file.guards, guarded, rack.model).entered, guard_sensors)
        policy = _policy(file, cost, scope, actuators)
        start.ctrl = settings.nominal
        predictor, notes, unstable = defaults.predictor_of(
            file, rack.compile(), start, groups, self.period
        )
        self.notes = list(dict.fromkeys([*model.notes, *plant.notes, *notes]))
        self.warnings = [*range_warnings(file, rack.model, signals.space, terms), *unstable]
        self.warnings += [*dict.fromkeys(signals.warnings), *stage_warnings(stages, file.duration)]
        self.warnings += time_warnings(file.duration, scope.moving, reference)
        self.warnings += reference.motion.warnings if reference else ()
        usage = Usage(
            settings.table.retains,
            start,
            defaults.switching_groups(file),
            predicted,
            policy,
            entered,
        )
        system = HybridSystem(rack, groups, declared, tracker, actuators, predictor, usage)
        filled = {"controller": settings.table, "predictor": predictor}
        self.source = TaskSource(
            given, file.model_copy(update=filled), model, plant, folder, scope.moving, reference
        )
        self.problem = Problem(
            system,
            cost,
            settings,
            tuple(stages),
            Judge(plant_sensors, recorded, tuple(tests)),
            lqr=file.lqr if file.lqr is not None and file.lqr.enabled else None,
            poses=(*self.model.key_qpos, self.model.qpos0, self._start(0)[1].qpos),
            lost_functions=_lost_functions(file),
        )
        if self.problem.lqr is not None:
            Regulator.of(self.problem.at_stage(-1), start)

    def start(self, seed: int = 0) -> tuple[mujoco.MjModel, mujoco.MjData]:
        """A fresh copy of the plant, and its data in the start state that this seed draws."""
        return self.drawn(seed)._start(seed)  # noqa: SLF001 (of its own class)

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

    def _start(self, seed: int) -> tuple[mujoco.MjModel, mujoco.MjData]:
        model = copy.copy(self.model)
        forbid_reset(model)
        vary(model, self.source.file.plant, seed)
        return model, draw_start(model, self.source.file.start, seed, self._first)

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
            return self.rebuilt(changes)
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


def _reference(file: TaskFile, folder: Path, rack: SensorRack) -> Reference | None:
    if file.reference is not None:
        return Reference(file.reference, folder, rack.model, partial(_sensed, rack))
    if file.start.reference:
        raise InputError("start.reference: needs a [reference] table.")
    return None


def _policy(
    file: TaskFile, cost: Cost, scope: Scope, actuators: Actuators
) -> Callable[[Array], Array] | None:
    """Plans add to a policy, so their `ctrl` is not the whole command."""
    if not callable(file.controller.nominal):
        return None
    if any(term.reads_ctrl for term in cost.signal_terms):
        raise InputError("cost: beside a policy nominal, use force: in place of ctrl:.")
    for i in (i for i, stage in enumerate(file.stage) if stage.ctrl):
        raise InputError(f"stage[{i}].ctrl: does not go with a policy nominal.")
    return checked_policy(file.controller.nominal, scope.signals.space, actuators)


def _sensed(
    rack: SensorRack, states: Array, ctrl: Array, surroundings: mujoco.MjData | None = None
) -> Samples:
    """With the rack's sensors as they now are."""
    stepper = ModelStepper(rack.compile())
    if surroundings is not None:
        stepper.surround(surroundings)
    return Samples(states, stepper.sense(states, ctrl, np.zeros(len(states), np.intp)), ctrl)


def _lost_functions(file: TaskFile) -> tuple[str, ...]:
    slots = {"controller.nominal": file.controller.nominal}
    for i, term in enumerate(file.cost):
        slots |= {f"cost[{i}].function": term.function, f"cost[{i}].residual": term.residual}
    for name, guard in file.guards.items():
        slots |= {f"guards.{name}.function": guard.function, f"guards.{name}.reset": guard.reset}
    return tuple(key for key, value in slots.items() if value == PYTHON)


def _check_view(file: TaskFile, model: mujoco.MjModel) -> None:
    for key, point in (("follow", file.view.follow), ("trace", file.view.trace)):
        if point is not None:
            with located(f"view.{key}"):
                find_frame(model, point)
    for i, coil in enumerate(file.view.coil):
        with located(f"view.coil[{i}].between"):
            for name in coil.between:
                find_frame(model, name)
