"""A copy of the plant that is only ever posed and looked at."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.health import QUIET
from sac_mj.plant.model import find_frame
from sac_mj.task.task import Task
from sac_mj.view.goals import goals_of

SMALLEST_SIZE = 0.05
PATH_SECONDS, PATH_POINTS = 30, 300

_POSITIONS = {"body": "xpos", "site": "site_xpos", "geom": "geom_xpos"}


class Stage:
    """Nothing done to it, by a renderer or by a viewer's user, reaches the plant.

    Attributes:
        view: the task's `[view]` table.
        moving: the ids of the geoms that move.
        goals: of the task's cost; `paths` has the course of each that moves, shape (n, 3).
        size: the radius of all that moves, at the start.
    """

    def __init__(self, task: Task) -> None:
        self.model, self.data = task.start()
        self.view = task._file.view
        self.moving = np.flatnonzero(self.model.body_weldid[self.model.geom_bodyid])
        self.data.warning.number[:] = QUIET
        self._frames: dict[str, tuple[str, int]] = {}
        self.pose(0.0, self.data.qpos)
        self.size = max(float(np.linalg.norm(np.diff(self.corners(), axis=0))) / 2, SMALLEST_SIZE)
        self.goals = goals_of(task)
        times = np.linspace(0, min(task.duration, PATH_SECONDS), PATH_POINTS)
        self.paths = [g.at(times, self.point(g.point)) for g in self.goals if g.deviation.moves]

    def lighten(self) -> None:
        """Settle for the detail that a software renderer can afford in every frame."""
        quality = self.model.vis.quality
        quality.shadowsize = min(quality.shadowsize, 1024)
        quality.numslices, quality.numstacks = (
            min(quality.numslices, 20),
            min(quality.numstacks, 10),
        )

    def pose(self, time: float, qpos: Array) -> None:
        self.data.time, self.data.qpos[:] = time, qpos
        mujoco.mj_fwdKinematics(self.model, self.data)

    def point(self, name: str) -> Array:
        """Where a body, site or geom is."""
        if name not in self._frames:
            self._frames[name] = find_frame(self.model, name)
        kind, index = self._frames[name]
        return np.array(getattr(self.data, _POSITIONS[kind])[index])

    def aim_lights(self, camera: mujoco.MjvCamera) -> None:
        """A directional light casts shadows only around its own axis: keep that in sight."""
        suns = self.model.light_type == mujoco.mjtLightType.mjLIGHT_DIRECTIONAL
        self.data.light_xpos[suns] = (
            camera.lookat - 2 * camera.distance * self.data.light_xdir[suns]
        )

    def corners(self) -> Array:
        """The lowest and the highest corner of a box around all that moves, shape (2, 3)."""
        centres, radii = self.data.geom_xpos[self.moving], self.model.geom_rbound[self.moving, None]
        origins = self.data.xpos[self.model.body_jntnum > 0]
        points = np.concatenate([centres - radii, centres + radii, origins])
        return np.array([points.min(axis=0), points.max(axis=0)])
