"""Reading a URDF file as it comes. It is mended in memory, and then parsed by MuJoCo."""

import shlex
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import mujoco

from sac_mj.errors import InputError, listed
from sac_mj.scene.marks import limit_speed, mark_urdf
from sac_mj.scene.repairs import Repair, Repairs
from sac_mj.scene.urdf.inertia import mend_inertias, number
from sac_mj.scene.urdf.shapes import mend_shapes

HIDDEN = 3  # a geom group that viewers leave out at first
GEARED = [0.99, 0.999, 0.001, 0.5, 2]  # the `solimp` of a mimic joint, which is to be rigid
PLACEHOLDER_SPEED = 100.0  # rad/s or m/s: a velocity limit from here on stands for none

_Inertia = mujoco.mjtMeshInertia


def urdf_spec(robot: Element, path: Path, repairs: Repairs) -> mujoco.MjSpec:
    """`robot` is the file's root element, and is changed."""
    for extra in [each for each in robot if each.tag in ("gazebo", "transmission", "ros2_control")]:
        robot.remove(extra)
    _refuse_xacro(robot, path)
    links, joints = robot.findall("link"), robot.findall("joint")
    groups = _rigid_groups(links, joints)
    compiler = _child(_child(robot, "mujoco"), "compiler")
    mend_shapes(links, path, compiler.attrib.pop("meshdir", ""), repairs)
    compiler.attrib |= dict.fromkeys(("discardvisual", "fusestatic", "strippath"), "false")
    mend_inertias(groups, repairs)
    speeds = _mend_joints(joints, repairs)
    unnamed = _name_shapes(links)

    spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, "unicode"))
    mark_urdf(spec)
    for joint, speed in speeds.items():
        limit_speed(spec, joint, speed)
    _gear_mimics(spec, repairs)
    _dress(spec)
    _lift_free_joints(spec)
    _label_geoms(spec, unnamed)
    return spec


def _child(element: Element, tag: str) -> Element:
    found = element.find(tag)
    return SubElement(element, tag) if found is None else found


def _refuse_xacro(robot: Element, path: Path) -> None:
    """Its expressions are Python, and nothing from a file is evaluated here."""
    has_macros = any(each.tag.startswith("xacro:") for each in robot.iter())
    if has_macros or any("${" in text for each in robot.iter() for text in each.attrib.values()):
        stem = path.name.removesuffix(".xacro").removesuffix(".urdf")
        target = path.with_name(f"{stem}{'' if path.suffix == '.xacro' else '-expanded'}.urdf")
        command = shlex.join(["xacro", str(path), "-o", str(target)])
        raise InputError(
            f"is a xacro file. Expand it, and use the result: pip install xacro && {command}"
        )


def _rigid_groups(links: list[Element], joints: list[Element]) -> list[list[Element]]:
    """Each link that a joint moves, with those that are fixed to it. The root's comes first."""
    if not links:
        raise InputError(
            "has no link, so it describes no robot. If xacro made it, expand the file that "
            "calls the robot's macro, and not the one that defines it."
        )
    named = {link.get("name", ""): link for link in links}
    below: dict[str, list[tuple[str, bool]]] = {name: [] for name in named}
    for joint in joints:
        parent, child = (_child(joint, end).get("link", "") for end in ("parent", "child"))
        for name in {parent, child} - named.keys() - {"world"}:
            raise InputError(f'joint "{joint.get("name")}" joins "{name}", which is not a link.')
        below.setdefault(parent, []).append((child, joint.get("type") == "fixed"))
    children = [child for each in below.values() for child, _ in each]
    if twice := [child for child in set(children) if children.count(child) > 1]:
        raise InputError(f"these links have several parents: {listed(sorted(twice))}.")
    groups: list[list[Element]] = [[]]
    waiting = [(name, groups[0]) for name in below if name not in children]
    while waiting:
        name, group = waiting.pop(0)
        group += [named[name]] if name in named and name != "world" else []
        for child, is_fixed in below[name]:
            groups += [] if is_fixed else [[]]
            waiting.append((child, group if is_fixed else groups[-1]))
    return groups


def _mend_joints(joints: list[Element], repairs: Repairs) -> dict[str, float]:
    """Gives the velocity limits, which MuJoCo's parser drops."""
    scalar = {
        joint.get("name", ""): joint
        for joint in joints
        if joint.get("type") in ("revolute", "continuous", "prismatic")
    }
    for joint in joints:
        name, mimic = joint.get("name", ""), joint.find("mimic")
        if mimic is not None and not (name in scalar and mimic.get("joint") in scalar):
            joint.remove(mimic)
            if name in scalar:
                repairs.add(Repair.NO_LEADER, name)
    speeds = {}
    for name, joint in scalar.items():
        if (limit := joint.find("limit")) is None:
            continue
        keys = "lower", "upper", "velocity"
        low, high, speed = (number(limit, key, f'joint "{name}"') for key in keys)
        if 0 < speed < PLACEHOLDER_SPEED:
            speeds[name] = speed
        limit.attrib |= {"lower": repr(min(low, high)), "upper": repr(max(low, high))}
        if low == high:
            del limit.attrib["lower"], limit.attrib["upper"]
        if low >= high and joint.get("type") != "continuous":
            repairs.add(Repair.NO_RANGE if low == high else Repair.SWAPPED, name)
    return speeds


def _gear_mimics(spec: mujoco.MjSpec, repairs: Repairs) -> None:
    for tie in [each for each in spec.equalities if each.type == mujoco.mjtEq.mjEQ_JOINT]:
        tie.solref, tie.solimp = [2 * spec.option.timestep, 1], GEARED
        follower, leader = spec.joint(tie.name1), spec.joint(tie.name2)
        middle = tie.data[0] + tie.data[1] * leader.range.mean()
        low, high = follower.range
        if low < high and leader.range[0] < leader.range[1] and not low <= middle <= high:
            follower.limited, follower.range = False, [0, 0]
            repairs.add(Repair.AGAINST_LEADER, follower.name)


def _name_shapes(links: list[Element]) -> set[str]:
    """MuJoCo needs each name to be unique. Gives the names that were made up."""
    taken, made_up = {""}, set()
    for kind in ("collision", "visual"):
        for link in links:
            for i, shape in enumerate(link.findall(kind)):
                if shape.get("name", "") in taken:
                    shape.set("name", f"{link.get('name')}/{kind}{i}")
                    made_up.add(shape.attrib["name"])
                taken.add(shape.attrib["name"])
    return made_up


def _dress(spec: mujoco.MjSpec) -> None:
    """Hide the collision shapes of a link that has others to show."""
    solid = {geom.meshname for geom in spec.geoms if geom.contype}
    for mesh in spec.meshes:  # Neither of these needs a closed surface.
        mesh.inertia = (
            _Inertia.mjMESH_INERTIA_CONVEX if mesh.name in solid else _Inertia.mjMESH_INERTIA_SHELL
        )
    for body in spec.bodies:
        if not all(geom.contype for geom in body.geoms):
            for geom in body.geoms:
                geom.group = HIDDEN if geom.contype else geom.group


def _lift_free_joints(spec: mujoco.MjSpec) -> None:
    """MuJoCo allows a floating joint only under the world, so links above one are fused with it."""
    above = set()
    for joint in spec.joints:
        body = joint.parent.parent
        while joint.type == mujoco.mjtJoint.mjJNT_FREE and body.name != "world":
            above.add(body.name)
            body = body.parent
    if above:
        for body in spec.bodies:
            body.fuse = body.name in above
        spec.fuse_static()
        for body in spec.bodies:
            body.fuse = True


def _label_geoms(spec: mujoco.MjSpec, unnamed: set[str]) -> None:
    """An unnamed collision shape is `geomN`, for its id in MuJoCo's own import of the file."""
    plain = spec.copy()
    plain.compiler.discardvisual = plain.compiler.fusestatic = True
    model, geoms = plain.compile(), {geom.name: geom for geom in spec.geoms}
    for i in range(model.ngeom):
        if (name := model.geom(i).name) in unnamed and f"geom{i}" not in geoms:
            geoms[name].name = f"geom{i}"
