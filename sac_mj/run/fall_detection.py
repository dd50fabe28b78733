"""Whether a robot fell, read from the plant's motion. No success test is needed for this."""

import math
from dataclasses import dataclass

import mujoco
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sac_mj.arrays import Array, Indices
from sac_mj.run.record import Run
from sac_mj.scene.extents import lowest_points
from sac_mj.scene.parts import labels, robot_geoms, terrain_geoms
from sac_mj.signals.terrain import Terrain

MOST_LOOKS = 200  # instants of a run
FREE = 0.7  # of gravity: the downward acceleration of what nothing holds up
LAST = 0.2  # s over which that is measured, and for which a fallen robot stays down
SUNK, TIPPED_SUNK = 0.55, 0.85  # of the height at which it stood; the second if it is tilted too
TIPPED = math.radians(60)


@dataclass(frozen=True)
class Fall:
    is_free_fall: bool
    text: str


def find_falls(run: Run) -> list[Fall]:
    """One for each floating robot or object that ends in a fall with no end, or on the ground."""
    model, found = run.task.model, []
    rows = np.unique(np.linspace(0, len(run.time) - 1, MOST_LOOKS).astype(int))
    if len(rows) < 3 or model.opt.gravity[2] >= 0 or not np.isfinite(run.qpos).all():
        return []
    data, terrain = mujoco.MjData(model), Terrain(model)
    for root in _floating(model):
        centres, turns, climbs = _motion(model, data, run, rows, root)
        name, times = labels(model, "body")[root], run.time[rows]
        heights = centres[:, 2] - terrain.height(centres)[:, 0]
        since = min(times.searchsorted(times[-1] - LAST), len(times) - 2)
        sinking = (climbs[-1] - climbs[since]) / (times[-1] - times[since]) / model.opt.gravity[2]
        is_groundless = not terrain_geoms(model).any() or heights[-1] < 0
        if sinking > FREE and climbs[-1] < 0 and is_groundless and centres[-1, 2] < centres[0, 2]:
            drop = centres[0, 2] - centres[-1, 2]
            text = f"{name} is in free fall, with no floor beneath it: it has dropped {drop:.3g} m"
            found.append(Fall(True, f"{text} in {times[-1]:g} s."))
        elif terrain_geoms(model).any() and _has_limbs(model, root):
            stood = _standing_height(model, data, run.qpos[0], root)
            tilts = np.arccos((turns[:, 2] @ turns[0, 2]).clip(-1, 1))
            is_low = heights < stood * np.where(tilts > TIPPED, TIPPED_SUNK, SUNK)
            # A hopper is as low for a moment in each stance.
            is_down = np.asarray(sliding_window_view(is_low, len(times) - since).all(axis=1))
            if is_down[-1]:
                text = (
                    f"{name} fell at {times[is_down.argmax()]:.3g} s: its centre of mass sank from "
                    f"{stood:.2f} m to {heights[-1]:.2f} m above the ground, and it ends tilted by "
                    f"{math.degrees(tilts[-1]):.0f}°."
                )
                found.append(Fall(False, text))
    return found


def _floating(model: mujoco.MjModel) -> list[int]:
    """The roots that have a free joint, or at least three slides and hinges in its place."""
    is_root = model.body_rootid == np.arange(model.nbody)
    slides = model.jnt_bodyid[model.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE]
    has_slide = np.isin(np.arange(model.nbody), slides)
    moves = (model.body_dofnum == 6) | ((model.body_dofnum >= 3) & has_slide)
    return np.flatnonzero(is_root & moves).tolist()


def _has_limbs(model: mujoco.MjModel, root: int) -> bool:
    return bool(model.body_dofnum[model.body_rootid == root].sum() > model.body_dofnum[root])


def _motion(
    model: mujoco.MjModel, data: mujoco.MjData, run: Run, rows: Indices, root: int
) -> tuple[Array, Array, Array]:
    """Its centre of mass (n, 3), its base's rotation (n, 3, 3), and the first's rise (n,)."""
    centres, turns, climbs = [], [], []
    for row in rows:
        data.qpos, data.qvel = run.qpos[row], run.qvel[row]
        for stage in (mujoco.mj_kinematics, mujoco.mj_comPos, mujoco.mj_comVel):
            stage(model, data)
        mujoco.mj_subtreeVel(model, data)
        centres.append(data.subtree_com[root].copy())
        turns.append(data.xmat[root].reshape(3, 3).copy())
        climbs.append(data.subtree_linvel[root, 2])
    return np.array(centres), np.array(turns), np.array(climbs)


def _standing_height(model: mujoco.MjModel, data: mujoco.MjData, qpos: Array, root: int) -> float:
    """Of its centre of mass, above its own lowest point."""
    data.qpos = qpos
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    own = robot_geoms(model, root)
    centre = float(data.subtree_com[root, 2])
    return centre - float(lowest_points(model, data, own)[:, 2].min(initial=centre))
