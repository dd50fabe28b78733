"""Turning any mesh that trimesh reads into binary STL."""

import io
import logging
import re
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import trimesh

from sac_mj.errors import InputError
from sac_mj.scene.convex import MOST_PIECES, convex_pieces, decomposed
from sac_mj.scene.repairs import Repair

MOST_FACES_SEEN = 10_000  # MuJoCo takes 180 bytes for each, in every copy of a model
MOST_FACES_KEPT = 100_000  # of a mesh that may collide too: half of MuJoCo's limit
MOST_FACES_UNSEEN = 1000  # of a collision mesh, beyond which only its hull is kept
FEWEST_FACES = 500  # to which a piece is thinned
FLAT, THICKENED = 1e-5, 5e-3  # a mesh's thickness, as a share of its size
Y_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])

Rgba = list[float] | None


class Converted(NamedTuple):
    """As `Mended`, with each piece's content and colour. It has no piece if the file will do."""

    pieces: list[tuple[bytes, Rgba]]
    repairs: list[Repair]
    shares: list[float]
    fill: float = 1.0


def convert(path: Path, use: str, is_native: bool) -> Converted:
    is_solid = use not in ("visual", "whole")
    parts, repairs = _read(path, is_solid), [] if is_native else [Repair.CONVERTED]
    if path.suffix.lower() in (".glb", ".gltf"):
        repairs.append(Repair.TURNED)
        for part in parts:
            part.apply_transform(Y_UP)
    with np.errstate(invalid="ignore", divide="ignore"):  # A flat mesh has no centre of mass.
        return _solid(parts, use, repairs) if is_solid else _drawn(parts, use, repairs)


def _solid(parts: list[trimesh.Trimesh], use: str, repairs: list[Repair]) -> Converted:
    """MuJoCo collides with a mesh's convex hull, so each convex piece must be a mesh of its own."""
    pieces = convex_pieces(parts)
    if len(pieces) > MOST_PIECES:
        pieces, repairs = [], [*repairs, Repair.TOO_MANY_PIECES]
    whole = cast(trimesh.Trimesh, trimesh.util.concatenate(parts))
    if use == "decomposed" and not pieces:
        pieces = decomposed(whole)
    hulls = []
    for piece in pieces or [whole]:
        solid = _with_volume(points := np.array(piece.vertices))
        hull = trimesh.convex.convex_hull(solid)
        repairs += [Repair.THICKENED] * (solid is not points)
        if len(hull.faces) > MOST_FACES_KEPT:
            hull = hull.simplify_quadric_decimation(face_count=MOST_FACES_SEEN).convex_hull
            repairs.append(Repair.THINNED)
        hulls.append(hull)
    volumes = np.abs([hull.volume for hull in hulls])
    fill = 1.0 if pieces else float(abs(whole.volume) / volumes.sum())
    is_large = use != "collision" and len(whole.faces) > MOST_FACES_UNSEEN
    is_changed = repairs or pieces or is_large or parts[1:]
    files: list[tuple[bytes, Rgba]] = [(_stl(hull), None) for hull in hulls if is_changed]
    return Converted(files, repairs, (volumes / volumes.sum()).tolist(), fill)


def _drawn(parts: list[trimesh.Trimesh], use: str, repairs: list[Repair]) -> Converted:
    by_colour: dict[tuple[float, ...], list[trimesh.Trimesh]] = {}
    for part in parts:
        colour = _colour(part) if use == "visual" else ()
        by_colour.setdefault(colour, []).append(trimesh.Trimesh(part.vertices, part.faces))
    most = MOST_FACES_SEEN if use == "visual" else MOST_FACES_KEPT
    share = most / sum(len(part.faces) for part in parts)
    pieces: list[tuple[bytes, Rgba]] = []
    for rgba, own in by_colour.items():
        mesh = cast(trimesh.Trimesh, trimesh.util.concatenate(own))
        mesh.merge_vertices()
        if (faces := max(int(share * len(mesh.faces)), FEWEST_FACES)) < len(mesh.faces):
            mesh = mesh.simplify_quadric_decimation(face_count=faces)
        if len(mesh.vertices) < 4:  # MuJoCo's least
            mesh = mesh.subdivide()
        if mesh.area > 0:
            pieces.append((_stl(mesh), list(rgba) or None))
    return Converted(pieces, repairs + [Repair.THINNED] * (share < 1), [])


def _read(path: Path, splits: bool) -> list[trimesh.Trimesh]:
    """In metres where the file has a unit. As in ROS, a COLLADA file's up axis is ignored."""
    for library in ("trimesh", "collada"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    try:
        by_object: dict[str, Any] = {"split_objects": True, "split_groups": True} if splits else {}
        scene = trimesh.load_scene(path, **by_object if path.suffix.lower() == ".obj" else {})
        if scene.is_empty and path.suffix.lower() == ".dae":  # A broken material hides its mesh.
            bare = re.sub(rb"(?s)<bind_material>.*?</bind_material>", b"", path.read_bytes())
            scene = trimesh.load_scene(io.BytesIO(bare), file_type="dae")
        parts = [each for each in scene.dump() if isinstance(each, trimesh.Trimesh)]
        for part in parts:
            if part.units:
                part.convert_units("meters")
    except Exception as error:  # Each format's parser has errors of its own.
        raise InputError(f"{path} cannot be read as a mesh: {error}.") from None
    parts = [part for part in parts if len(part.faces) and np.isfinite(part.vertices).all()]
    if not any(part.area > 0 for part in parts):
        raise InputError(f"{path} cannot be read as a mesh: it has no faces.")
    return parts


def _with_volume(points: np.ndarray) -> np.ndarray:
    """These points; or if they lie in a plane, a copy to either side of it."""
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    size = np.linalg.norm(np.ptp(points, axis=0))
    if np.ptp(points @ normal) > FLAT * size:
        return points
    return np.concatenate([points + side * THICKENED * size * normal for side in (-0.5, 0.5)])


def _colour(mesh: trimesh.Trimesh) -> tuple[float, ...]:
    """A texture counts as its mean. Empty if the mesh has no colour."""
    material = getattr(mesh.visual, "material", None)
    if material is None:
        return ()
    rgb = np.array(material.main_color[:3], float)
    image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
    if image is not None and min(image.size) > 2:  # trimesh makes up a tiny one for a bare OBJ.
        rgb = np.asarray(image.convert("RGB")).mean(axis=(0, 1))
    elif image is not None:
        return ()
    return (*np.round(rgb / 255, 2).tolist(), 1.0)


def _stl(mesh: trimesh.Trimesh) -> bytes:
    return bytes(trimesh.exchange.stl.export_stl(mesh))
