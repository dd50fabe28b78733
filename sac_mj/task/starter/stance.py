"""A pose in which a legged robot stands: knees bent, and its feet level beneath its mass."""

from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.extents import UP
from sac_mj.task.starter.anatomy import Robot, posed
from sac_mj.task.starter.legs import Leg, has_ankle, tip_of
from sac_mj.task.starter.pose import inner_ranges

# From hip to foot, as shares of a leg's length: on two legs, on more, and on legs that sprawl.
BIPED_DROP, DROP, SPRAWLED_DROP, SPRAWLED_REACH = 0.95, 0.72, 0.45, 0.65
BEND = 0.8  # rad: the first guess at a knee
STAY = 0.02  # what a radian from the given pose costs, against a miss of a whole leg's length
CENTRED = 0.01  # of a leg's length: so near is near enough, and keeps the pose symmetric

# Towards the four edges of a sole.
_ASLANT = np.array([[1, 0, -1], [-1, 0, -1], [0, 1, -1], [0, -1, -1]]) / np.sqrt(2)


@dataclass(frozen=True)
class Limb:
    """A leg, measured in the given pose."""

    leg: Leg
    hip: Array
    knee: int  # the joint nearest to its middle
    sole: Array
    length: float  # when it is straight
    sprawls: bool
    is_flat: bool  # whether its foot is kept level

    @classmethod
    def of(cls, model: mujoco.MjModel, data: mujoco.MjData, leg: Leg) -> "Limb":
        hip = data.xanchor[leg.joints[0]].copy()
        spoke = data.subtree_com[leg.foot] - hip
        sprawls = bool(-spoke[2] < np.hypot(*spoke[:2]) / 2)
        sole = tip_of(model, data, leg, spoke / np.linalg.norm(spoke) if sprawls else -UP)
        if not sprawls:
            ahead, behind, left, right = (tip_of(model, data, leg, way) for way in _ASLANT)
            sole[:2] = (ahead[0] + behind[0]) / 2, (left[1] + right[1]) / 2
        level = [j for j in leg.joints[1:] if abs(data.xaxis[j, 2]) < 0.5] or leg.joints
        knee = min(level, key=lambda j: np.linalg.norm(data.xanchor[j] - (hip + sole) / 2))
        parts = np.cross([data.xanchor[knee] - hip, sole - data.xanchor[knee]], data.xaxis[knee])
        length = max(np.linalg.norm(parts, axis=1).sum(), hip[2] - sole[2], 1e-3)
        is_flat = has_ankle(model, data, leg) and not sprawls
        return cls(leg, hip, knee, sole, float(length), sprawls, is_flat)


def standing(model: mujoco.MjModel, reference: Array, start: Array, robot: Robot) -> Array:
    """The start, with this robot's legs bent. They are measured in the reference; shape (nq,)."""
    given, qpos = posed(model, reference), start.copy()
    limbs = [Limb.of(model, given, leg) for leg in robot.legs]
    targets = np.array([_place(limb, len(limbs)) for limb in limbs])
    targets[:, 2] = targets[:, 2].max()
    forward = np.array([1.0, 0, 0])
    for _ in range(3):  # The centre of mass moves with the legs.
        for limb, target in zip(limbs, targets, strict=True):
            inward = (given.subtree_com[robot.root] - limb.hip) * [1, 1, 0]
            way = UP if limb.sprawls else forward if len(limbs) <= 2 else inward
            _reach(model, given, qpos, limb, target, way / max(np.linalg.norm(way), 1e-9))
        mass = posed(model, qpos).subtree_com[robot.root]
        shift = (mass - targets.mean(axis=0))[:2]
        targets[:, :2] += shift * (np.abs(shift) > CENTRED * limbs[0].length)
    return qpos


def _place(limb: Limb, legs: int) -> Array:
    """Where its sole should be. A leg that is bent already stays so."""
    if limb.sprawls:
        out = (limb.sole - limb.hip) * [1, 1, 0]
        out *= SPRAWLED_REACH / np.linalg.norm(out)
        return np.asarray(limb.hip + limb.length * (out - SPRAWLED_DROP * UP))
    drop = (BIPED_DROP if legs <= 2 else DROP) * limb.length
    return np.r_[limb.sole[:2], max(limb.sole[2], limb.hip[2] - drop)]


def _reach(
    model: mujoco.MjModel, given: mujoco.MjData, qpos: Array, limb: Limb, target: Array, way: Array
) -> None:
    """Set a leg's joints by inverse kinematics. If it can bend both ways, its knee goes `way`."""
    from scipy.optimize import least_squares

    joints, foot = limb.leg.joints, limb.leg.foot
    data, places = posed(model, qpos), model.jnt_qposadr[joints]
    turn = given.xmat[foot].reshape(3, 3)
    sole = (limb.sole - given.xpos[foot]) @ turn
    low, high = inner_ranges(model, joints)
    usual = given.qpos[places].clip(low, high)

    def misses(angles: Array) -> Array:
        data.qpos[places] = angles
        mujoco.mj_kinematics(model, data)
        now = data.xmat[foot].reshape(3, 3)
        tilt = (now - turn).ravel() * limb.is_flat
        miss = (data.xpos[foot] + now @ sole - target) / limb.length
        return np.r_[miss, tilt, STAY * (angles - usual)]

    def bent(side: int) -> tuple[float, Array]:
        first = (usual + side * BEND * np.equal(joints, limb.knee)).clip(low, high)
        found = least_squares(misses, first, bounds=(low, high), ftol=1e-6).x
        miss = float(np.linalg.norm(misses(found)))
        return miss - 0.05 * (data.xanchor[limb.knee] - limb.hip) @ way / limb.length, found

    qpos[places] = min(bent(1), bent(-1), key=lambda each: each[0])[1]
