"""Reading a URDF file as it comes. It is mended in memory, and then parsed by MuJoCo."""

import shlex
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import mujoco

from sac_mj.errors import InputError, listed
from sac_mj.scene.marks import limit_speed, mark_driven, mark_urdf
from sac_mj.scene.repairs import Repair, Repairs
from sac_mj.scene.urdf import extensions
from sac_mj.scene.urdf.coverage import left_out
from sac_mj.scene.urdf.inertia import mend_inertias
from sac_mj.scene.urdf.joints import gear_mimics, mend_joints
from sac_mj.scene.urdf.shapes import LATER_PIECE, mend_shapes
from sac_mj.scene.urdf.values import quaternions_to_angles

HIDDEN = 3  # a geom group that viewers leave out at first

_OF_OTHERS = "gazebo", "transmission", "ros2_control"
_Inertia = mujoco.mjtMeshInertia


def urdf_spec(robot: Element, path: Path, repairs: Repairs) -> mujoco.MjSpec:
    """`robot` is the file's root element, and is changed."""
    _refuse_xacro(robot, path)
    links, joints, unused = robot.findall("link"), robot.findall("joint"), left_out(robot)
    groups = _rigid_groups(links, joints)
    for closing in robot.findall("gazebo/joint[parent]"):
        repairs.add(Repair.OPEN_LOOP, closing.get("name", ""))
    for part in links + joints:
        quaternions_to_angles(part)
    compiler = _child(_child(robot, "mujoco"), "compiler")
    mend_shapes(links, path, compiler.attrib.pop("meshdir", ""), repairs)
    compiler.attrib |= dict.fromkeys(("discardvisual", "fusestatic", "strippath"), "false")
    mend_inertias(groups, repairs)
    speeds = mend_joints(joints, repairs)
    unnamed, pieces = _name_shapes(links)

    spec = mujoco.MjSpec.from_string(ElementTree.tostring(_for_mujoco(robot), "unicode"))
    mark_urdf(spec)
    for joint, speed in speeds.items():
        limit_speed(spec, joint, speed)
    for joint in extensions.driven_joints(robot):
        mark_driven(spec, joint)
    gear_mimics(spec, repairs)
    extensions.set_frictions(spec, extensions.frictions(robot, repairs))
    _dress(spec)
    _lift_free_joints(spec)
    _label_geoms(spec, unnamed, pieces)
    spec = extensions.with_sections(spec, robot, repairs)
    for each in unused:
        repairs.add(Repair.LEFT_OUT, each)
    return spec


def _for_mujoco(robot: Element) -> Element:
    """With only what its parser reads. Other tools' tags may have prefixes that it refuses."""
    own = Element("robot", name=robot.get("name", "robot"))
    own.extend([each for each in robot if each.tag in ("link", "joint", "material")])
    settings = (each for block in robot.findall("mujoco") for each in block)
    tags = "compiler", "option", "size"
    SubElement(own, "mujoco").extend([each for each in settings if each.tag in tags])
    return own


def _child(element: Element, tag: str) -> Element:
    found = element.find(tag)
    return SubElement(element, tag) if found is None else found


def _refuse_xacro(robot: Element, path: Path) -> None:
    """Its expressions are Python, and nothing from a file is evaluated here."""
    parts = [each for part in robot if part.tag not in _OF_OTHERS for each in part.iter()]
    has_macros = any(each.tag.startswith("xacro:") for each in parts)
    if has_macros or any("${" in text for each in parts for text in each.attrib.values()):
        stem = path.name.removesuffix(".xacro").removesuffix(".urdf")
        target = path.with_name(f"{stem}{'' if path.suffix == '.xacro' else '-expanded'}.urdf")
        # Unlike xacro itself, xacrodoc can resolve $(find ...) with no ROS installed.
        command = shlex.join(["xacrodoc", str(path), "-o", str(target)])
        raise InputError(
            f"is a xacro file. Expand it, and use the result: pip install xacrodoc && {command}"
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
        raise InputError(
            f"these links have several parents: {listed(sorted(twice))}. To close a loop, replace "
            "one joint by a fixed link on each side, and pin those with scene.connect."
        )
    if "world" in children:
        raise InputError('the link "world" has a parent. MuJoCo keeps that name for the root.')
    groups: list[list[Element]] = [[]]
    waiting = [(name, groups[0]) for name in below if name not in children]
    while waiting:
        name, group = waiting.pop(0)
        group += [named[name]] if name in named and name != "world" else []
        for child, is_fixed in below[name]:
            groups += [] if is_fixed else [[]]
            waiting.append((child, group if is_fixed else groups[-1]))
    if circle := named.keys() - {link.get("name") for each in groups for link in each} - {"world"}:
        raise InputError(f"these links lie on a circle of joints: {listed(sorted(circle))}.")
    return groups


def _name_shapes(links: list[Element]) -> tuple[set[str], set[str]]:
    """MuJoCo needs each name to be unique. Gives those made up, and those of later pieces."""
    taken, made_up, pieces = {""}, set(), set()
    for kind in ("collision", "visual"):
        for link in links:
            for i, shape in enumerate(link.findall(kind)):
                if shape.get("name", "") in taken:
                    shape.set("name", f"{link.get('name')}/{kind}{i}")
                    made_up.add(shape.attrib["name"])
                taken.add(shape.attrib["name"])
                if shape.attrib.pop(LATER_PIECE, None):
                    pieces.add(shape.attrib["name"])
    return made_up, pieces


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


def _label_geoms(spec: mujoco.MjSpec, unnamed: set[str], pieces: set[str]) -> None:
    """An unnamed collision shape is `geomN`, for its id in MuJoCo's own import of the file."""
    plain = spec.copy()
    plain.compiler.discardvisual = plain.compiler.fusestatic = True
    model, geoms = plain.compile(), {geom.name: geom for geom in spec.geoms}
    names = (model.geom(i).name for i in range(model.ngeom))
    for i, name in enumerate(each for each in names if each not in pieces):
        if name in unnamed and f"geom{i}" not in geoms:
            geoms[name].name = f"geom{i}"
