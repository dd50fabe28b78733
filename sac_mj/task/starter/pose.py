"""The start: its keyframes, its joints inside their limits, and the links that overlap in it."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import labels, scalar_joints
from sac_mj.task.starter.anatomy import posed

USUAL_KEYFRAMES = ("home", "stand")
INSIDE, MOST_INSIDE = 0.05, 0.1  # how far from a limit to start: of the range, and in m or rad
TOUCHING = 1e-3  # m

_LOOPS = mujoco.mjtEq.mjEQ_CONNECT.value, mujoco.mjtEq.mjEQ_WELD.value


def own_keyframes(model: mujoco.MjModel) -> list[str]:
    """The likeliest keyframe; and then one for each attached robot that it leaves as it was."""
    known, chosen, posed_roots = labels(model, "keyframe"), [], set()
    sizes = np.diff(model.jnt_qposadr, append=model.nq)
    roots = np.repeat(model.body_rootid[model.jnt_bodyid], sizes)

    def rank(key: int) -> list[bool]:
        return [not known[key].lower().endswith(usual) for usual in USUAL_KEYFRAMES]

    for key in sorted(range(model.nkey), key=rank):
        moved = set(roots[~np.isclose(model.key_qpos[key], model.qpos0)].tolist())
        moved = moved or _owner(model, known[key])
        if not chosen or (moved and not moved & posed_roots):
            chosen.append(known[key])
            posed_roots |= moved or set(roots.tolist())
    return chosen


def _owner(model: mujoco.MjModel, keyframe: str) -> set[int]:
    """The robot whose name begins most like a keyframe's: attaching gives both one prefix."""
    bodies, roots = labels(model, "body"), set(model.body_rootid[model.jnt_bodyid].tolist())
    for length in range(len(keyframe) - 1, 0, -1):
        if owners := {root for root in roots if bodies[root].startswith(keyframe[:length])}:
            return owners
    return set()


def inside_limits(model: mujoco.MjModel, qpos: Array, is_keyframe: bool) -> Array:
    """A joint beyond a limit goes to its middle, and one at a limit moves off it.

    A keyframe was chosen by someone, and a closed chain must stay closed: those are only clipped.
    """
    joints = [joint for joint in scalar_joints(model) if model.jnt_limited[joint]]
    (low, high), qpos = model.jnt_range[joints].T, qpos.copy()
    own = qpos[model.jnt_qposadr[joints]]
    if not (is_keyframe or np.isin(model.eq_type, _LOOPS).any()):
        margin = np.minimum(INSIDE * (high - low), MOST_INSIDE)
        own = np.where(
            (own < low - margin / 10) | (own > high + margin / 10), (low + high) / 2, own
        )
        low, high = low + margin, high - margin
    qpos[model.jnt_qposadr[joints]] = own.clip(low, high)
    return qpos


def overlapping(model: mujoco.MjModel, qpos: Array, roots: list[int]) -> list[tuple[str, str]]:
    """Pairs of one robot's links that touch in this pose."""
    model = copy.copy(model)
    model.geom_margin[:] += TOUCHING / 2
    data, known = posed(model, qpos), labels(model, "body")
    mujoco.mj_collision(model, data)
    geoms = data.contact.geom[(data.contact.geom >= 0).all(axis=1)]
    pairs = {tuple(sorted(bodies)) for bodies in model.geom_bodyid[geoms].tolist()}
    return [
        (known[one], known[other])
        for one, other in sorted(pairs)
        if model.body_rootid[one] == model.body_rootid[other] in roots
    ]
