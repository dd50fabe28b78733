"""Which elements and attributes of a URDF file are honoured, so that a note can name the rest."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

ALL = "*"  # in place of attributes: the element is honoured with all that it holds

_ORIGIN = "xyz rpy quat_xyzw"
_SHAPE = {
    "": "name",
    "/origin": _ORIGIN,
    "/geometry": "",
    "/geometry/box": "size",
    "/geometry/capsule": "radius length",
    "/geometry/cylinder": "radius length",
    "/geometry/mesh": "filename scale",
    "/geometry/sphere": "radius",
}
# The attributes of each element, by its path below <robot>.
HONOURED = {
    "material": "name",
    "material/color": "rgba",
    "link": "name",
    "link/inertial": "",
    "link/inertial/origin": _ORIGIN,
    "link/inertial/mass": "value",
    "link/inertial/inertia": "ixx ixy ixz iyy iyz izz",
    **{
        f"link/{kind}{path}": own
        for kind in ("visual", "collision")
        for path, own in _SHAPE.items()
    },
    "link/visual/material": "name",
    "link/visual/material/color": "rgba",
    "link/contact": "",
    "link/contact/lateral_friction": "value",
    "joint": "name type",
    "joint/origin": _ORIGIN,
    "joint/parent": "link",
    "joint/child": "link",
    "joint/axis": "xyz",
    "joint/dynamics": "damping friction",
    "joint/limit": "lower upper effort velocity",
    "joint/mimic": "joint multiplier offset",
    # These say which joints are driven, and no more.
    "transmission": "name type",
    "transmission/type": "",
    "transmission/actuator": "name",
    "transmission/actuator/hardwareInterface": "",
    **{f"transmission/{tag}": "name" for tag in ("joint", "flexJoint", "rollJoint")},
    "transmission/joint/hardwareInterface": "",
    "ros2_control": "name type",
    "ros2_control/joint": "name",
    "ros2_control/joint/command_interface": "name",
    "ros2_control/joint/state_interface": "name",
    "gazebo": "reference",
    "gazebo/mu1": "value",
    "gazebo/mu2": "value",
    "gazebo/collision": "name",
    "gazebo/collision/surface": "",
    "gazebo/collision/surface/friction": "",
    "gazebo/collision/surface/friction/ode": "",
    "gazebo/collision/surface/friction/ode/mu": "",
    "gazebo/collision/surface/friction/ode/mu2": "",
    "mujoco": "",
    **{f"mujoco/{tag}": ALL for tag in ("compiler", "option", "size")},
    **{f"mujoco/{tag}": ALL for tag in ("contact", "equality", "tendon")},
}


def left_out(robot: Element) -> list[str]:
    """The paths of the elements that have no effect, and of such attributes after an @."""
    return sorted(set(_left_out(robot, "")))


def _left_out(parent: Element, above: str) -> Iterator[str]:
    for element in parent:
        path = above + element.tag
        if path not in HONOURED:
            yield path
        elif HONOURED[path] != ALL:
            others = element.attrib.keys() - HONOURED[path].split()
            yield from (f"{path}@{name}" for name in others if not name.startswith("xmlns"))
            yield from _left_out(element, f"{path}/")
