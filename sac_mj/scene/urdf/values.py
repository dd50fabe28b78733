"""Numbers and poses in a URDF file."""

import math
from xml.etree.ElementTree import Element

import mujoco
import numpy as np

from sac_mj.errors import InputError


def number(element: Element | None, attribute: str, owner: str) -> float:
    """An attribute's value, or 0 if it is missing."""
    text = "0" if element is None else element.get(attribute, "0")
    return numbers(text, 1, attribute, owner)[0]


def bound(element: Element | None, attribute: str, owner: str) -> float:
    """The same, for one that may be infinite."""
    value = optional("0" if element is None else element.get(attribute, "0"))
    return number(element, attribute, owner) if math.isnan(value) else value


def optional(text: str) -> float:
    """NaN if it is no number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def numbers(text: str, count: int, name: str, owner: str) -> list[float]:
    try:
        values = [float(word) for word in text.split()]
        if len(values) == count and all(map(math.isfinite, values)):
            return values
    except ValueError:
        pass
    wanted = "a finite number" if count == 1 else f"{count} finite numbers"
    raise InputError(f'{owner}: its {name} should be {wanted}, not "{text}".')


def quaternions_to_angles(part: Element) -> None:
    """In each origin of a link or a joint. MuJoCo's parser knows only `rpy`."""
    owner = f'{part.tag} "{part.get("name")}"'
    for origin in (each for each in part.iter("origin") if "quat_xyzw" in each.attrib):
        x, y, z, w = numbers(origin.attrib.pop("quat_xyzw"), 4, "quat_xyzw", owner)
        if not (size := math.hypot(x, y, z, w)):
            raise InputError(f"{owner}: its quat_xyzw should not be all zero.")
        if any(numbers(origin.get("rpy", "0 0 0"), 3, "rpy", owner)):
            raise InputError(f"{owner}: an origin has both rpy and quat_xyzw. Keep one.")
        mujoco.mju_quat2Mat(turn := np.empty(9), np.array([w, x, y, z]) / size)
        origin.set("rpy", " ".join(map(repr, _angles(turn.reshape(3, 3).tolist()))))


def _angles(turn: list[list[float]]) -> tuple[float, float, float]:
    """Roll, pitch and yaw. The roll is found with the yaw undone, which is exact at the poles."""
    yaw = math.atan2(turn[1][0], turn[0][0])
    cos, sin = math.cos(yaw), math.sin(yaw)
    pitch = math.atan2(-turn[2][0], cos * turn[0][0] + sin * turn[1][0])
    roll = math.atan2(sin * turn[0][2] - cos * turn[1][2], cos * turn[1][1] - sin * turn[0][1])
    return roll, pitch, yaw
