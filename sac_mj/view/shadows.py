"""Drawing shadows only in the part of a picture where they can fall.

MuJoCo draws all of a scene a second time for each light that casts shadows, which is half of a
software renderer's work.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager

import mujoco
import numpy as np

from sac_mj.arrays import Array

MARGIN = 8  # pixels, for a shadow's blurred rim
LARGEST_SHARE = 0.4  # of a picture: beyond this, drawing a part twice saves nothing
CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
_PLANE = int(mujoco.mjtGeom.mjGEOM_PLANE)
_STATIC, _DECOR = int(mujoco.mjtCatBit.mjCAT_STATIC), int(mujoco.mjtCatBit.mjCAT_DECOR)


def render(
    model: mujoco.MjModel,
    scene: mujoco.MjvScene,
    whole: mujoco.MjrRect,
    context: mujoco.MjrContext,
) -> None:
    """As `mjr_render`, but ground wider than the shadows' square casts none."""
    part = shaded_part(model, scene, whole)
    if part is None or part.width * part.height > LARGEST_SHARE * whole.width * whole.height:
        mujoco.mjr_render(whole, scene, context)
        return
    scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = False
    mujoco.mjr_render(whole, scene, context)
    scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = True
    if part.width and part.height:
        with _narrowed(scene, whole, part):
            mujoco.mjr_render(part, scene, context)


def shaded_part(
    model: mujoco.MjModel, scene: mujoco.MjvScene, whole: mujoco.MjrRect
) -> mujoco.MjrRect | None:
    """A rectangle that holds every shadow; None if that is not known."""
    geoms, eye = [g for g in scene.geoms[: scene.ngeom] if g.category != _DECOR], _eye(scene)
    planes = [geom for geom in geoms if geom.type == _PLANE]
    floors = [each.pos[2] for each in planes if each.mat[2, 2] == 1 and not each.size[:2].any()]
    casters = _casters(geoms, model.vis.map.shadowclip * model.stat.extent)
    lights = [light for light in scene.lights[: scene.nlight] if light.castshadow]
    sun = mujoco.mjtLightType.mjLIGHT_DIRECTIONAL
    are_suns = all(light.type == sun and light.dir[2] < 0 for light in lights)
    if not (floors and lights and are_suns) or eye.orthographic or model.nflex or model.nskin:
        return None
    falls = (casters[:, 2:] - min(floors)).clip(min=0)
    ends = [casters - falls * light.dir / light.dir[2] for light in lights]
    return _around(np.concatenate([casters, *ends]), eye, whole)


def _casters(geoms: list[mujoco.MjvGeom], reach: float) -> Array:
    """The corners of a cube around each geom that casts a shadow, shape (n, 3)."""
    balls = []
    for geom in geoms:
        sides = sorted(geom.size.tolist())
        is_endless = geom.type == _PLANE and not geom.size[:2].any()
        if is_endless or (geom.category == _STATIC and sides[1] > reach):
            geom.castshadow = False  # Its shadow would be cut off, and it would streak itself.
        else:
            balls.append([*geom.pos.tolist(), geom.modelrbound or sum(sides)])
    found = np.reshape(balls, (-1, 1, 4))
    return (found[..., :3] + found[..., 3:] * CORNERS).reshape(-1, 3)


def _around(points: Array, eye: mujoco.MjvGLCamera, whole: mujoco.MjrRect) -> mujoco.MjrRect | None:
    axes = np.array([np.cross(eye.forward, eye.up), eye.up, eye.forward])
    seen = (points - eye.pos) @ axes.T
    if not len(seen) or not (seen[:, 2] > eye.frustum_near).all():
        return None
    (corner, sides), size = _window(eye, whole), (whole.width, whole.height)
    pixels = (seen[:, :2] * eye.frustum_near / seen[:, 2:] - corner) / sides * size
    low = (pixels.min(axis=0) - MARGIN).clip(0, size).astype(int)
    high = (pixels.max(axis=0) + MARGIN).clip(0, size).astype(int)
    return mujoco.MjrRect(*low.tolist(), *(high - low).tolist())


@contextmanager
def _narrowed(
    scene: mujoco.MjvScene, whole: mujoco.MjrRect, part: mujoco.MjrRect
) -> Iterator[None]:
    """With cameras that see in `part` just what they saw there."""
    corner, sides = _window(_eye(scene), whole)
    pixel = sides / (whole.width, whole.height)
    (left, bottom), (width, height) = (
        corner + pixel * (part.left, part.bottom),
        pixel * (part.width, part.height),
    )
    names = "frustum_center", "frustum_width", "frustum_bottom", "frustum_top"
    kept = [(eye, name, getattr(eye, name)) for eye in scene.camera for name in names]
    narrow = left + width / 2, width / 2, bottom, bottom + height
    for (eye, name, _), value in zip(kept, 2 * narrow, strict=True):
        setattr(eye, name, value)
    try:
        yield
    finally:
        for each in kept:
            setattr(*each)


def _eye(scene: mujoco.MjvScene) -> mujoco.MjvGLCamera:
    return mujoco.mjv_averageCamera(*scene.camera)


def _window(eye: mujoco.MjvGLCamera, whole: mujoco.MjrRect) -> tuple[Array, Array]:
    """The lower left corner and the sides of what it sees, on its near plane."""
    height = eye.frustum_top - eye.frustum_bottom
    width = 2 * eye.frustum_width or height * whole.width / whole.height
    return np.array([eye.frustum_center - width / 2, eye.frustum_bottom]), np.array([width, height])
