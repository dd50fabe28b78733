"""The units on a plot's axes."""

from collections.abc import Iterable

import mujoco

from sac_mj.cost.deviation import SignalKeys
from sac_mj.cost.files.blocks import joint_blocks
from sac_mj.plant.drives import is_setpoint
from sac_mj.scene.parts import find_all, fitting, labels

_OF_KINDS = {
    "m": "pos com ground height apex landing clearance distance",
    "m/s": "vel comvel speed",
    "rad": "angle quat",
    "rad/s": "angvel",
    "J": "energy",
    "N": "contact_force tangential_force",
}
_UNITS = {kind: unit for unit, kinds in _OF_KINDS.items() for kind in kinds.split()}
_Joint = mujoco.mjtJoint


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def unit_of(model: mujoco.MjModel, table: SignalKeys) -> str:
    """Of a table's signal, or of the first in a sum. It is empty if there is none, or not known."""
    text = next(iter(table.signal)) if isinstance(table.signal, dict) else table.signal or ""
    kind, _, name = text.partition(":")
    if kind in ("qpos", "qvel"):
        return joint_units(model, find_all(model, "joint", name), is_rate=kind == "qvel")
    if kind in ("ctrl", "force"):
        known = labels(model, "actuator")
        own = [known.index(each) for each in fitting(model, "actuator", name)]
        return actuator_units(model, own, is_ctrl=kind == "ctrl")
    return _UNITS.get(kind, "")


def joint_units(model: mujoco.MjModel, joints: Iterable[int], is_rate: bool = False) -> str:
    blocks = [block for joint in joints for block in joint_blocks(model, joint, is_rate)]
    units = {"m" if each.dimension == "length" else "rad" for each in blocks if each.dimension}
    return ", ".join(unit + "/s" * is_rate for unit in sorted(units))


def actuator_units(model: mujoco.MjModel, actuators: Iterable[int], is_ctrl: bool) -> str:
    """Empty unless each drives a joint with no gear, as a motor or a position servo."""
    units, setpoints = set(), is_setpoint(model)
    for i in actuators:
        is_direct = model.actuator_gear[model.actuator_outadr[i], 0] == 1
        if model.actuator_trntype[i] != mujoco.mjtTrn.mjTRN_JOINT or not is_direct:
            return ""
        slides = int(model.jnt_type[model.actuator_trnid[i, 0]] == _Joint.mjJNT_SLIDE)
        is_motor = model.actuator_gainprm[i, 0] == 1 and not model.actuator_biastype[i]
        if is_ctrl and setpoints[model.actuator_ctrladr[i]]:
            units.add(("rad", "m")[slides])
        elif is_motor or not is_ctrl:
            units.add(("N·m", "N")[slides])
        else:
            return ""
    return ", ".join(sorted(units))
