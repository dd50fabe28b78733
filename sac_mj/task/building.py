"""From a task's inputs to a `Problem`, in steps. `build` reads as the list of them.

A step returns what it makes. Its only other effect is that naming a signal adds the sensors that
it needs to a rack, which is compiled last.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Held
from sac_mj.control.planners.catalog import find_planner
from sac_mj.control.planners.lqr.regulator import Regulator
from sac_mj.control.problem import Problem
from sac_mj.control.settings import Settings
from sac_mj.cost.constraints import Constraint, ConstraintTable, bind_constraints, start_warnings
from sac_mj.cost.cost import Cost
from sac_mj.cost.deviation import Scope
from sac_mj.cost.gait import gait_terms
from sac_mj.cost.guides import closing_terms, smoothing_terms
from sac_mj.cost.key_points import KeyPoints
from sac_mj.cost.reference import Reference
from sac_mj.cost.rows import rows_of
from sac_mj.cost.speed import speed_terms
from sac_mj.cost.stages import Stage, bind_stages, stage_warnings
from sac_mj.cost.success import Judge, SuccessTest
from sac_mj.cost.targets import Sampled
from sac_mj.cost.term_table import TermTable
from sac_mj.cost.terms import Term, bind_terms
from sac_mj.errors import Faults, InputError, located, unknown_name
from sac_mj.hybrid.declared import Declared
from sac_mj.hybrid.groups import Group, find_groups
from sac_mj.hybrid.system import HybridSystem, Usage
from sac_mj.hybrid.tracker import Tracker
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.chatter import needs_implicit, saturation_notes
from sac_mj.plant.health import forbid_reset
from sac_mj.plant.parameters import with_free_centres
from sac_mj.plant.state import StateSpace
from sac_mj.plant.stepper import ModelStepper
from sac_mj.scene.editing import compiled
from sac_mj.scene.loops import loop_notes
from sac_mj.scene.marks import is_episode
from sac_mj.scene.parts import check_same_parts, find_frame
from sac_mj.scene.robots import mocap_notes
from sac_mj.scene.units import scale_warnings
from sac_mj.schema import PYTHON
from sac_mj.signals.catalog import PythonSignals, Signals
from sac_mj.signals.sensors import SensorRack
from sac_mj.signals.signal import Samples
from sac_mj.task import defaults
from sac_mj.task.environment import as_plain
from sac_mj.task.guidance import guess_of, guess_warnings, read_guess
from sac_mj.task.measuring import plant_scope
from sac_mj.task.planner_choice import with_planner
from sac_mj.task.policy import checked_policy
from sac_mj.task.ranges import range_warnings, time_warnings
from sac_mj.task.schema import TaskFile
from sac_mj.task.sensing import check_estimator
from sac_mj.task.source import TaskInputs, TaskSource
from sac_mj.task.start import draw_start
from sac_mj.task.world import Pushes, vary


@dataclass(frozen=True)
class BuiltTask:
    plant: mujoco.MjModel
    steps_per_period: int
    problem: Problem
    source: TaskSource
    notes: list[str]
    warnings: list[str]


class Starts(NamedTuple):
    """The start state, drawn in the ways that the later steps need."""

    drawn: mujoco.MjData  # by seed 0, on the controller's model
    middle: mujoco.MjData  # with each range at its middle
    of_plant: mujoco.MjData  # the same, on the plant


class Modes(NamedTuple):
    """What switches: the contact groups, the declared guards and the actuators."""

    groups: Sequence[Group]
    declared: Declared
    tracker: Tracker
    actuators: Actuators


def build(inputs: TaskInputs) -> BuiltTask:
    """Raises one `InputError` for the faults of all the steps that do not depend on each other."""
    file = defaults.with_grounding(as_plain(inputs.file, inputs.plant), inputs.model)
    file, planner_notes = with_planner(file)
    unknown = (key for term in file.cost for key in term.information or ())
    spec = with_free_centres(inputs.model.spec, unknown)
    rack = SensorRack(spec, bool(file.predictor.applied_forces))
    plant = _plant_model(inputs, rack)
    integrator_notes = _calm_servos(plant, rack)
    reference = _reference(file, inputs.folder, rack)
    guess = read_guess(file.controller, inputs.folder, rack.model, partial(_sensed, rack))

    faults = Faults()
    starts = Starts(mujoco.MjData(rack.model), mujoco.MjData(rack.model), mujoco.MjData(plant))
    with faults.noted():
        starts = _starts(file, rack.model, plant, reference)
    scope = _scope(file, inputs, rack, starts.middle, reference)
    with faults.noted():
        modes = _modes(file, scope, rack.model, None if inputs.plant is inputs.model else plant)
        file = defaults.with_timing(file, rack.model, starts.drawn, modes.actuators)
        steps_per_period = defaults.steps_per_period(file, plant)
        period = float(steps_per_period * plant.opt.timestep)
        settings = _settings(file, rack.model, starts.drawn, modes.actuators, period, plant)
        scope = _with_rest(scope, rack, starts.middle, np.array(settings.table.rest, float))
    with faults.noted():
        terms = bind_terms(file.cost, "cost", scope)
        _check_python_signals(scope)
    with faults.noted():
        feet = gait_terms(file.gait, scope, starts.drawn)
    predicted = set(rack.asked)
    with faults.noted():
        constraints = bind_constraints(file.constraint, scope)
        held = _held(constraints, rack, starts.middle)
        predicted.update(*(each.bounds.columns for each in held))
    measured, plant_sensors = plant_scope(scope, rack, starts.of_plant)
    tests = _success_tests(file, measured, faults)
    _check_plant_tables(file, rack.model, plant, faults)
    faults.raise_any()

    stages = bind_stages(file.stage, scope, modes.actuators)
    speeds = speed_terms(terms, scope, has_gait=bool(feet))
    cost = Cost([*terms, *feet, *speeds])
    recorded = [
        *bind_terms(file.cost, "cost", measured),
        *gait_terms(file.gait, measured, starts.drawn),
    ]
    monitored = tuple(bind_constraints(file.constraint, measured))
    known = len(rack.asked)
    guides = closing_terms(terms, scope)
    if find_planner(file.controller.planner).task_defaults.smooths:
        guides += smoothing_terms(terms, constraints, scope, modes.actuators)
    predicted.update(rack.asked[known:])
    usage = _usage(file, cost, scope, rack, starts, modes.actuators, settings.nominal, predicted)
    predictor, predictor_notes, unstable = defaults.predictor_of(
        file, rack.compile(), usage.start, modes.groups, period, settings.hold
    )
    filled = {
        "controller": settings.table,
        "predictor": predictor,
        "python_signals": scope.signals.python.named or None,
    }
    source = TaskSource(
        inputs.file,
        file.model_copy(update=filled),
        inputs.model,
        inputs.plant,
        inputs.folder,
        inputs.signals,
        inputs.draws,
        scope.moving,
        reference,
        guess,
    )
    typical = scope.start()
    problem = Problem(
        HybridSystem(rack, *modes, predictor, usage),
        cost,
        settings,
        tuple(stages),
        Judge(plant_sensors, Cost([*recorded, *speeds]), tests, monitored),
        lqr=file.lqr if file.lqr is not None and file.lqr.enabled else None,
        poses=(*plant.key_qpos, plant.qpos0, started(plant, source, 0)[1].qpos),
        held=held,
        guides=tuple(guides),
        guess=None if guess is None else guess_of(guess, cost.typical_rate(typical)),
        start=typical,
        contacts=scope.signals.contacts,
        is_timed=_is_timed(file, scope),
        lost_functions=_lost_functions(file, stages, scope.signals.python),
    )
    # A goal that LQR cannot hold is refused now, unless the task can only be replayed.
    if problem.lqr is not None and not problem.lost_functions:
        Regulator.of(problem.at_stage(-1), usage.start)
    notes = [*inputs.model.notes, *inputs.plant.notes, *planner_notes, *predictor_notes]
    notes += [*loop_notes(plant), *mocap_notes(plant), *integrator_notes]
    notes += saturation_notes(rack.model, usage.start.qpos, modes.actuators.inputs)
    warnings = [*unstable, *_warnings(file, scope, terms, stages)]
    warnings += [*start_warnings(constraints, scope), *guess_warnings(guess, rack.model, typical)]
    return BuiltTask(plant, steps_per_period, problem, source, list(dict.fromkeys(notes)), warnings)


def started(
    plant: mujoco.MjModel, source: TaskSource, seed: int
) -> tuple[mujoco.MjModel, mujoco.MjData]:
    """A copy of the plant as a seed varies it, and its data in the start that the seed draws."""
    model, file = copy.copy(plant), source.file
    forbid_reset(model)
    vary(model, file.plant, seed)
    return model, draw_start(model, file.start, seed, _first_state(file, source.reference))


def _plant_model(inputs: TaskInputs, rack: SensorRack) -> mujoco.MjModel:
    is_alike = inputs.plant is inputs.model and not inputs.file.predictor.applied_forces
    spec = with_free_centres(inputs.plant.spec, inputs.file.plant.parameters or ())
    known = inputs.plant.own or (rack.model if is_alike else None)
    plant = copy.copy(known) if known and spec is inputs.plant.spec else compiled(spec)
    with located("plant.model"):
        check_same_parts(plant, rack.model)
    return plant


def _calm_servos(plant: mujoco.MjModel, rack: SensorRack) -> list[str]:
    """Change an integrator under which the servos chatter, whatever they are told."""
    implicit = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    if needs_implicit(rack.model):
        rack.set_integrator(implicit)
    if is_episode(plant) or not needs_implicit(plant):
        return []
    plant.opt.integrator = implicit
    return [
        "the plant's integrator becomes implicitfast, because its servos' damping chatters under "
        'its own. Put <option integrator="implicitfast"/> in the model, or give their joints more '
        "armature."
    ]


def _first_state(file: TaskFile, reference: Reference | None) -> Array | None:
    return reference.state_at(0) if reference and file.start.reference else None


def _starts(
    file: TaskFile, model: mujoco.MjModel, plant: mujoco.MjModel, reference: Reference | None
) -> Starts:
    first = _first_state(file, reference)
    return Starts(
        draw_start(model, file.start, 0, first),
        draw_start(model, file.start, None, first),
        draw_start(plant, file.start, None, first),
    )


def _scope(
    file: TaskFile,
    inputs: TaskInputs,
    rack: SensorRack,
    start: mujoco.MjData,
    reference: Reference | None,
) -> Scope:
    """The rest control is zero in it, since the true one depends on steps that need a scope."""
    signals, stages = (
        Signals(rack, PythonSignals(inputs.signals, file.python_signals or {})),
        [stage.name for stage in file.stage],
    )
    rest = np.zeros(rack.model.nu)
    at_start = partial(_sensed, rack, signals.space.of(start)[None], rest[None], start)
    return Scope(signals, list(file.modes), stages, inputs.folder, rest, at_start, reference)


def _with_rest(scope: Scope, rack: SensorRack, start: mujoco.MjData, rest: Array) -> Scope:
    at_start = partial(_sensed, rack, scope.signals.space.of(start)[None], rest[None], start)
    return replace(scope, rest=rest, start=at_start)


def _modes(
    file: TaskFile, scope: Scope, model: mujoco.MjModel, other_plant: mujoco.MjModel | None
) -> Modes:
    actuators = Actuators(model, file.actuators, scope.modes)
    wanted = [name for mode in file.modes.values() for name in mode.touching + mode.apart]
    groups = find_groups(model, file.contacts, wanted, other_plant)
    declared = Declared(file.guards, scope, model)
    return Modes(
        groups, declared, Tracker(groups, declared.names, file.modes, actuators), actuators
    )


def _settings(
    file: TaskFile,
    model: mujoco.MjModel,
    start: mujoco.MjData,
    actuators: Actuators,
    period: float,
    plant: mujoco.MjModel,
) -> Settings:
    rest, table = defaults.rest_of(file, model, start, actuators), file.controller
    if table.command_rate is not None:
        hold = defaults.steps_per_command(file, plant) * plant.opt.timestep
        table = table.model_copy(update={"command_rate": 1 / hold})
    return Settings.of(table, find_planner(table.planner).default_settings, actuators, period, rest)


def _held(
    constraints: Sequence[Constraint], rack: SensorRack, start: mujoco.MjData
) -> tuple[Held, ...]:
    state, sense = StateSpace(rack.model).of(start), partial(_sensed, rack, surroundings=start)
    return tuple(
        Held(each, own) for each in constraints for own in rows_of(each, rack, state, sense)
    )


def _success_tests(file: TaskFile, measured: Scope, faults: Faults) -> tuple[SuccessTest, ...]:
    tests = []
    for i, table in enumerate(file.success):
        with faults.noted():
            tests.append(SuccessTest(table, f"success[{i}]", measured))
            covers = [term.name or "cover" for term in file.cost if term.cover is not None]
            if table.cover not in (None, *covers):
                fault = unknown_name("cost term with a cover", str(table.cover), covers)
                raise InputError(f"success[{i}].cover: {fault}")
    return tuple(tests)


def _check_python_signals(scope: Scope) -> None:
    """A cost that is not finite at the start would make every prediction count as diverged."""
    python = scope.signals.python
    for text in filter(python.has_function, list(python.named)):
        signal = scope.signals.parse(text)
        with np.errstate(all="ignore"):
            values = signal.read(scope.start())[0]
        if not np.isfinite(values).all():
            raise InputError(f"{text}: should be finite at the start, not {values.tolist()}.")


def _check_plant_tables(
    file: TaskFile, model: mujoco.MjModel, plant: mujoco.MjModel, faults: Faults
) -> None:
    """These are used only in a run or a picture, and their faults should be named before that."""
    with faults.noted():
        vary(copy.copy(plant), file.plant, seed=0)
    with faults.noted():
        Pushes(plant, file.push, seed=0)
        _check_view(file, plant)
    with faults.noted():
        check_estimator(file.estimator, file.plant, model, plant)


def _usage(
    file: TaskFile,
    cost: Cost,
    scope: Scope,
    rack: SensorRack,
    starts: Starts,
    actuators: Actuators,
    nominal: Array,
    predicted: set[int],
) -> Usage:
    guarded, guard_sensors = plant_scope(scope, rack, starts.of_plant)
    start = copy.copy(starts.drawn)
    start.ctrl = nominal
    return Usage(
        options=find_planner(file.controller.planner).predictor_options,
        start=start,
        switching=defaults.switching_groups(file),
        sensors=predicted,
        policy=_policy(file, cost, scope, actuators),
        entered=partial(Declared(file.guards, guarded, rack.model).entered, guard_sensors),
    )


def _warnings(
    file: TaskFile, scope: Scope, terms: Sequence[Term], stages: Sequence[Stage]
) -> list[str]:
    signals, reference = scope.signals, scope.reference
    return [
        *range_warnings(file, signals.model, signals.space, terms),
        *scale_warnings(signals.model),
        *dict.fromkeys(signals.warnings),
        *stage_warnings(stages, file.duration),
        *time_warnings(file.duration, scope.moving, reference),
        *(reference.motion.warnings if reference else ()),
    ]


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
    return Samples(states, stepper.sense(states, ctrl), ctrl)


def _is_timed(file: TaskFile, scope: Scope) -> bool:
    """A Python target may be written for any clock, and a repeating one has no start."""
    files = [each for each in scope.moving.values() if isinstance(each, Sampled)]
    tables: list[TermTable | ConstraintTable] = [*file.cost, *file.constraint]
    unstaged = [each for each in tables if not each.stage]
    curves = [each.target for each in unstaged if isinstance(each.target, KeyPoints)]
    has_end = not all(each.repeat for each in files) or not all(each.repeat for each in curves)
    has_motion = file.reference is not None or file.controller.guess is not None
    return has_end or has_motion or any(each.during for each in unstaged)


def _lost_functions(
    file: TaskFile, stages: Sequence[Stage], python: PythonSignals
) -> tuple[str, ...]:
    slots = {f"controller.{key}": getattr(file.controller, key) for key in ("planner", "nominal")}
    for i, term in enumerate(file.cost):
        slots |= {f"cost[{i}].function": term.function, f"cost[{i}].residual": term.residual}
    for name, guard in file.guards.items():
        slots |= {f"guards.{name}.function": guard.function, f"guards.{name}.reset": guard.reset}
    tests = [(each.key, each.table) for stage in stages for each in stage.conditions]
    slots |= {f"{key}.function": table.function for key, table in tests}
    slots |= {f"success[{i}].function": each.function for i, each in enumerate(file.success)}
    lost = [key for key, value in slots.items() if value == PYTHON]
    return (*lost, *(text for text in python.named if not python.has_function(text)))


def _check_view(file: TaskFile, model: mujoco.MjModel) -> None:
    for key, point in (("follow", file.view.follow), ("trace", file.view.trace)):
        if point is not None:
            with located(f"view.{key}"):
                find_frame(model, point)
    for i, coil in enumerate(file.view.coil):
        with located(f"view.coil[{i}].between"):
            for name in coil.between:
                find_frame(model, name)
