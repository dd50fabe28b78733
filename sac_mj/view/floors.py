"""The floor in a picture: endless, quick to draw, and white if that is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager

import mujoco
import numpy as np

from sac_mj.arrays import Indices
from sac_mj.scene.editing import compiled

# On a white ground these add up to more than 1 in the sun, and to a light grey in a shadow.
AMBIENT, HEADLIGHT, SUN, GLOW = 0.4, 0.25, 0.45, 0.4


def make_endless(model: mujoco.MjModel) -> None:
    """A plane collides however far a robot goes, whatever its size. So it is drawn that way."""
    floors = _floors(model)
    floors = floors[model.geom_contype[floors] | model.geom_conaffinity[floors] > 0]
    for material, floor in dict(zip(model.geom_matid[floors], floors, strict=True)).items():
        is_own = np.isin(np.flatnonzero(model.geom_matid == material), floors).all()
        if material >= 0 and is_own and not model.mat_texuniform[material]:
            halves = model.geom_size[floor, :2]
            model.mat_texrepeat[material] /= np.where(halves > 0, halves, 1)
    model.geom_size[floors, :2] = 0


def on_white(spec: mujoco.MjSpec) -> mujoco.MjModel:
    """With a white floor and sky, under a light of its own. It changes the spec."""
    spec.add_material(name="sac_mj/white", rgba=[1, 1, 1, 1], emission=GLOW, specular=0)
    sun = mujoco.mjtLightType.mjLIGHT_DIRECTIONAL
    spec.worldbody.add_light(name="sac_mj/sun", type=sun, pos=[0, 0, 3], dir=[0.3, 0, -1])
    model = compiled(spec)
    light, headlight = model.light("sac_mj/sun"), model.vis.headlight
    model.light_active[:] = np.arange(model.nlight) == light.id
    light.diffuse, light.specular, light.ambient, light.castshadow = SUN, 0.1, 0, True
    headlight.active, headlight.ambient, headlight.diffuse = 1, [AMBIENT] * 3, [HEADLIGHT] * 3
    headlight.specular, model.vis.rgba.haze = [0.1] * 3, [1] * 4
    model.geom_matid[_floors(model)] = model.material("sac_mj/white").id
    model.geom_rgba[_floors(model)] = 1
    for sky in np.flatnonzero(model.tex_type == mujoco.mjtTexture.mjTEXTURE_SKYBOX):
        model.texture(sky).data[:] = 255
    return model


def _floors(model: mujoco.MjModel) -> Indices:
    """The planes that face up."""
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    is_plane = model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE
    return np.flatnonzero(is_plane & (data.geom_xmat[:, 8] > 0.9))


class PlainFloors:
    """The endless floors that look the same as one square: matt, textured, and lit by suns alone.

    MuJoCo draws tens of thousands, which only a highlight or a lamp's pool of light needs.
    """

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
