"""Mending the masses and inertias of a URDF file's links."""

import math
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from sac_mj.scene.repairs import Repair, Repairs
from sac_mj.scene.urdf.values import number

DENSITY = 1000.0  # kg/m³, of the ball that stands in for a missing inertia
SMALL_SHARE, LEAST_MASS = 1e-4, 1e-4  # for a massless link: of the robot's mass, and in kg
NOTHING = 1e-14  # kg or kg·m²; MuJoCo refuses a moving body with a tenth of this
THINNEST = 1e-3  # a mended inertia's least moment, as a share of its largest

_ENTRIES = {
    "ixx": (0, 0),
    "iyy": (1, 1),
    "izz": (2, 2),
    "ixy": (0, 1),
    "ixz": (0, 2),
    "iyz": (1, 2),
}


def mend_inertias(groups: list[list[Element]], repairs: Repairs) -> None:
    """Each group is a link and those that are fixed to it. The first group is the root's.

    A link with no `<inertial>` weighs nothing, as the format says, unless its whole group does.
    """
    total = sum(_mass(link) for group in groups for link in group)
    for group in groups:
        for link in group:
            _mend(link, repairs)
        if not group or any(map(_mass, group)):
            continue
        # The root moves only if a task frees it, so what it is given is no repair of the file.
        is_told, name = group is not groups[0], group[0].get("name", "")
        if solid := [link for link in group if link.find("collision") is not None]:
            for link in solid:
                link.remove(link.findall("inertial")[0])
        else:
            mass = max(SMALL_SHARE * total, LEAST_MASS)
            _write(group[0], mass, _ball(mass))
        if is_told:
            repairs.add(Repair.FROM_SHAPES if solid else Repair.MASSLESS, name)


def _mass(link: Element) -> float:
    mass = number(link.find("inertial/mass"), "value", f'the mass of link "{link.get("name")}"')
    return mass if mass > NOTHING else 0.0


def _mend(link: Element, repairs: Repairs) -> None:
    name, mass, tensor = link.get("name", ""), _mass(link), np.zeros((3, 3))
    if not mass:
        _write(link, 0.0, tensor)
        return
    for key, (i, j) in _ENTRIES.items():
        tensor[i, j] = tensor[j, i] = number(link.find("inertial/inertia"), key, f'link "{name}"')
    moments, axes = np.linalg.eigh(tensor)
    if moments[2] <= 10 * NOTHING:
        repairs.add(Repair.NO_INERTIA, name)
        tensor = _ball(mass)
    elif moments[0] <= NOTHING or moments[0] + moments[1] < moments[2] * (1 + 1e-9):
        # A flat plate's moments lie on the bound, where rounding puts them to either side.
        if moments[0] <= NOTHING or moments[0] + moments[1] < moments[2] * (1 - 1e-6):
            repairs.add(Repair.BAD_INERTIA, name)
        moments = moments.clip(min=THINNEST * moments[2])
        moments[:2] += max(moments[2] * (1 + 1e-6) - moments[0] - moments[1], 0) / 2
        tensor = axes * moments @ axes.T
    _write(link, mass, tensor)


def _ball(mass: float) -> np.ndarray:
    radius = (3 * mass / (4 * math.pi * DENSITY)) ** (1 / 3)
    return np.eye(3) * max(0.4 * mass * radius**2, 100 * NOTHING)


def _write(link: Element, mass: float, tensor: np.ndarray) -> None:
    origin = link.find("inertial/origin")
    for old in link.findall("inertial"):
        link.remove(old)
    inertial = SubElement(link, "inertial")
    inertial.extend([] if origin is None else [origin])
    SubElement(inertial, "mass", value=repr(mass))
    SubElement(inertial, "inertia", {k: repr(float(tensor[at])) for k, at in _ENTRIES.items()})
