"""The initial state: `[start]`."""

from typing import Annotated, Any

import mujoco
import numpy as np
from pydantic import PlainValidator

from sac_mj.arrays import Array
from sac_mj.errors import InputError, located
from sac_mj.plant.drives import pose_setpoints
from sac_mj.plant.state import STATE
from sac_mj.scene.base import height_coordinate, robot_roots
from sac_mj.scene.extents import lowest_points
from sac_mj.scene.parts import (
    find,
    followers,
    joint_columns,
    labels,
    matching,
    robot_geoms,
    terrain_geoms,
)
from sac_mj.schema import Chosen, Point, Quaternion, Table, choices, is_number
from sac_mj.signals.terrain import Terrain

SUNK = 5e-4  # m: how far a grounded robot starts in the ground, so that its contacts act at once


def _keyframes(value: Any) -> Any:
    names = value if isinstance(value, list) else [value]
    if value is not None and not all(isinstance(name, str) for name in names):
        raise ValueError("should be text in quotes, or a list of such")
    return value


class StartTable(Table):
    """`[start]`."""

    keyframe: Annotated[Any, PlainValidator(_keyframes)] = None
    reference: bool = False
    qpos: dict[str, Chosen] = {}
    qvel: dict[str, Chosen] = {}
    mocap_pos: dict[str, Point] | None = None
    mocap_quat: dict[str, Quaternion] | None = None
    grounded: bool | None = None


def draw_start(
    model: mujoco.MjModel, table: StartTable, seed: int | None, first: Array | None = None
) -> mujoco.MjData:
    """New data in the start state that this seed draws.

    With None, each range is at its middle, and each choice is the first. `first` is a state
    that takes the place of the keyframe's.
    """
    data = mujoco.MjData(model)
    with located("start.keyframe"):
        names = [table.keyframe] if isinstance(table.keyframe, str) else table.keyframe or []
        _load_keyframes(model, data, [find(model, "keyframe", name) for name in names])
    if first is not None:
        mujoco.mj_setState(model, data, first, STATE)
    holding = pose_setpoints(model, data) if table.qpos and data.ctrl.any() else None
    random = np.random.default_rng(seed or 0)
    draw = (lambda low, high: (low + high) / 2) if seed is None else random.uniform
    for part, field in enumerate(("qpos", "qvel")):
        with located(f"start.{field}"):
            values = {k: v for k, (_, v) in by_name(model, getattr(table, field)).items()}
            joints = {name: joint_columns(model, name)[part] for name in values}
        # In the model's order, so that the order of the keys does not change what a seed draws.
        for name in sorted(joints, key=lambda name: joints[name].start):
            options, target = choices(values[name]), getattr(data, field)[joints[name]]
            for size in {len(each) for each in options} - {len(target)}:
                raise InputError(
                    f"start.{field}.{name}: has {size} numbers but needs {len(target)}."
                )
            is_drawn = seed is not None and len(options) > 1
            entries = options[random.integers(len(options)) if is_drawn else 0]
            target[:] = [e if is_number(e) else draw(*e["uniform"]) for e in entries]
            if field == "qpos" and len(target) >= 4 and not target[-4:].any():
                raise InputError(f"start.qpos.{name}: its quaternion should not be all zero.")
    mujoco.mj_normalizeQuat(model, data.qpos)
    if table.qpos or not (names or table.reference):
        follow_leaders(model, data.qpos, skipped=set(by_name(model, table.qpos)))
    if holding is not None:  # A keyframe's setpoints move with the joints that the task moves.
        data.ctrl += pose_setpoints(model, data) - holding
    _place_mocaps(model, data, table)
    if table.grounded:
        _ground(model, data)
    return data


def by_name(model: mujoco.MjModel, entries: dict[str, Any]) -> dict[str, tuple[str, Any]]:
    """Each joint's key and value. A name beats a pattern, which fits no mimic joint."""
    known = labels(model, "joint")
    skipped = {known[joint] for joint in followers(model)}
    found: dict[str, tuple[str, Any]] = {}
    for key in (key for key in entries if "*" in key and key not in known):
        fitting = set(matching(model, "joint", key)) - skipped
        found |= dict.fromkeys(fitting, (key, entries[key]))
    return found | {k: (k, v) for k, v in entries.items() if "*" not in k or k in known}


def follow_leaders(model: mujoco.MjModel, qpos: np.ndarray, skipped: set[str]) -> None:
    """Put each joint that follows another where its equality wants it."""
    known, place, leaders = labels(model, "joint"), model.jnt_qposadr, followers(model)
    for joint in 2 * [each for each in leaders if known[each] not in skipped]:  # for chains
        leader = place[model.eq_obj2id[leaders[joint]]]
        moved = np.polyval(model.eq_data[leaders[joint], 4::-1], qpos[leader] - model.qpos0[leader])
        qpos[place[joint]] = model.qpos0[place[joint]] + moved


def _load_keyframes(model: mujoco.MjModel, data: mujoco.MjData, keys: list[int]) -> None:
    """Each one after the first sets only what it changes from the model's reference."""
    for key in keys[:1]:
        mujoco.mj_resetDataKeyframe(model, data, key)
        data.time = 0
    for key in keys[1:]:
        for name in ("qpos", "qvel", "act", "ctrl"):
            values = getattr(model, f"key_{name}")[key]
            is_set = ~np.isclose(values, model.qpos0 if name == "qpos" else 0)
            getattr(data, name)[is_set] = values[is_set]


def _place_mocaps(model: mujoco.MjModel, data: mujoco.MjData, table: StartTable) -> None:
    for field in ("mocap_pos", "mocap_quat"):
        for name, value in (getattr(table, field) or {}).items():
            with located(f"start.{field}"):
                if (index := model.body_mocapid[find(model, "body", name)]) < 0:
                    raise InputError(f'"{name}" is no mocap body.')
            length = np.linalg.norm(value) if field == "mocap_quat" else 1
            getattr(data, field)[index] = np.divide(value, length)


def _ground(model: mujoco.MjModel, data: mujoco.MjData) -> None:
    """Move each floating robot up or down, until it touches the terrain."""
    if not terrain_geoms(model).any():
        return
    mujoco.mj_kinematics(model, data)
    terrain = Terrain(model)
    for root in robot_roots(model):
        own = robot_geoms(model, root)
        if (height := height_coordinate(model, data, root)) is not None and own.size:
            points = lowest_points(model, data, own)
            gaps = points[:, 2] - terrain.height(points)[:, 0]
            data.qpos[height] -= gaps.min() + SUNK
