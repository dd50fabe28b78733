"""Mending a URDF file's joints: their limits, and those that mimic others."""

import math
from xml.etree.ElementTree import Element

import mujoco

from sac_mj.errors import InputError
from sac_mj.scene.editing import stiffen
from sac_mj.scene.repairs import Repair, Repairs
from sac_mj.scene.urdf.values import bound, number, optional

FARTHEST = 1e6  # rad or m, for a range that has no end on one side
PLACEHOLDER_SPEED = 100.0  # rad/s or m/s: a velocity limit from here on stands for none
ROUNDING = 1e-3  # of a mimic joint's range, by which its leader may drive it further

_SCALAR = "revolute", "continuous", "prismatic"


def mend_joints(joints: list[Element], repairs: Repairs) -> dict[str, float]:
    """Gives the velocity limits, which MuJoCo's parser drops."""
    scalar = {joint.get("name", ""): joint for joint in joints if joint.get("type") in _SCALAR}
    speeds = {}
    for joint in joints:
        name = joint.get("name", "")
        for mimic in joint.findall("mimic"):
            if not (name in scalar and mimic.get("joint") in scalar):
                joint.remove(mimic)
                if joint.get("type") != "fixed":
                    repairs.add(Repair.NO_LEADER, name)
        for axis in [each for each in joint.findall("axis") if not each.get("xyz", "").strip()]:
            joint.remove(axis)
        _mend_dynamics(joint, repairs)
        if name in scalar:
            speeds[name] = _mend_limit(joint, repairs)
        elif joint.get("type") in ("planar", "floating") and joint.find("limit") is not None:
            joint.remove(joint.findall("limit")[0])  # MuJoCo would limit just its first axis.
            repairs.add(Repair.NOT_SCALAR, name)
    return {name: speed for name, speed in speeds.items() if speed}


def gear_mimics(spec: mujoco.MjSpec, repairs: Repairs) -> None:
    """A mimic joint is wherever its leader puts it, so its own limits must not jam that."""
    ties = {each.name1: each for each in spec.equalities if each.type == mujoco.mjtEq.mjEQ_JOINT}

    def span(name: str, seen: tuple[str, ...]) -> list[float]:
        if name in seen:
            raise InputError(f"these joints mimic each other in a circle: {', '.join(seen)}.")
        if name not in ties:
            low, high = spec.joint(name).range.tolist()
            return [low, high] if low < high else [-math.inf, math.inf]
        (offset, factor), leader = ties[name].data[:2], span(ties[name].name2, (*seen, name))
        return sorted(offset + (factor * end if factor else 0) for end in leader)

    for name, tie in ties.items():
        stiffen(spec, tie)
        follower, (least, most) = spec.joint(name), span(name, ())
        low, high = follower.range.tolist()
        if low < high and (excess := max(low - least, most - high)) > 0:
            follower.limited, follower.range = False, [0, 0]
            if excess > ROUNDING * (high - low):
                repairs.add(Repair.AGAINST_LEADER, name)


def _mend_dynamics(joint: Element, repairs: Repairs) -> None:
    name = joint.get("name", "")
    for dynamics in joint.findall("dynamics"):
        for key in ("damping", "friction"):
            if number(dynamics, key, f'joint "{name}"') < 0:
                del dynamics.attrib[key]
                repairs.add(Repair.NEGATIVE_DAMPING, name)


def _mend_limit(joint: Element, repairs: Repairs) -> float:
    """Gives its limit of speed, or 0."""
    name, limit = joint.get("name", ""), joint.find("limit")
    keys, is_endless = ("lower", "upper", "effort", "velocity"), joint.get("type") == "continuous"
    low, high, effort, speed = (bound(limit, key, f'joint "{name}"') for key in keys)
    if math.isinf(low) and math.isinf(high):
        low, high, is_endless = 0.0, 0.0, True
    low, high = (min(max(each, -FARTHEST), FARTHEST) for each in (low, high))
    if low >= high and not is_endless:
        repairs.add(Repair.NO_RANGE if low == high else Repair.SWAPPED, name)
    low, high = sorted((low, high))
    if (soft := joint.find("safety_controller")) is not None:
        least, most = (optional(soft.get(f"soft_{key}_limit", "0")) for key in keys[:2])
        if least < most and (low < least or most < high or low == high):
            repairs.add(Repair.SOFT_LIMITS, name)
    if limit is None:
        return 0.0
    if "effort" in limit.attrib and effort <= 0:
        repairs.add(Repair.NO_EFFORT, name)
    if "velocity" in limit.attrib and not 0 < speed < PLACEHOLDER_SPEED:
        repairs.add(Repair.NO_SPEED, name)
    limit.attrib = {"lower": repr(low), "upper": repr(high)} if low < high else {}
    limit.attrib |= {"effort": repr(effort)} if 0 < effort < math.inf else {}
    return speed if 0 < speed < PLACEHOLDER_SPEED else 0.0
