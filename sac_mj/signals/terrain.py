"""The height of the ground, by casting rays."""

import copy
import math
from functools import cached_property, partial

import mujoco
import numpy as np
from mujoco.batch import Batch

from sac_mj.arrays import Array
from sac_mj.scene.parts import terrain_geoms
from sac_mj.signals.edges import find_edges

SKY = 1e3  # m: where the rays start
MOST_BLOCKS = 32
SPACING = 0.05  # m: of the rays along a line
_DOWN = np.array([0.0, 0.0, -1.0])
GROUP_ZERO = np.eye(mujoco.mjNGROUP, dtype=np.uint8)[0]


class Terrain:
    """The colliding geoms that are fixed to the world.

    Attributes:
        data: has them in their places, for rays cast in `seen`.
        gravity: downwards, in m/s².
        flat_level: its height, if it is one level plane; else NaN.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model, self.data = model, mujoco.MjData(model)
        self.gravity = -float(model.opt.gravity[2])
        mujoco.mj_kinematics(model, self.data)
        own, heights = terrain_geoms(model), self.data.geom_xpos[:, 2]
        is_plane = model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE
        is_level = own & is_plane & (self.data.geom_xmat[:, 8] == 1)
        self._level = heights[is_level].max() if is_level.any() else None
        is_uneven = (own & ~is_level).any()
        self.flat_level = math.nan if self._level is None or is_uneven else float(self._level)
        # Beyond these bounds in x and y the ground is level, and needs no ray.
        turns, boxes = self.data.geom_xmat.reshape(-1, 3, 3), model.geom_aabb[:, None]
        centres = self.data.geom_xpos + np.vecdot(turns, boxes[..., :3])
        halves = np.where(is_plane[:, None], np.inf, np.vecdot(np.abs(turns), boxes[..., 3:]))
        self._low = (centres - halves)[own & ~is_level, :2].min(axis=0, initial=np.inf)[:, None]
        self._high = (centres + halves)[own & ~is_level, :2].max(axis=0, initial=-np.inf)[:, None]
        # Nor do stairs: a few boxes along the world's axes are quicker to look up.
        others, tops = own & ~is_level, centres[:, 2] + halves[:, 2]
        is_square = (model.geom_type == mujoco.mjtGeom.mjGEOM_BOX) & (
            np.abs(turns).max(2) == 1
        ).all(1)
        self._blocks = None
        if is_square[others].all() and others.sum() <= MOST_BLOCKS:
            floor = -np.inf if self._level is None else self._level
            self._blocks = (
                centres[others, :2].T[..., None],
                halves[others, :2].T[..., None],
                tops[others, None],
                floor,
            )

    @cached_property
    def seen(self) -> mujoco.MjModel:
        """A copy in which rays meet the terrain alone. Level ground needs none."""
        model = copy.copy(self._model)
        model.geom_group[:] = ~terrain_geoms(model)
        # Rays pass through invisible geoms, and beyond the drawn part of a plane; bodies do not.
        model.geom_matid[:] = -1
        model.geom_rgba[:, 3] = 1
        model.geom_size[model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE, :2] = 0
        return model

    @cached_property
    def edges(self) -> Array:
        """As `find_edges` gives them."""
        return find_edges(self._model, self.data, partial(self.height, none=-np.inf))

    @cached_property
    def _batch(self) -> Batch:
        return Batch(self.seen, nsim=1, nthread=1, persistent=True)

    def height(self, points: Array, none: float = 0.0) -> Array:
        """z of the highest terrain at each point's x and y, or `none`; (n, 3) to (n, 1)."""
        places = points.T[:2].copy()
        is_inside = (places >= self._low) & (places <= self._high)
        if not (is_inside[0] & is_inside[1]).any():
            return np.full((len(points), 1), none if self._level is None else self._level)
        if self._blocks is not None:
            centres, halves, tops, floor = self._blocks
            is_over = np.abs(places[:, None] - centres) <= halves
            highest = np.where(is_over[0] & is_over[1], tops, floor).max(axis=0, initial=floor)
            return np.where(highest > -np.inf, highest, none)[:, None]
        # Most perturbations leave a point where it was.
        is_new = np.ones(len(points), bool)
        is_new[1:] = (points[1:, 0] != points[:-1, 0]) | (points[1:, 1] != points[:-1, 1])
        origins = np.nan_to_num(points[is_new])
        origins[:, 2] = SKY
        distance = self._batch.ray(origins, _DOWN, GROUP_ZERO)[0][0]
        return np.where(distance < 0, none, SKY - distance)[is_new.cumsum() - 1, None]

    def highest(self, points: Array, headings: Array, ahead: float) -> Array:
        """The highest terrain from each point to so far along its heading, made level; (n, 1)."""
        yaw = np.arctan2(headings[:, 1:2], headings[:, :1])
        count = math.ceil(abs(ahead) / SPACING)
        lengths = np.arange(count + 1) * (ahead / count)
        line = points[:, None].repeat(count + 1, axis=1)
        line[..., 0] += lengths * np.cos(yaw)
        line[..., 1] += lengths * np.sin(yaw)
        heights = self.height(line.reshape(-1, 3), none=-np.inf).reshape(len(points), -1)
        highest = heights.max(axis=1, keepdims=True)
        return np.where(highest > -np.inf, highest, 0.0)
