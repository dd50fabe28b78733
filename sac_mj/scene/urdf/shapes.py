"""Mending the visual and the collision shapes of a URDF file's links."""

import copy
from contextlib import suppress
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from sac_mj.errors import Faults, InputError, listed
from sac_mj.scene.meshes import Mended, Piece, Use, mended
from sac_mj.scene.paths import mesh_path
from sac_mj.scene.repairs import Repair, Repairs

_SIZES = ("size", "radius", "length", "scale")


def mend_shapes(links: list[Element], urdf: Path, meshdir: str, repairs: Repairs) -> None:
    """Every mesh is then named by the absolute path of a file that MuJoCo reads."""
    faults, missing = Faults(), []

    @cache
    def read(name: str, use: Use) -> Mended | None:
        path = mesh_path(name, urdf, meshdir)
        return None if path is None else mended(path, use)

    for link in links:
        solid: Use = "collision" if link.find("visual") is None else "hull"
        for shape in [*link.findall("collision"), *link.findall("visual")]:
            link.remove(shape)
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
                link.extend([_with_piece(shape, piece) for piece in found.pieces])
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
