"""Changing a task that is running. Numbers of its costs and its settings take a short cut."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import mujoco

from sac_mj.control.planners.catalog import PLANNER_KEYS, find_planner
from sac_mj.control.problem import Problem
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.cost.guides import rescaled
from sac_mj.cost.terms import SignalTerm, Term, renumbered
from sac_mj.envs.actions import ActionMap
from sac_mj.errors import InputError, located
from sac_mj.scene.assembly import Additions, assembled
from sac_mj.schema import Table, as_given
from sac_mj.task.draws import Draws, drawn_file
from sac_mj.task.environment import (
    OWN_TABLES,
    as_plain,
    believed,
    check_keys,
    episode_of,
    plant_of,
    switching_keys,
)
from sac_mj.task.models import assembly_of, is_object, marked
from sac_mj.task.planner_choice import SAC_ONLY_KEYS
from sac_mj.task.reader import key_parts, set_key, validated_part
from sac_mj.task.schema import TaskFile
from sac_mj.task.source import Assembly, TaskInputs, TaskSource

_NOT_THE_CONTROLLERS = "plant", "push", "start", "duration", "success", "view", "estimator", "env"
_OF_A_TERM = "weight", "terminal", "target", "offset", "cover"
# These leave the predictor as it is.
_OF_THE_SETTINGS = "R", "tail", "budget", "leeway", *PLANNER_KEYS


def check_revisable(changes: Mapping[str, Any]) -> None:
    if not (isinstance(changes, Mapping) and all(isinstance(key, str) for key in changes)):
        raise InputError('update: takes keys and their values, as in {"cost[0].weight": 5}.')
    for key in changes:
        if key_parts(key)[0] in _NOT_THE_CONTROLLERS:
            raise InputError(
                f"{key}: is not the controller's to change. To tell it of another mass or "
                "friction, change [bodies], [joints] or its model."
            )


def keeping_the_rate(changes: Mapping[str, Any], period: float) -> Mapping[str, Any]:
    """Planners differ in their default rates, and a loop that is running keeps to its period."""
    return (
        {"controller.rate": 1 / period, **changes} if "controller.planner" in changes else changes
    )


def changed_inputs(source: TaskSource, changes: Mapping[str, Any]) -> TaskInputs:
    """The same task and plant, with other values for some keys of the controller or its model."""
    given = changes.get("model")
    named = {**changes, "model": "in memory"} if is_object(given) else changes
    table, planner = changes.get("controller"), source.given.controller.planner
    if (
        isinstance(table, Mapping)
        and "planner" not in table
        and not isinstance(planner, str | None)
    ):
        named = {
            "controller.planner": planner,
            **named,
        }  # A user's planner outlasts a whole new table.
    file, draws = drawn_file(source.draws.restored(as_given(source.given)), named, source.draws)
    check_keys(file)
    model = source.model
    if given is not None:
        model = assembly_of("model", given, file, source.folder)
    elif any(getattr(file, key) != getattr(source.given, key) for key in Additions.model_fields):
        model = Assembly(model.bare, *assembled(model.bare, file, source.folder))
    plant = source.plant
    if draws.ranges and not source.draws.ranges:
        model, plant = marked(model, plant, file, draws)
    return TaskInputs(file, model, plant, source.folder, source.signals, draws)


def inputs_of_seed(source: TaskSource, seed: int, lays_course: bool) -> TaskInputs:
    """The same task, with what this seed draws in both its plant and its controller."""
    document, course = source.draws.restored(as_given(source.given)), {"scene.course.seed": seed}
    file, draws = drawn_file(document, course if lays_course else {}, Draws({}, seed, False))
    if file.env is not None:
        model, plant = episode_of(file, seed, source.folder)
    else:
        laid = {
            each: Assembly(each.bare, assembled(each.bare, file, source.folder)[0], each.notes)
            for each in {source.model, source.plant}
        }
        model, plant = laid[source.model], laid[source.plant]
    model, plant = marked(model, plant, file, draws)
    return TaskInputs(file, model, plant, source.folder, source.signals, draws)


def inputs_within(
    source: TaskSource, model: mujoco.MjModel, data: mujoco.MjData, actions: ActionMap
) -> TaskInputs:
    """The same costs and settings, for an environment's simulator as it is now."""
    for key in (*switching_keys(source.given), *["guards"] * bool(source.given.guards)):
        raise InputError(f"{key}: does not go with an environment, which decides that itself.")
    with located("env"):
        plant = plant_of(model, data, actions)
    unused = {key: TaskFile.model_fields[key].default for key in (*OWN_TABLES, "plant", "push")}
    file = as_plain(source.given.model_copy(update=unused), plant, actions)
    own = believed(plant, file, source.folder)
    return TaskInputs(file, own, plant, source.folder, source.signals, Draws(is_open=False))


def quickly_revised(
    source: TaskSource, problem: Problem, changes: Mapping[str, Any]
) -> tuple[TaskSource, Problem] | None:
    """The changed task, on the same system; None if some change needs a new system."""
    given, file = source.given, source.file
    if source.draws.is_touched_by(changes):
        return None
    edits: dict[tuple[str, int], dict[str, Any]] = {}
    for key, value in changes.items():
        if (place := _place(file, parts := key_parts(key))) is None:
            return None
        own = getattr(given, place[0])
        document = edits.setdefault(place, as_given(own[place[1]] if place[0] == "cost" else own))
        _set(document, key, parts[2 if place[0] == "cost" else 1 :], value, place[0])

    costs, settings = [problem.cost, problem.judge.cost], problem.settings
    tables: dict[str, Any] = {}
    terms, moving = [list(each.terms) for each in costs], dict(source.moving_targets)
    for (name, index), document in edits.items():
        if name == "cost":
            table = validated_part(type(given.cost[index]), document, ("cost", index))
            # Another term leads a plan to such a force, and must be built again too.
            if str(table.signal).startswith("contact_force:") or not _renumber(terms, index, table):
                return None
            rows = tables.setdefault("cost", list(given.cost))
            rows[index] = table
            moving.pop(key := f"cost[{index}].target", None)
            if isinstance(term := terms[0][index], SignalTerm) and term.deviation.moving:
                moving[key] = term.deviation.moving
        elif name == "gait":
            tables[name] = gait = validated_part(type(given.gait), document, (name,))
            for i in (i for i, term in enumerate(terms[0]) if term.key == "gait"):
                _renumber(terms, i, terms[0][i].table.model_copy(update={"weight": gait.weight}))
        else:
            tables[name] = validated_part(type(given.controller), document, (name,))
            settings = _settings(problem, tables[name], changes)

    if "cost" in tables or "gait" in tables:
        costs = [Cost(each) for each in terms]
    guides = problem.guides
    if "cost" in tables and guides:
        count = len(file.cost)
        guides = rescaled(guides, problem.cost.terms[:count], terms[0][:count], problem.start)
    judge = replace(problem.judge, cost=costs[1])
    filled = tables | {"controller": settings.table}
    source = replace(
        source,
        given=given.model_copy(update=tables),
        file=file.model_copy(update=filled),
        moving_targets=moving,
    )
    return source, replace(problem, cost=costs[0], judge=judge, settings=settings, guides=guides)


def _place(file: TaskFile, parts: list[str]) -> tuple[str, int] | None:
    """The table that a key lies in, if the short cut can change it."""
    match parts:
        case ["cost", index, name, *_] if index.isdecimal() and name in _OF_A_TERM:
            return ("cost", int(index)) if int(index) < len(file.cost) else None
        case ["gait", "weight"] if isinstance(file.gait, Table):
            return "gait", 0
        case ["controller", name]:
            may_choose_sac = name in SAC_ONLY_KEYS and file.controller.planner != "sac"
            return ("controller", 0) if name in _OF_THE_SETTINGS and not may_choose_sac else None
    return None


def _set(document: dict[str, Any], key: str, others: list[str], value: Any, table: str) -> None:
    try:
        set_key({table: document}, ".".join([table, *others]), value)
    except InputError as error:
        raise InputError(f"{key}: {str(error).partition(': ')[2]}") from None


def _renumber(terms: list[list[Term]], index: int, table: Any) -> bool:
    """In the controller's terms and in the plant's. False if more than numbers have changed."""
    for each in terms:
        if (term := renumbered(each[index], table)) is None:
            return False
        each[index] = term
    return True


def _settings(problem: Problem, given: Table, changes: Mapping[str, Any]) -> Settings:
    old = problem.settings
    names = {key_parts(key)[1] for key in changes if key_parts(key)[0] == "controller"}
    names |= {"alpha", "gamma"} if names & {"alpha", "gamma"} else set()
    table = old.table.model_copy(update={name: getattr(given, name) for name in names})
    defaults = find_planner(table.planner).default_settings
    return Settings.of(table, defaults, problem.system.actuators, old.period, old.nominal)
