"""What is drawn besides the model: coil springs, goals, a ghost, and the path behind and ahead."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.task.schema import CoilTable
from sac_mj.view.display_model import GOAL, DisplayModel

Colour = tuple[float, float, float, float]

PALETTE: tuple[Colour, ...] = (
    (0.1, 0.45, 0.9, 1),
    (1.0, 0.62, 0.05, 1),
    (0.85, 0.1, 0.2, 1),
    (0.1, 0.65, 0.45, 1),
    (0.55, 0.3, 0.8, 1),
)
WIRE: Colour = (0.2, 0.23, 0.28, 1)
GHOST: Colour = (0.1, 0.75, 0.55, 0.3)
GHOST_SCALE = 0.96  # so that it hides within a robot that is on track, and does not mottle it
_UPRIGHT = np.eye(3).ravel()
PIECES_IN_A_TURN = 12
TRACE_POINTS = 1000  # older ones are dropped
TRACE_SECONDS = 0.02  # between points, at the least


class Palette:
    """A colour for each mode: the task's own in their order, then others as they appear."""

    def __init__(self, modes: Sequence[str]) -> None:
        self._ranks = {mode: rank for rank, mode in enumerate(modes)}

    def __call__(self, label: str) -> Colour:
        rank = self._ranks.setdefault(label.rpartition(", ")[2], len(self._ranks))
        return PALETTE[rank % len(PALETTE)]


class Trace:
    """The path of the point that the task traces, coloured by mode."""

    def __init__(self, display: DisplayModel, length: int = TRACE_POINTS) -> None:
        self._display = display
        self._points: deque[tuple[Array, Colour]] = deque(maxlen=length)
        self._time = -math.inf

    def extend(self, colour: Colour) -> None:
        """Add the display model's present pose."""
        if self._display.data.time >= self._time + TRACE_SECONDS - 1e-9:
            self._time = self._display.data.time
            self._points.append((self._display.point(self._display.traced), colour))

    def draw(self, scene: mujoco.MjvScene, pixels: float, colour: Colour | None = None) -> None:
        for (start, own), (end, _) in pairwise(self._points):
            _connect(scene, mujoco.mjtGeom.mjGEOM_LINE, pixels, start, end, colour or own)


def draw_goals(scene: mujoco.MjvScene, display: DisplayModel, pixels: float) -> None:
    """A line along the course of each goal that moves."""
    for path in display.paths:
        for start, end in pairwise(path):
            _connect(scene, mujoco.mjtGeom.mjGEOM_LINE, pixels / 2, start, end, GOAL)


def draw_ghost(scene: mujoco.MjvScene, display: DisplayModel) -> None:
    """All that moves, as the reference has it now, seen through."""
    if display.reference is None:
        return
    first, options = scene.ngeom, mujoco.MjvOption()
    options.sitegroup[:], options.flags[mujoco.mjtVisFlag.mjVIS_TENDON] = 0, False
    moving = mujoco.mjtCatBit.mjCAT_DYNAMIC
    mujoco.mjv_addGeoms(display.model, display.ghost, options, mujoco.MjvPerturb(), moving, scene)
    for geom in scene.geoms[first : scene.ngeom]:
        is_own = geom.objtype == mujoco.mjtObj.mjOBJ_GEOM and geom.objid in display.moving
        geom.rgba, geom.matid, geom.transparent = (*GHOST[:3], GHOST[3] * is_own), -1, True
        geom.size *= GHOST_SCALE
        # As a decoration it casts no shadow, and the mouse cannot take hold of it.
        geom.category, geom.objtype = mujoco.mjtCatBit.mjCAT_DECOR, mujoco.mjtObj.mjOBJ_UNKNOWN


def draw_prediction(
    scene: mujoco.MjvScene,
    points: list[Array],
    colours: list[Colour],
    impacts: list[int],
    size: float,
) -> None:
    """A bead at each knot in its mode's colour, and a larger one at each impact."""
    for i, (point, colour) in enumerate(zip(points, colours, strict=True)):
        radius, opacity = (size / 15, 0.7) if i in impacts else (size / 45, 0.8)
        if geom := _add(scene, mujoco.mjtGeom.mjGEOM_SPHERE, point, (*colour[:3], opacity)):
            geom.size[:], geom.emission = radius, 0.5


def draw_lamp(scene: mujoco.MjvScene, display: DisplayModel, colour: Colour) -> None:
    """A glow about the point that is traced."""
    place = display.point(display.traced)
    if geom := _add(scene, mujoco.mjtGeom.mjGEOM_SPHERE, place, (*colour[:3], 0.45)):
        geom.size[:], geom.emission, geom.transparent = display.size / 4, 1.0, True


def coil_geoms(display: DisplayModel) -> int:
    """How many geoms `draw_coils` adds."""
    return sum(coil.turns * PIECES_IN_A_TURN + 2 for coil in display.view.coil)


def draw_coils(scene: mujoco.MjvScene, display: DisplayModel) -> None:
    for coil in display.view.coil:
        points = helix(display.point(coil.between[0]), display.point(coil.between[1]), coil)
        for start, end in pairwise(points):
            if geom := _connect(
                scene, mujoco.mjtGeom.mjGEOM_CYLINDER, coil.radius / 6, start, end, WIRE
            ):
                geom.type = display.wire
                geom.category = mujoco.mjtCatBit.mjCAT_DYNAMIC  # so that it casts a shadow
                geom.size[2] += coil.radius / 24  # to close the gap at each bend


def helix(start: Array, end: Array, coil: CoilTable) -> Array:
    """The corners of a coil with a straight piece at each end, shape (n, 3)."""
    quat, frame = np.empty(4), np.empty(9)
    # From straight down, as a leg hangs: the coil then does not spin as the leg swings.
    mujoco.mju_quatZ2Vec(quat, start - end)
    mujoco.mju_quat2Mat(frame, quat)
    share = np.linspace(0, 1, coil.turns * PIECES_IN_A_TURN + 1)
    angle = 2 * np.pi * coil.turns * share
    radius = coil.radius * np.minimum(1, 2 * coil.turns * np.minimum(share, 1 - share))
    around = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    along = start + (0.12 + 0.74 * share[:, None]) * (end - start)
    return np.array([start, *(along + around @ frame.reshape(3, 3).T[:2]), end])


def _connect(
    scene: mujoco.MjvScene, kind: int, width: float, start: Array, end: Array, colour: Colour
) -> mujoco.MjvGeom | None:
    if geom := _add(scene, kind, start, colour):
        mujoco.mjv_connector(geom, kind, width, start, end)
        if kind == mujoco.mjtGeom.mjGEOM_LINE:
            # An opaque line is drawn again by each light, which would bleach it.
            geom.rgba[3], geom.transparent = 0.95, True
    return geom


def _add(scene: mujoco.MjvScene, kind: int, place: Array, colour: Colour) -> mujoco.MjvGeom | None:
    if scene.ngeom == scene.maxgeom:
        return None
    geom = scene.geoms[scene.ngeom]
    mujoco.mjv_initGeom(geom, kind, np.zeros(3), place, _UPRIGHT, np.array(colour, np.float32))
    geom.category = mujoco.mjtCatBit.mjCAT_DECOR
    scene.ngeom += 1
    return geom
