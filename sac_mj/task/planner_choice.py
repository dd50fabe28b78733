"""Which planner a task has, and what to tell the user about that."""

from sac_mj.control.planners.catalog import PLANNER_KEYS, PLANNERS, find_planner
from sac_mj.control.settings import ControllerTable
from sac_mj.errors import InputError
from sac_mj.schema import PYTHON
from sac_mj.task.schema import TaskFile

SAC_ONLY_KEYS = [
    key
    for key in PLANNERS["sac"].default_settings.task_keys()
    if key not in PLANNERS["ilqr"].default_settings.task_keys()
]


def with_planner(file: TaskFile) -> tuple[TaskFile, list[str]]:
    """The file with `controller.planner` filled in and the nominal agreeing, and any notes."""
    table, choice, notes = file.controller, file.controller.planner, []
    if choice is None:
        cause = _key_that_chooses_sac(file)
        choice = "ilqr" if cause is None else "sac"
        if cause is not None:
            notes.append(
                f"{cause} has chosen the SAC planner. Set controller.planner to say which planner "
                "you want."
            )
    if ignored := _ignored_keys(table, choice):
        keys = ", ".join(f"controller.{key}" for key in ignored)
        notes.append(f"the {find_planner(choice).name} planner does not use {keys}.")

    filled = {"planner": choice}
    if not _is_sac(choice):
        if callable(table.nominal) or table.nominal == PYTHON:
            raise InputError(
                "controller.nominal: only the SAC planner can add its actions to a policy, and "
                f"controller.planner is {find_planner(choice).name}."
            )
        filled["nominal"] = "plan"
    elif table.nominal == "plan":
        raise InputError(
            'controller.nominal: the SAC planner keeps no plan. Give "rest" or a number, or leave '
            "the key out."
        )
    return file.model_copy(update={"controller": table.model_copy(update=filled)}), notes


def _is_sac(choice: object) -> bool:
    return isinstance(find_planner(choice).default_settings, type(PLANNERS["sac"].default_settings))


def _key_that_chooses_sac(file: TaskFile) -> str | None:
    """In a task that names no planner. With no such key it has the iLQR planner."""
    table = file.controller
    if table.nominal is not None:
        return None if table.nominal == "plan" else "controller.nominal"
    for key in SAC_ONLY_KEYS:
        if key in table.model_fields_set:
            return f"controller.{key}"
    return "[guards]" if file.guards else None


def _ignored_keys(table: ControllerTable, choice: object) -> list[str]:
    """Those that the task gives, and that belong to other planners."""
    planner = find_planner(choice)
    keys = [key for key in PLANNER_KEYS if key not in planner.default_settings.task_keys()]
    if not planner.task_defaults.has_tail:
        keys.append("tail")
    if not _is_sac(choice) and table.nominal != "plan":
        keys.append("nominal")
    if table.planner is None:  # Older records name no planner, and hold the keys of both of these.
        usual = [
            key for name in ("sac", "ilqr") for key in PLANNERS[name].default_settings.task_keys()
        ]
        keys = [key for key in keys if key in PLANNER_KEYS and key not in usual]
    return [key for key in keys if getattr(table, key) is not None]
