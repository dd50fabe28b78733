"""Loose objects that lie still, and that a prediction can leave asleep until they are touched."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.health import checked_step
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.scene.quiet import quieted

FEWEST = 3  # With fewer loose objects there is little to save.
STILL = 0.005  # m: how far any part of an idle object may move, within a horizon or since then
SLOW = 0.1  # m/s: and how fast, as it settles
_ALLOWED = (
    int(mujoco.mjtSleepPolicy.mjSLEEP_AUTO_ALLOWED),
    int(mujoco.mjtSleepPolicy.mjSLEEP_ALLOWED),
)


def loose_trees(system: HybridSystem) -> Mask:
    """Those that only contacts join to the rest. None, if no object is to be left asleep."""
    model = system.models[False]
    is_loose = np.isin(model.tree_sleep_policy, _ALLOWED)
    is_loose &= model.jnt_type[model.dof_jntid[model.tree_dofadr]] == mujoco.mjtJoint.mjJNT_FREE
    for kind, *ends in zip(model.eq_objtype, model.eq_obj1id, model.eq_obj2id, strict=True):
        is_loose &= ~np.isin(np.arange(model.ntree), _trees_of(model, kind, ends))
    is_tied = (model.wrap_type != mujoco.mjtWrap.mjWRAP_JOINT).any()
    is_tied |= (model.eq_type == mujoco.mjtEq.mjEQ_TENDON).any()  # MuJoCo refuses these with sleep.
    has_islands = not model.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_ISLAND
    has_events = system.settings.max_events or system.declared.names
    is_possible = has_islands and not (has_events or is_tied)
    return np.asarray(is_loose & bool(is_possible and FEWEST <= is_loose.sum() < model.ntree))


def _trees_of(model: mujoco.MjModel, kind: int, ends: list[int]) -> Array:
    """Of the two ends of an equality. One of joints may not say what they are."""
    own = np.array([end for end in ends if end >= 0], np.intp)
    if kind == mujoco.mjtObj.mjOBJ_SITE:
        return np.asarray(model.body_treeid[model.site_bodyid[own]])
    if kind == mujoco.mjtObj.mjOBJ_BODY:
        return np.asarray(model.body_treeid[own])
    return np.asarray(model.body_treeid[model.jnt_bodyid[own[own < model.njnt]]])


class IdleObjects:
    """An object is idle if it would stay where it is for a horizon. Being slow does not show that,
    since it may have just been let go, so it is tried once. It is then idle until it moves.
    """

    def __init__(self, system: HybridSystem, is_loose: Mask) -> None:
        self._space, self._is_loose = system.space, is_loose
        self._model = model = copy.copy(system.models[False])
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR
        self._data = mujoco.MjData(model)
        self._surroundings = Surroundings(self._data)
        self._is_idle = np.zeros(model.ntree, bool)
        self._anchors = np.zeros(model.nq)  # where each idle one was found

    def forget(self) -> None:
        self._is_idle[:] = False

    def found(self, state: Array, seconds: float, surroundings: mujoco.MjData) -> Mask:
        """Which trees are idle in a state, for so long a horizon."""
        model, qpos = self._model, state[self._space.qpos]
        speeds = self._by_tree(state[self._space.qvel])
        self._is_idle &= (speeds < SLOW) & (self._moves(qpos, self._anchors) < STILL)
        is_tried = self._is_loose & ~self._is_idle & (speeds * seconds < STILL)
        if is_tried.any():
            is_new = is_tried & (self._farthest_moves(state, seconds, surroundings) < STILL)
            owners = model.body_treeid[model.jnt_bodyid].repeat(
                np.diff(model.jnt_qposadr, append=model.nq)
            )
            self._anchors = np.where(self._is_idle[owners], self._anchors, qpos)
            self._is_idle |= is_new
        return self._is_idle.copy()

    def _farthest_moves(self, state: Array, seconds: float, surroundings: mujoco.MjData) -> Array:
        """Of each tree, while the robot keeps its command."""
        model, data = self._model, self._data
        mujoco.mj_resetData(model, data)
        self._surroundings.take(surroundings)
        mujoco.mj_setState(model, data, state, STATE)
        data.ctrl, warnings, farthest = surroundings.ctrl, quieted(data), np.zeros(model.ntree)
        while data.time < state[0] + seconds:
            if checked_step(model, data, warnings):
                return farthest + np.inf
            farthest = np.maximum(farthest, self._moves(data.qpos, state[self._space.qpos]))
        return farthest

    def _moves(self, qpos: Array, origin: Array) -> Array:
        tangent = np.empty(self._model.nv)
        mujoco.mj_differentiatePos(self._model, tangent, 1, origin, qpos)
        return self._by_tree(tangent)

    def _by_tree(self, tangent: Array) -> Array:
        """The largest entry of each tree's, as a length."""
        lengths = np.abs(tangent) * self._model.dof_length
        return np.asarray(np.maximum.reduceat(lengths, self._model.tree_dofadr))
