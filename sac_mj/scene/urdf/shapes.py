"""Mending the visual and the collision shapes of a URDF file's links."""

import copy
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from sac_mj.errors import Faults, InputError, listed
from sac_mj.scene.meshes import Mended, Piece, Use, mended
from sac_mj.scene.paths import mesh_path
from sac_mj.scene.repairs import Repair, Repairs

LATER_PIECE = "sac_mj_piece"  # marks each shape that a mesh gives after its first

_SHAPES = "box", "capsule", "cylinder", "mesh", "sphere"
_SIZES = ("size", "radius", "length", "scale")


def mend_shapes(links: list[Element], urdf: Path, meshdir: str, repairs: Repairs) -> None:
    """Every mesh is then named by the absolute path of a file that MuJoCo reads."""
    faults, missing = Faults(), []

    @cache
    def read(name: str, use: Use) -> Mended | None:
        if (found := mesh_path(name, urdf, meshdir)) is None:
            return None
        if found.is_guess:
            repairs.add(Repair.GUESSED, f"{name} as {os.path.relpath(found.path, urdf.parent)}")
        return mended(found.path, use)

    for link in links:
        solid: Use = "collision" if link.find("visual") is None else "hull"
        for shape in [*link.findall("collision"), *link.findall("visual")]:
            link.remove(shape)
            if any(each.tag not in _SHAPES for each in shape.findall("geometry/*")[:1]):
                continue  # It is named among the parts that are left out.
            if _is_empty(shape):
                repairs.add(Repair.NO_SIZE, link.get("name", ""))
                continue
            if (mesh := shape.find("geometry/mesh")) is None:
                link.append(shape)
                continue
            name, found = mesh.get("filename", ""), None
            if shape.tag == "collision":
                with faults.noted():
                    found = read(name, solid)
                    missing += [name] * (found is None)
            else:
                with suppress(InputError):
                    found = read(name, "visual")
                if found is None:
                    repairs.add(Repair.NOT_DRAWN, Path(name).name)
            if found is not None:
                link.extend(pieces := [_with_piece(shape, piece) for piece in found.pieces])
                for each in pieces[1:]:
                    each.set(LATER_PIECE, "true")
                for repair in found.repairs:
                    repairs.add(repair, Path(name).name)
    with faults.noted():
        if missing:
            raise InputError(
                f"cannot find these collision meshes: {listed(missing)}. Keep the file in its "
                "package's folder, or add the folder that holds the package to ROS_PACKAGE_PATH."
            )
    faults.raise_any()


def _is_empty(shape: Element) -> bool:
    if (geometry := shape.find("geometry/*")) is None:
        return True
    try:
        return 0 in [float(word) for key in _SIZES for word in geometry.get(key, "").split()]
    except ValueError:  # MuJoCo's parser will name it.
        return False


def _with_piece(shape: Element, piece: Piece) -> Element:
    """As in ROS, a mesh's own colours win over the file's."""
    shape = copy.deepcopy(shape)
    shape.findall("geometry/mesh")[0].set("filename", piece.file.absolute().as_posix())
    if piece.rgba is not None:
        for material in shape.findall("material"):
            shape.remove(material)
        rgba = " ".join(map(str, piece.rgba))
        SubElement(SubElement(shape, "material", name=rgba), "color", rgba=rgba)
    return shape
