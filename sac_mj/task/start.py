"""The initial state: `[start]`."""

import mujoco
import numpy as np

from sac_mj.errors import InputError, located
from sac_mj.plant.signals import joint_columns
from sac_mj.scene.parts import find
from sac_mj.schema import Drawn, Table, is_number


class StartTable(Table):
    """`[start]`."""

    keyframe: str | None = None
    qpos: dict[str, Drawn] = {}
    qvel: dict[str, Drawn] = {}


def draw_start(model: mujoco.MjModel, table: StartTable, seed: int) -> mujoco.MjData:
    """New data in the start state that this seed draws."""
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
