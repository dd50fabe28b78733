"""The start: its keyframes, its joints inside their limits, and the links that overlap in it."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import followers, labels
from sac_mj.scene.robots import robot_bodies, robot_joints
from sac_mj.task.starter.anatomy import posed

USUAL_KEYFRAMES = ("home", "stand")
INSIDE, MOST_INSIDE = 0.05, 0.1  # how far from a limit to start: of the range, and in m or rad
TOUCHING = 1e-3  # m
HEAVY_LOAD, EASY_LOAD = 0.9, 0.7  # of an effort limit

_LOOPS = mujoco.mjtEq.mjEQ_CONNECT.value, mujoco.mjtEq.mjEQ_WELD.value


def own_keyframes(model: mujoco.MjModel) -> list[str]:
    """The likeliest keyframe; and then one for each attached robot that it leaves as it was."""
    known = labels(model, "keyframe")
    chosen: list[str] = []
    posed_roots: set[int] = set()
    sizes = np.diff(model.jnt_qposadr, append=model.nq)
    roots = np.repeat(model.body_rootid[model.jnt_bodyid], sizes)

    def rank(key: int) -> list[bool]:
        return [not known[key].lower().endswith(usual) for usual in USUAL_KEYFRAMES]

    # `nkey` makes room for keyframes, which have no name and no pose.
    is_set = np.any(model.key_qpos != model.qpos0, axis=1)
    keys = [key for key in range(model.nkey) if model.key(key).name or is_set[key]]
    for key in sorted(keys, key=rank):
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


def inside_limits(model: mujoco.MjModel, qpos: Array, only_clip: bool) -> Array:
    """A joint moves off a limit that it is at or beyond. An arm's goes from beyond to its middle.

    A closed chain must stay closed, so it is only ever clipped.
    """
    joints = [joint for joint in robot_joints(model) if model.jnt_limited[joint]]
    (low, high), qpos = model.jnt_range[joints].T, qpos.copy()
    own = qpos[model.jnt_qposadr[joints]]
    if not (only_clip or has_loops(model)):
        margin = _margins(low, high)
        is_beyond = (own < low - margin / 10) | (own > high + margin / 10)
        is_fixed = model.body_dofnum[model.body_rootid[model.jnt_bodyid[joints]]] < 6
        own = np.where(is_beyond & is_fixed, (low + high) / 2, own)
        low, high = low + margin, high - margin
    qpos[model.jnt_qposadr[joints]] = own.clip(low, high)
    return qpos


def has_loops(model: mujoco.MjModel) -> bool:
    return bool(np.isin(model.eq_type, _LOOPS).any())


def bearable(model: mujoco.MjModel, qpos: Array, roots: list[int]) -> Array:
    """The nearest pose, with no new overlap, that these fixed robots' effort limits can hold."""
    own = np.isin(model.body_rootid[model.jnt_bodyid], roots)
    joints = [j for j in robot_joints(model) if own[j] and j not in followers(model)]
    places, dofs, data = model.jnt_qposadr[joints], model.jnt_dofadr[joints], posed(model, qpos)
    limits = np.where(model.jnt_actfrclimited, model.jnt_actfrcrange[:, 1], np.inf)[joints]
    touching = set(overlapping(model, qpos, roots))
    bodies = labels(model, "body")

    def loads(angles: Array) -> Array:
        data.qpos[places] = angles
        mujoco.mj_fwdPosition(model, data)
        mujoco.mj_fwdVelocity(model, data)
        return np.asarray(np.abs(data.qfrc_bias - data.qfrc_passive)[dofs] / limits)

    def misses(angles: Array) -> Array:
        excess = (loads(angles) - EASY_LOAD).clip(min=0)
        pairs = [(bodies[a], bodies[b]) for a, b in np.sort(model.geom_bodyid[data.contact.geom])]
        depth = data.contact.dist[[pair not in touching for pair in pairs]].sum()
        return np.r_[excess, 10 * depth, 0.1 * (angles - qpos[places])]

    if not joints or has_loops(model) or loads(qpos[places]).max() < HEAVY_LOAD:
        return qpos
    from scipy.optimize import least_squares

    low, high = inner_ranges(model, joints)
    # A limb that is held out level is at the peak of its load, where no slope leads away.
    firsts = [(qpos[places] + turn).clip(low, high) for turn in (-0.5, -0.1, 0.1, 0.5)]
    tries = [least_squares(misses, x, bounds=(low, high), max_nfev=40, ftol=1e-3) for x in firsts]
    best, eased = min(tries, key=lambda each: each.cost).x, qpos.copy()
    eased[places] = np.where(np.abs(best - qpos[places]) < 0.02, qpos[places], best)
    return eased if loads(eased[places]).max() < 1 else qpos


def inner_ranges(model: mujoco.MjModel, joints: list[int]) -> Array:
    """The lows and the highs that keep n joints off their limits; shape (2, n)."""
    ranges = model.jnt_range[joints].T
    inside = ranges + _margins(*ranges) * [[1], [-1]]
    return np.where(model.jnt_limited[joints], inside, [[-np.inf], [np.inf]])


def _margins(low: Array, high: Array) -> Array:
    return np.asarray(np.minimum(INSIDE * (high - low), MOST_INSIDE))


def overlapping(model: mujoco.MjModel, qpos: Array, roots: list[int]) -> list[tuple[str, str]]:
    """Pairs of one robot's links that touch in this pose."""
    model = copy.copy(model)
    model.geom_margin[:] += TOUCHING / 2
    data, known = posed(model, qpos), labels(model, "body")
    mujoco.mj_collision(model, data)
    geoms = data.contact.geom[(data.contact.geom >= 0).all(axis=1)]
    pairs = {tuple(sorted(bodies)) for bodies in model.geom_bodyid[geoms].tolist()}
    moves = robot_bodies(model)
    is_own = moves | (model.body_treeid < 0)
    return [
        (known[one], known[other])
        for one, other in sorted(pairs)
        if model.body_rootid[one] == model.body_rootid[other] in roots
        and is_own[[one, other]].all()
        and moves[[one, other]].any()
    ]
