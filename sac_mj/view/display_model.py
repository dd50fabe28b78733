"""A copy of the plant that is only ever posed and looked at."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.editing import compiled
from sac_mj.scene.parts import find_frame, labels, position_of
from sac_mj.scene.quiet import quieted
from sac_mj.task.task import Task
from sac_mj.view.floors import make_endless, on_white
from sac_mj.view.goals import goals_of
from sac_mj.view.shadows import CORNERS

GOAL = (0.1, 0.65, 0.45, 0.7)
OUT_OF_SIGHT = 0.0, 0.0, -1e3
SMALLEST_SIZE = 0.05
PATH_SECONDS, PATH_POINTS = 30, 300


class DisplayModel:
    """Nothing done to it reaches the plant. It has a mocap ball for each goal, after the model's
    own bodies, and a light and a sky if the model has none.

    Attributes:
        view: the task's `[view]` table.
        moving: the ids of the robot's geoms that move.
        goals: of the task's cost; `paths` has the course of each that moves, shape (n, 3).
        size: the radius of all that moves, at the start.
        traced: the point whose path is drawn.
        wire: the shape of each piece of a coil.
        reference: the recorded motion that the task tracks, if any; `ghost` is posed along it.
    """

    def __init__(self, task: Task, is_white: bool = False) -> None:
        self.model, self.data = task.start()
        self.view, self.goals = task.source.file.view, goals_of(task)
        is_moved = self.model.body_dofnum[self.model.body_weldid] > 0
        self.moving = np.flatnonzero(is_moved[self.model.geom_bodyid])
        self.wire = mujoco.mjtGeom.mjGEOM_CYLINDER
        self._frames: dict[str, tuple[str, int]] = {}
        self._own_mocaps, start = self.model.nmocap, self.data
        mujoco.mj_kinematics(self.model, self.data)
        self.size = max(float(np.linalg.norm(np.diff(self.corners(), axis=0))) / 2, SMALLEST_SIZE)
        outermost = [f"geom:{labels(self.model, 'geom')[i]}" for i in self.moving[-1:]]
        named = [
            self.view.trace,
            self.view.follow,
            *(goal.point for goal in self.goals),
            *outermost,
        ]
        self.traced = next(filter(None, named), labels(self.model, "body")[-1])

        self.model = _dressed(task.source.plant.spec, len(self.goals), self.size / 20, is_white)
        make_endless(self.model)
        self.data = mujoco.MjData(self.model)
        self.ghost = mujoco.MjData(self.model)
        quieted(self.data)
        self.data.mocap_pos[: self._own_mocaps] = start.mocap_pos
        self.data.mocap_quat[: self._own_mocaps] = start.mocap_quat
        self.pose(0.0, start.qpos)
        self.aim_at(task)

    def aim_at(self, task: Task) -> None:
        """Take the goals from a task that differs from the first in its numbers alone."""
        self.goals, self.reference = goals_of(task), task.source.reference
        times = np.linspace(0, min(task.duration, PATH_SECONDS), PATH_POINTS)
        self.paths = [g.at(times, self.point(g.point)) for g in self.goals if g.deviation.moves]
        self.place_goals()

    def place_goals(self, stage: str = "", stage_start: float = 0.0) -> None:
        """Put the ghost and each goal's ball where they are at the displayed time, in a stage."""
        if self.reference is not None:
            self.ghost.qpos = self.reference.state_at(self.data.time)[1 : 1 + self.model.nq]
            mujoco.mj_fwdKinematics(self.model, self.ghost)
        time = np.array([self.data.time])
        for place, goal in zip(self.data.mocap_pos[self._own_mocaps :], self.goals, strict=True):
            is_shown = goal.stages is None or stage in goal.stages
            own = goal.at(time, self.point(goal.point), stage_start)[0]
            place[:] = own if is_shown else OUT_OF_SIGHT
        mujoco.mj_fwdKinematics(self.model, self.data)

    def hide_goals(self) -> None:
        self.data.mocap_pos[self._own_mocaps :] = OUT_OF_SIGHT
        mujoco.mj_fwdKinematics(self.model, self.data)

    def lighten(self) -> None:
        """Settle for the detail that a software renderer can afford in every frame."""
        quality = self.model.vis.quality
        quality.shadowsize = min(quality.shadowsize, 1024)
        quality.numslices = min(quality.numslices, 20)
        quality.numstacks = min(quality.numstacks, 10)
        if (self.model.light_type == mujoco.mjtLightType.mjLIGHT_DIRECTIONAL).all():
            quality.numquads = 1  # Any other light varies across a face, and needs its corners.

    def pose(self, time: float, qpos: Array) -> None:
        self.data.time, self.data.qpos[:] = time, qpos
        mujoco.mj_fwdKinematics(self.model, self.data)

    def point(self, name: str) -> Array:
        """Where a body, site or geom is."""
        if name not in self._frames:
            self._frames[name] = find_frame(self.model, name)
        return position_of(self.data, *self._frames[name])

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

    def outline(self) -> Array:
        """The corners of a box around each geom that moves, and the bodies' origins; (n, 3)."""
        boxes, turns = self.model.geom_aabb[self.moving], self.data.geom_xmat[self.moving]
        own = boxes[:, None, :3] + boxes[:, None, 3:] * CORNERS
        points = self.data.geom_xpos[self.moving, None] + own @ turns.reshape(-1, 3, 3).mT
        return np.vstack([points.reshape(-1, 3), self.data.xpos[self.model.body_jntnum > 0]])


def _dressed(spec: mujoco.MjSpec, goals: int, radius: float, is_white: bool) -> mujoco.MjModel:
    spec = spec.copy()
    for i in range(goals):
        ball = spec.worldbody.add_body(name=f"sac_mj/goal{i}", mocap=True)
        geom = ball.add_geom(type=mujoco.mjtGeom.mjGEOM_SPHERE, size=[radius, 0, 0], rgba=GOAL)
        # The model's own defaults apply to it, and may say anything.
        geom.contype, geom.conaffinity, geom.group, geom.pos = 0, 0, 0, [0, 0, 0]
        geom.material, geom.meshname, geom.fromto = "", "", [np.nan] * 6
    if not spec.lights:
        sun = mujoco.mjtLightType.mjLIGHT_DIRECTIONAL  # Tilted along y too, it speckles the floor.
        spec.worldbody.add_light(type=sun, pos=[0, 0, 3], dir=[0.3, 0, -1], diffuse=[0.45] * 3)
        spec.visual.headlight.ambient = [0.3] * 3
    sky = mujoco.mjtTexture.mjTEXTURE_SKYBOX
    if all(texture.type != sky for texture in spec.textures):
        gradient = mujoco.mjtBuiltin.mjBUILTIN_GRADIENT
        colours = ([0.3, 0.45, 0.65], [0.8, 0.85, 0.9])
        spec.add_texture(
            name="sac_mj/sky",
            type=sky,
            builtin=gradient,
            rgb1=colours[0],
            rgb2=colours[1],
            width=32,
            height=192,
        )
    # A URDF file's compiler drops all that is only seen.
    spec.compiler.discardvisual = False
    return on_white(spec) if is_white else compiled(spec)
