"""Convex pieces of a concave part: those that its mesh has already, or those that CoACD cuts."""

import numpy as np
import trimesh
from scipy.spatial import ConvexHull, QhullError

from sac_mj.errors import missing_extra

MOST_PIECES = 256
CONVEX = 0.95  # of its hull's volume, which a piece must fill
CONCAVITY, MOST_CUT, MOST_CORNERS = 0.05, 48, 64  # CoACD's threshold, and its limits on the pieces


def convex_pieces(parts: list[trimesh.Trimesh]) -> list[trimesh.Trimesh]:
    """The separate bodies in some meshes, if there are several and each is convex; or else none.

    A file may keep pieces that touch apart as objects, and may also split one body by its colours.
    """
    found = []
    for part in parts:
        mesh = trimesh.Trimesh(part.vertices, part.faces)
        bodies = trimesh.graph.connected_component_labels(mesh.face_adjacency, len(mesh.faces))
        for faces in trimesh.grouping.group(bodies):
            corners, inverse = np.unique(mesh.faces[faces], return_inverse=True)
            found.append(trimesh.Trimesh(mesh.vertices[corners], inverse.reshape(-1, 3)))
            if not _is_convex(found[-1]):
                return []
    return found if len(found) > 1 else []


def decomposed(mesh: trimesh.Trimesh) -> list[trimesh.Trimesh]:
    try:
        import coacd
    except ImportError:
        raise missing_extra("CoACD", "decompose") from None
    coacd.set_log_level("off")
    mesh = trimesh.Trimesh(mesh.vertices, mesh.faces)
    pieces = coacd.run_coacd(
        coacd.Mesh(mesh.vertices, mesh.faces),
        threshold=CONCAVITY,
        max_convex_hull=MOST_CUT,
        decimate=True,
        max_ch_vertex=MOST_CORNERS,
        seed=0,
    )
    return [trimesh.Trimesh(*piece) for piece in pieces]


def _is_convex(mesh: trimesh.Trimesh) -> bool:
    if not mesh.is_watertight:
        return False
    try:
        hull = ConvexHull(mesh.vertices)
    except QhullError:
        return False
    # The area shows a convex surface too, and does so whichever way its faces are wound.
    is_filled = abs(mesh.volume) > CONVEX * hull.volume
    return bool(is_filled or abs(mesh.area / hull.area - 1) < 1e-3)
