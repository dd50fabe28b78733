"""What other tools add to a URDF file: frictions, driven joints, and sections of MJCF."""

import math
import statistics
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import mujoco

from sac_mj.scene.bodies import set_friction
from sac_mj.scene.editing import stiffen
from sac_mj.scene.repairs import Repair, Repairs
from sac_mj.scene.urdf.values import optional

MOST_FRICTION = 2.0  # Files give far more to mean "no slip", which makes MuJoCo's contacts jump.
SECTIONS = "tendon", "equality", "contact"  # of <mujoco>, which MuJoCo's own parser drops


def frictions(robot: Element, repairs: Repairs) -> dict[str, float]:
    """Of each link for which Gazebo's or Bullet's tags give one."""
    links = {link.get("name", ""): link for link in robot.findall("link")}
    tags = {name: link.findall("contact/lateral_friction") for name, link in links.items()}
    for block in robot.findall("gazebo"):
        paths = "mu1", "mu2", *(f"collision/surface/friction/ode/{each}" for each in ("mu", "mu2"))
        own = [tag for path in paths for tag in block.findall(path)]
        if own and (name := block.get("reference", "")) in links:
            tags[name] = own
        elif own:
            repairs.add(Repair.NO_SUCH_LINK, name)
    found = {}
    for name, own in tags.items():
        given = [optional(tag.get("value", tag.text or "")) for tag in own]
        if len(values := [value for value in given if not math.isnan(value)]) < len(given):
            repairs.add(Repair.BAD_FRICTION, name)
        kept = [value if 0 <= value <= MOST_FRICTION else MOST_FRICTION for value in values]
        if kept and links[name].find("collision") is not None:
            found[name] = statistics.fmean(kept)
            if kept != values:
                repairs.add(Repair.GREAT_FRICTION, name)
            if len(set(kept)) > 1:
                repairs.add(Repair.TWO_FRICTIONS, name)
    return found


def set_frictions(spec: mujoco.MjSpec, values: dict[str, float]) -> None:
    """Gazebo takes the lesser of two frictions, and MuJoCo the greater unless one has priority."""
    for name, value in values.items():
        for geom in (each for each in spec.body(name).geoms if each.contype):
            geom.priority = int(value < geom.friction[0])
            set_friction(geom, value)


def driven_joints(robot: Element) -> list[str]:
    """Those that a transmission or `ros2_control` commands; none if the file does not say."""
    joints = [
        joint
        for transmission in robot.findall("transmission")
        for joint in transmission.iter()
        if joint.tag.lower().endswith("joint")
    ]
    joints += robot.findall("ros2_control/joint[command_interface]")
    names = [joint.get("name", "") for joint in joints]
    if names:  # Wheels are often left to a plugin, as <left_joint> and the like.
        tags = (each for plugin in robot.findall("gazebo/plugin") for each in plugin)
        names += [(each.text or "").strip() for each in tags if each.tag.lower().endswith("joint")]
    return sorted({*names} & {joint.get("name", "") for joint in robot.findall("joint")})


def with_sections(spec: mujoco.MjSpec, robot: Element, repairs: Repairs) -> mujoco.MjSpec:
    """With the `SECTIONS` of the file's `<mujoco>`, unless MuJoCo rejects them."""
    sections = [each for tag in SECTIONS for each in robot.findall(f"mujoco/{tag}")]
    if not sections:
        return spec
    spec.compiler.savecompiled = False  # The compiled values would be rounded to six digits.
    whole = ElementTree.fromstring(spec.to_xml())
    whole.extend(sections)
    try:
        joined = mujoco.MjSpec.from_string(ElementTree.tostring(whole, "unicode"))
        joined.compile()
    except ValueError as error:
        repairs.add(Repair.BAD_SECTIONS, " ".join(str(error).split()))
        return spec
    ties = [tie for section in robot.findall("mujoco/equality") for tie in section]
    for given, tie in zip(ties, joined.equalities[len(spec.equalities) :], strict=True):
        if not given.attrib.keys() & {"solref", "solimp"}:
            stiffen(joined, tie)
    return joined
