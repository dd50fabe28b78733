"""Offscreen rendering of a display model."""

import mujoco
import numpy as np

from sac_mj.arrays import Array, Image
from sac_mj.view import shadows
from sac_mj.view.display_model import DisplayModel
from sac_mj.view.floors import PlainFloors
from sac_mj.view.gl import new_context, too_large
from sac_mj.view.overlay import TRACE_POINTS, coil_geoms, draw_coils

_Category = mujoco.mjtCatBit


class Canvas:
    """Use it as `begin`, then any drawing into `scene`, then `finish`; `close` it at the end."""

    def __init__(
        self, display: DisplayModel, camera: mujoco.MjvCamera, size: tuple[int, int], poses: int = 1
    ) -> None:
        self._display, self._camera = display, camera
        model = display.model
        model.vis.global_.offwidth, model.vis.global_.offheight = size
        # Shadows are cast within a square that `begin` keeps around what the camera looks at.
        model.vis.map.shadowclip = 0.7 * camera.distance / model.stat.extent
        model.vis.map.zfar = max(model.vis.map.zfar, 10 * camera.distance / model.stat.extent)

        drawn = model.ngeom + model.nsite + 20 * model.ntendon + coil_geoms(display)
        lines = TRACE_POINTS + sum(map(len, display.paths))
        self.scene = mujoco.MjvScene(model, maxgeom=1000 + lines + (poses + 1) * drawn)
        self._options, self._perturb = mujoco.MjvOption(), mujoco.MjvPerturb()
        self._viewport = mujoco.MjrRect(0, 0, *size)
        self._gl = new_context(16, 16)  # Nothing is drawn in its own window.
        self._floors = PlainFloors(model)
        try:
            with self._floors.bounded():
                self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
        except mujoco.FatalError:
            self._gl.free()
            raise too_large(size) from None
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)

    def begin(self) -> None:
        """Start a picture with all that stands still."""
        display, scene, camera = self._display, self.scene, self._camera
        self._gl.make_current()
        display.aim_lights(camera)
        still = _Category.mjCAT_STATIC
        mujoco.mjv_updateScene(
            display.model, display.data, self._options, None, camera, still, scene
        )
        self._floors.tile(scene)

    def add_robot(self) -> None:
        """Add all that moves, in the display model's present pose."""
        display, moving = self._display, _Category.mjCAT_DYNAMIC
        mujoco.mjv_addGeoms(
            display.model, display.data, self._options, self._perturb, moving, self.scene
        )
        draw_coils(self.scene, display)

    def finish(self, has_shadows: bool = True) -> Image:
        """The picture, shape (height, width, 3)."""
        pixels = np.empty((self._viewport.height, self._viewport.width, 3), dtype=np.uint8)
        self.scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = has_shadows
        if has_shadows:
            shadows.render(self._display.model, self.scene, self._viewport, self._context)
        else:
            mujoco.mjr_render(self._viewport, self.scene, self._context)
        mujoco.mjr_readPixels(pixels, None, self._viewport, self._context)
        return pixels[::-1]

    def depth(self) -> Array:
        """Of the last picture, shape (height, width). It grows with the distance."""
        depth = np.empty((self._viewport.height, self._viewport.width), dtype=np.float32)
        mujoco.mjr_readPixels(None, depth, self._viewport, self._context)
        return depth[::-1].astype(float)

    def close(self) -> None:
        self._gl.make_current()
        self._context.free()
        self._gl.free()
