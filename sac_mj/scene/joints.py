"""`[joints]`, and the patterns by which tables name joints."""

from collections.abc import Mapping
from typing import TypeVar

import mujoco
import numpy as np

from sac_mj.errors import Faults, InputError, located
from sac_mj.scene.marks import limit_speed
from sac_mj.scene.parts import find, followers, labels, matching, scalar_joints
from sac_mj.schema import Interval, NonNegative, Positive, Table

Entry = TypeVar("Entry")


class JointTable(Table):
    """An entry of `[joints]`. None keeps the model's value."""

    armature: NonNegative | None = None
    damping: NonNegative | None = None
    frictionloss: NonNegative | None = None
    stiffness: NonNegative | None = None
    range: Interval | None = None
    max_force: Positive | None = None
    max_speed: NonNegative | None = None


def by_joint(
    model: mujoco.MjModel, entries: Mapping[str, Entry], key: str, skip_followers: bool
) -> dict[str, list[Entry]]:
    """Each hinge or slide's entries, the one that counts most last: its name beats a pattern."""
    known, faults = labels(model, "joint"), Faults()
    skipped = {known[joint] for joint in followers(model)} if skip_followers else set()
    found: dict[str, list[Entry]] = {}
    for name in sorted(entries, key=lambda name: "*" not in name):
        with faults.noted(), located(f"{key}.{name}"):
            if "*" not in name and find(model, "joint", name) not in scalar_joints(model):
                raise InputError("should be a hinge or a slide.")
            for joint in matching(model, "joint", name):
                if joint == name or joint not in skipped:
                    found.setdefault(joint, []).append(entries[name])
    faults.raise_any()
    return found


def merged(tables: list[Table]) -> dict:
    """The keys that are set in any of them, each from the last that has it."""
    return {k: v for table in tables for k, v in table.model_dump(exclude_none=True).items()}


def set_joints(spec: mujoco.MjSpec, model: mujoco.MjModel, tables: Mapping[str, Table]) -> None:
    for name, own in by_joint(model, tables, "joints", skip_followers=False).items():
        joint = spec.joint(name)
        for key, value in merged(own).items():
            if key == "max_speed":
                limit_speed(spec, name, value)
            elif key == "max_force":
                joint.actfrclimited, joint.actfrcrange = True, [-value, value]
            elif key == "range":
                if value[0] == value[1]:
                    raise InputError(f"joints.{name}.range: its two ends should differ.")
                is_hinge = joint.type == mujoco.mjtJoint.mjJNT_HINGE
                joint.range = np.degrees(value) if is_hinge and joint.compiler.degree else value
                joint.limited = True
            elif key in ("damping", "stiffness"):  # the first of a polynomial's coefficients
                getattr(joint, key)[0] = value
            else:
                setattr(joint, key, value)
