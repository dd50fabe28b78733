"""Adding parts to someone else's model, whatever its defaults and keyframes are."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mujoco
import numpy as np

from sac_mj.errors import InputError
from sac_mj.scene.parts import joint_columns, labels
from sac_mj.scene.quiet import warned_already, without_callbacks

RIGID = [0.99, 0.999, 0.001, 0.5, 2]  # the `solimp` of gears and pins

_NOT_DEFAULTS = ("alt", "classname", "compiler", "frame", "id", "info", "name", "parent", "plugin")


def compiled(spec: mujoco.MjSpec) -> mujoco.MjModel:
    try:
        with warned_already(), without_callbacks():
            return spec.compile()
    except ValueError as error:
        raise InputError(f"MuJoCo rejects it: {' '.join(str(error).split())}") from None


def plain(element: Any, kind: str, **values: Any) -> Any:
    """The element with MuJoCo's own defaults in place of the model's, and then these values."""
    fresh = mujoco.MjSpec()
    default = getattr(fresh.default, kind)
    for name, attribute in vars(type(default)).items():
        if isinstance(attribute, property) and attribute.fset and name not in _NOT_DEFAULTS:
            setattr(element, name, getattr(default, name))
    if kind in ("geom", "site"):
        element.alt.type = mujoco.mjtOrientation.mjORIENTATION_QUAT
    for name, value in values.items():
        setattr(element, name, value)
    return element


def stiffen(spec: mujoco.MjSpec, equality: mujoco.MjsEquality) -> None:
    """Make it as rigid as the time step allows."""
    equality.solref, equality.solimp = [2 * spec.option.timestep, 1], RIGID


def name_parts(spec: mujoco.MjSpec, model: mujoco.MjModel) -> None:
    """Give unnamed joints, bodies and actuators their labels, which then outlast any new ids."""
    for kind, elements in (
        ("joint", spec.joints),
        ("body", spec.bodies),
        ("actuator", spec.actuators),
    ):
        known = labels(model, kind)
        for element in elements:
            if not element.name and known.count(known[element.id]) == 1:
                element.name = known[element.id]


@contextmanager
def keeping_keyframes(spec: mujoco.MjSpec) -> Iterator[None]:
    """Around a change in which joints there are. A new joint is at its reference in every key."""
    if not spec.keys:
        yield
        return
    old = compiled(spec)
    for key in spec.keys:
        key.qpos, key.qvel = [], []
    yield
    new = compiled(spec)
    qpos, qvel = np.tile(new.qpos0, (old.nkey, 1)), np.zeros((old.nkey, new.nv))
    for name in set(labels(old, "joint")) & set(labels(new, "joint")):
        before, after = joint_columns(old, name), joint_columns(new, name)
        qpos[:, after[0]], qvel[:, after[1]] = (
            old.key_qpos[:, before[0]],
            old.key_qvel[:, before[1]],
        )
    for key, positions, velocities in zip(spec.keys, qpos, qvel, strict=False):
        key.qpos, key.qvel = positions, velocities
