"""What MJCF has no place for, such as a URDF file's speeds. It is kept in custom numbers."""

import mujoco
import numpy as np

from sac_mj.arrays import Array

PREFIX = "sac_mj/"
_URDF, _SPEED, _APPLIED = f"{PREFIX}urdf", f"{PREFIX}max_speed/", f"{PREFIX}applied_forces"
_DRIVEN, _SEED = f"{PREFIX}driven/", f"{PREFIX}seed"
RESET = f"{PREFIX}reset"  # the keyframe in which an environment's episode begins


def is_episode(model: mujoco.MjModel) -> bool:
    """Whether it is an environment's model, as some reset left it."""
    return bool(mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_KEY, RESET) >= 0)


def mark_seed(spec: mujoco.MjSpec, seed: int) -> None:
    """The one that drew the ranges of its task, or its environment's reset."""
    (spec.text(_SEED) or spec.add_text(name=_SEED)).data = str(seed)


def marked_seed(model: mujoco.MjModel, name: str = _SEED) -> int | None:
    text = mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_TEXT, name)
    if text < 0:
        return None
    digits = bytes(model.text_data[model.text_adr[text] :][: model.text_size[text] - 1])
    return int(digits) if digits.isdigit() else None


def mark_urdf(spec: mujoco.MjSpec) -> None:
    spec.add_numeric(name=_URDF, data=[1], size=1)


def is_urdf(model: mujoco.MjModel) -> bool:
    """If so, a link and those that are fixed to it count as one rigid body."""
    return bool(mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_NUMERIC, _URDF) >= 0)


def mark_driven(spec: mujoco.MjSpec, joint: str) -> None:
    spec.add_numeric(name=_DRIVEN + joint, data=[1], size=1)


def marked_driven(model: mujoco.MjModel) -> set[str]:
    """The joints that the robot's file says are driven; none if it does not say."""
    names = (model.numeric(i).name for i in range(model.nnumeric))
    return {name.removeprefix(_DRIVEN) for name in names if name.startswith(_DRIVEN)}


def mark_applied_forces(spec: mujoco.MjSpec) -> None:
    spec.add_numeric(name=_APPLIED, data=[1], size=1)


def feels_applied_forces(model: mujoco.MjModel) -> bool:
    """If so, it takes a plant's `qfrc_applied` and `xfrc_applied` along with its state."""
    return bool(mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_NUMERIC, _APPLIED) >= 0)


def limit_speed(spec: mujoco.MjSpec, joint: str, speed: float) -> None:
    """In rad/s or m/s; 0 for no limit."""
    numeric = spec.numeric(_SPEED + joint) or spec.add_numeric(name=_SPEED + joint, size=1)
    numeric.data = [speed]


def speed_limits(model: mujoco.MjModel) -> Array:
    """Infinite where there is none; shape (njnt,)."""
    limits = np.full(model.njnt, np.inf)
    for joint in range(model.njnt):
        name = _SPEED + model.joint(joint).name
        if (numeric := mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_NUMERIC, name)) >= 0:
            limits[joint] = model.numeric_data[model.numeric_adr[numeric]] or np.inf
    return limits
