"""A task that names an `env`: the plain task that stands for one of its episodes."""

import copy
from pathlib import Path

import mujoco

from sac_mj.envs import catalog
from sac_mj.envs.actions import ActionMap
from sac_mj.errors import InputError, located
from sac_mj.scene.assembly import Additions, assembled
from sac_mj.scene.decompile import spec_of
from sac_mj.scene.marks import RESET
from sac_mj.task.schema import TaskFile
from sac_mj.task.source import Assembly
from sac_mj.task.start import StartTable

BELIEFS = "bodies", "joints"  # tables that change only the controller's model
OWN_TABLES = "scene", "motors", "servos", "thrusters", "start", "guards", "estimator"


def check_keys(file: TaskFile) -> None:
    """An environment has its own robot, surroundings and start."""
    if (file.model is None) == (file.env is None):
        raise InputError(
            "model: is required, unless there is an env."
            if file.env is None
            else "env: takes the place of model. Give only one of them."
        )
    if file.env is None:
        return
    given = [key for key in OWN_TABLES if getattr(file, key) != TaskFile.model_fields[key].default]
    given += ["plant.model"] * (file.plant.model is not None)
    given += ["controller.command_rate"] * (file.controller.command_rate is not None)
    for key in (*given, *switching_keys(file)):
        raise InputError(f"{key}: does not go with an env, which decides that itself.")


def switching_keys(file: TaskFile) -> list[str]:
    """Those that switch the plant's actuators, as no action can."""
    return [f"actuators.{name}.mode" for name, each in file.actuators.items() if each.mode]


def episode_of(file: TaskFile, seed: int, folder: Path) -> tuple[Assembly, Assembly]:
    """The controller's model and the plant, after the environment's reset with a seed."""
    assert file.env is not None
    with located("env"):
        actions, environment = catalog.rules(file.env)[0], catalog.make(file.env, seed)[0]
        plant = plant_of(*environment.simulator(), actions)
    return believed(plant, file, folder), plant


def plant_of(model: mujoco.MjModel, data: mujoco.MjData, actions: ActionMap) -> Assembly:
    """An environment's model as it is now, with its state as a keyframe."""
    actions.narrow(model := copy.copy(model))
    spec = spec_of(model)
    if (older := spec.key(RESET)) is not None:
        spec.delete(older)
    mocap = {"mpos": data.mocap_pos.ravel(), "mquat": data.mocap_quat.ravel()}
    spec.add_key(name=RESET, qpos=data.qpos, qvel=data.qvel, act=data.act, **mocap)
    return Assembly(spec, spec, [])


def believed(plant: Assembly, file: TaskFile, folder: Path) -> Assembly:
    tables = Additions(**{key: getattr(file, key) for key in BELIEFS})
    return (
        Assembly(plant.bare, *assembled(plant.bare, tables, folder)) if tables.in_use() else plant
    )


def as_plain(file: TaskFile, plant: Assembly, actions: ActionMap | None = None) -> TaskFile:
    """With the start, the period and the duration of its environment, and no `env`.

    Give the `actions` of one that the task does not name.
    """
    if actions is None and file.env is None:
        return file
    actions, limit = catalog.rules(str(file.env)) if actions is None else (actions, None)
    period, table = actions.steps * plant.spec.option.timestep, file.controller
    if table.rate is not None and table.rate * period > 1 + 1e-6:
        raise InputError(
            f"controller.rate: should be at most {1 / period:g}, one plan for each of the "
            f"environment's actions, not {table.rate:g}."
        )
    rates = {"command_rate": 1 / period, "rate": table.rate or 1 / period}
    keys: dict[str, object] = {
        "env": None,
        "model": "in memory",
        "start": StartTable(keyframe=RESET),
    }
    keys |= {"controller": table.model_copy(update=rates)}
    if limit is not None and "duration" not in file.model_fields_set:
        keys |= {"duration": round(limit * period, 9)}
    return file.model_copy(update=keys)
