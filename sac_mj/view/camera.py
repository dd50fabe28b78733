"""Where the camera looks."""

import math

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import find
from sac_mj.view.display_model import DisplayModel

# Of each of two filters in a row, in seconds: long enough to ride out a hop.
LAG = 0.35
ROOMY = 8  # radii of the robot, across a run that one picture can hold


class Camera:
    """Fixed on `lookat`, or following `follow`, or else moving only to keep the robot in sight."""

    def __init__(self, display: DisplayModel, camera: mujoco.MjvCamera) -> None:
        self.camera = camera
        self._display, self._is_still = display, False
        view, corners, default = display.view, display.corners(), display.model.vis.global_
        self._radius = display.size
        camera.type = mujoco.mjtCamera.mjCAMERA_FREE
        camera.distance = view.distance or 5 * self._radius
        camera.azimuth = default.azimuth if view.azimuth is None else view.azimuth
        camera.elevation = -20 if view.elevation is None else view.elevation
        self._zoom, self._aside = 1.0, np.zeros(3)
        self._goal = corners.mean(axis=0)
        self._filtered = np.array([self._target()] * 2)
        self._time = display.data.time
        camera.lookat[:] = self._filtered[1] + view.offset

    def update(self) -> None:
        """Move on to the displayed time. It adds to `lookat`, so a user's own panning stays."""
        if self._is_still:
            return
        seconds, self._time = self._display.data.time - self._time, self._display.data.time
        share = 1 - math.exp(-seconds / LAG) if seconds >= 0 else 1
        before = self._filtered[1].copy()
        self._filtered[0] += share * (self._target() - self._filtered[0])
        self._filtered[1] += share * (self._filtered[0] - self._filtered[1])
        self.camera.lookat[:] += self._filtered[1] - before

    def fit(self, points: Array, aspect: float) -> None:
        """Keep the direction, and frame all these points, shape (n, 3)."""
        axes = self._axes()
        seen = points @ axes.T
        centre = (seen.min(axis=0) + seen.max(axis=0)) / 2
        slopes = 0.85 * math.tan(math.radians(self._display.model.vis.global_.fovy) / 2)
        slopes *= np.array([aspect, 1])
        # The frustum's four sides each touch a point; the tighter pair decides the distance.
        high = (seen[:, :2] - slopes * seen[:, 2:]).max(axis=0)
        low = (seen[:, :2] + slopes * seen[:, 2:]).min(axis=0)
        centre[:2] = (low + high) / 2
        self.camera.lookat[:] = centre @ axes
        self.camera.distance = max(centre[2] + ((high - low) / (2 * slopes)).max(), self._radius)

    def frame_run(self, points: Array, aspect: float) -> None:
        """Unless the task places the camera: hold still on a run that fits in one picture."""
        view = self._display.view
        is_free = view.lookat is None and view.follow is None and view.distance is None
        if is_free and np.linalg.norm(np.ptp(points, axis=0)) < ROOMY * self._radius:
            self.fit(points, aspect)
            self._is_still = True

    def make_room(self, shift: float, zoom: float) -> None:
        """Stand back by a factor, and move what it looks at to the right by a share of the height.

        Each call takes the place of the one before, and a user's own moves stay.
        """
        self.camera.distance *= zoom / self._zoom
        slope = math.tan(math.radians(self._display.model.vis.global_.fovy) / 2)
        aside = -shift * 2 * slope * self.camera.distance * self._axes()[0]
        self.camera.lookat[:] += aside - self._aside
        self._zoom, self._aside = zoom, aside

    def use(self, name: str) -> None:
        """Look through one of the model's own cameras."""
        self.camera.type = mujoco.mjtCamera.mjCAMERA_FIXED
        self.camera.fixedcamid = find(self._display.model, "camera", name)

    def _axes(self) -> Array:
        """Rows: the picture's right, its up, and the line of sight."""
        azimuth, elevation = np.radians([self.camera.azimuth, self.camera.elevation])
        right = np.array([np.sin(azimuth), -np.cos(azimuth), 0])
        forward = np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth), 0])
        forward[2] = np.sin(elevation)
        return np.array([right, np.cross(right, forward), forward])

    def _target(self) -> Array:
        view = self._display.view
        if view.lookat is not None:
            return np.array(view.lookat)
        if view.follow is not None:
            return self._display.point(view.follow)
        away = self._display.corners().mean(axis=0) - self._goal
        self._goal = self._goal + away * max(0, 1 - self._radius / max(math.hypot(*away), 1e-9))
        return self._goal
