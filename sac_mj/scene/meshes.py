"""Mesh files as MuJoCo can take them. What is converted is cached, under its content's digest."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sac_mj.errors import InputError
from sac_mj.files import atomic, cache_folder, note_read
from sac_mj.scene.repairs import Repair

VERSION = 2  # of the conversion, and so of the cache
STL_HEADER, STL_FACE, MOST_STL_FACES = 84, 50, 200_000  # bytes, bytes, and MuJoCo's limit

# To collide, as its own convex pieces or else as one; the same, but never seen; to collide, cut
# into convex pieces; to be drawn, as a piece for each colour; or as a model's own mesh.
Use = Literal["collision", "hull", "decomposed", "visual", "whole"]


@dataclass(frozen=True)
class Piece:
    file: Path
    rgba: list[float] | None  # its own colour, if the mesh gave it one


@dataclass(frozen=True)
class Mended:
    pieces: list[Piece]
    repairs: list[Repair]
    shares: list[float]  # of its pieces in its volume, if it is to collide
    fill: float = 1.0  # the share of its pieces' hulls that it fills


def is_native(path: Path) -> bool:
    """Whether MuJoCo reads this format."""
    if path.suffix.lower() != ".stl":
        return path.suffix.lower() in (".obj", ".msh")
    with path.open("rb") as file:
        faces = int.from_bytes(file.read(STL_HEADER)[-4:], "little")
    return 0 < faces <= MOST_STL_FACES and path.stat().st_size == STL_HEADER + STL_FACE * faces


def mended(path: Path, use: Use) -> Mended:
    note_read(path)
    if path.suffix.lower() == ".msh":
        return Mended([Piece(path, None)], [], [1.0])
    try:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:32]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    folder = cache_folder() / "meshes" / f"{digest}-{use}-{VERSION}"
    if (found := _cached(path, folder)) is not None:
        return found
    from sac_mj.scene.conversion import convert  # trimesh takes a second to import.

    converted, pieces = convert(path, use, is_native(path)), {}
    for number, (content, rgba) in enumerate(converted.pieces):
        name = f"{digest[:8]}-{use}-{number}.stl"
        pieces[name] = rgba
        with atomic(folder / name) as draft:
            draft.write_bytes(content)
    index = {"pieces": pieces, "repairs": [each.name for each in converted.repairs]}
    with atomic(folder / "index.json") as draft:
        draft.write_text(json.dumps(index | {"shares": converted.shares, "fill": converted.fill}))
    if (found := _cached(path, folder)) is None:
        raise InputError(f"{path} cannot be made into a mesh that MuJoCo reads.")
    return found


def _cached(path: Path, folder: Path) -> Mended | None:
    """None if the entry is missing or damaged. An entry with no pieces stands for the file."""
    try:
        index = json.loads((folder / "index.json").read_bytes())
        pieces = [Piece(folder / name, rgba) for name, rgba in index["pieces"].items()]
        if all(is_native(piece.file) for piece in pieces):
            repairs = [Repair[each] for each in index["repairs"]]
            return Mended(pieces or [Piece(path, None)], repairs, index["shares"], index["fill"])
    except (OSError, ValueError, KeyError):
        pass
    return None
