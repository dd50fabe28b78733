"""Drawing an endless floor as one square.

MuJoCo draws it as tens of thousands, which only a highlight or a lamp's pool of light needs.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import mujoco
import numpy as np


class PlainFloors:
    """Those of a model that look the same when drawn so: matt, textured, and lit by suns alone."""

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model, materials = model, model.geom_matid
        is_plane = model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE
        is_endless = is_plane & ~model.geom_size[:, :2].any(axis=1) & (materials >= 0)
        is_even = (model.light_type == mujoco.mjtLightType.mjLIGHT_DIRECTIONAL).all()
        far = model.vis.map.zfar * model.stat.extent
        # Half of each side. A texture repeats every 2 / texrepeat, and keeps its place.
        self._halves = {
            geom: np.ceil(far * repeats / 2) * 2 / repeats
            for geom in np.flatnonzero(is_endless & is_even).tolist()
            for repeats in [model.mat_texrepeat[materials[geom]]]
            if (repeats > 0).all() and not model.mat_specular[materials[geom]]
        }

    @contextmanager
    def bounded(self) -> Iterator[None]:
        """Make the rendering context within this. It is then that a floor is cut into squares."""
        sizes = self._model.geom_size.copy()
        for geom, halves in self._halves.items():
            self._model.geom_size[geom] = *halves, 2 * halves.max()
        try:
            yield
        finally:
            self._model.geom_size = sizes

    def tile(self, scene: mujoco.MjvScene) -> None:
        """Call it after each `mjv_updateScene`: a bounded floor has its texture only once."""
        for geom in scene.geoms[: scene.ngeom]:
            if geom.objid in self._halves and geom.objtype == mujoco.mjtObj.mjOBJ_GEOM:
                geom.texrepeat *= self._halves[geom.objid]
