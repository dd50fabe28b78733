"""The initial state: `[start]`."""

from typing import Annotated, Any

import mujoco
import numpy as np
from pydantic import PlainValidator

from sac_mj.errors import InputError, located
from sac_mj.plant.model import find
from sac_mj.plant.signals import joint_columns
from sac_mj.schema import Table, is_number, is_numbers


def _joint_value(value: Any) -> Any:
    for entry in value if isinstance(value, list) else [value]:
        span = entry.get("uniform") if isinstance(entry, dict) and len(entry) == 1 else None
        if isinstance(span, list) and len(span) == 2 and is_numbers(span):
            if span[0] > span[1]:
                raise ValueError("should have the lower end of its range first")
        elif not is_number(entry):
            raise ValueError(
                "should be a finite number, { uniform = [low, high] }, or a list of those"
            )
    return value


JointValues = dict[str, Annotated[Any, PlainValidator(_joint_value)]]


class StartTable(Table):
    """`[start]`."""

    keyframe: str | None = None
    qpos: JointValues = {}
    qvel: JointValues = {}


def draw_start(model: mujoco.MjModel, table: StartTable, seed: int) -> mujoco.MjData:
    """New data in the start state that this seed draws."""
    if seed < 0:
        raise InputError(f"seed: should not be negative, not {seed}.")
    data = mujoco.MjData(model)
    if table.keyframe is not None:
        with located("start.keyframe"):
            mujoco.mj_resetDataKeyframe(model, data, find(model, "keyframe", table.keyframe))
        data.time = 0
    random = np.random.default_rng(seed)
    for part, (field, values) in enumerate((("qpos", table.qpos), ("qvel", table.qvel))):
        with located(f"start.{field}"):
            joints = {name: joint_columns(model, name)[part] for name in values}
        # In the model's order, so that the order of the keys does not change what a seed draws.
        for name in sorted(joints, key=lambda name: joints[name].start):
            entries = values[name] if isinstance(values[name], list) else [values[name]]
            target = getattr(data, field)[joints[name]]
            if len(entries) != len(target):
                raise InputError(
                    f"start.{field}.{name}: has {len(entries)} numbers but needs {len(target)}."
                )
            target[:] = [e if is_number(e) else random.uniform(*e["uniform"]) for e in entries]
            if field == "qpos" and len(target) >= 4 and not target[-4:].any():
                raise InputError(f"start.qpos.{name}: its quaternion should not be all zero.")
    mujoco.mj_normalizeQuat(model, data.qpos)
    return data
