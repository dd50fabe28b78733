"""Telling a model's robots from the doors, drawers and tools around them."""

import mujoco
import numpy as np

from sac_mj.arrays import Indices, Mask
from sac_mj.errors import listed
from sac_mj.scene.loops import pinned_bodies
from sac_mj.scene.marks import is_urdf
from sac_mj.scene.parts import followers, labels, scalar_joints

LIMB = 3  # jointed bodies in a row, which furniture seldom has

_Trn, _Wrap = mujoco.mjtTrn, mujoco.mjtWrap


def robot_bodies(model: mujoco.MjModel) -> Mask:
    """Which bodies move as parts of a robot, shape (nbody,).

    Those are the kinematic trees that have an actuator. In a model with none, they are the trees
    of whatever has limbs, or else the longest chain. A URDF file is all robot.
    """
    trees = model.body_treeid
    if is_urdf(model):
        return np.asarray(trees >= 0)
    own = np.isin(trees, trees[_actuated(model)]) & (trees >= 0)
    if not own.any():
        own = _limbed(model)
    ties = [[joint, model.eq_obj2id[tie]] for joint, tie in followers(model).items()]
    for pair in (*model.jnt_bodyid[np.reshape(ties, (-1, 2)).astype(int)], *pinned_bodies(model)):
        if own[pair].any() and len(set(model.body_rootid[pair])) == 1:
            own |= np.isin(trees, trees[pair]) & (trees >= 0)
    return np.asarray(own)


def robot_joints(model: mujoco.MjModel) -> list[int]:
    """The hinges and slides of its robots."""
    own = robot_bodies(model)[model.jnt_bodyid]
    return [joint for joint in scalar_joints(model) if own[joint]]


def mocap_notes(model: mujoco.MjModel) -> list[str]:
    """On jointed robots that an equality ties to a mocap body."""
    pairs, jointed = pinned_bodies(model), model.jnt_bodyid[robot_joints(model)]
    is_mocap = model.body_mocapid[model.body_weldid[pairs]] >= 0
    is_mocap |= model.body_mocapid[model.body_rootid[pairs]] >= 0
    held = pairs[:, ::-1][is_mocap]
    held = held[np.isin(model.body_treeid[held], model.body_treeid[jointed])]
    if not held.size:
        return []
    return [
        f"{listed(labels(model, 'body')[body] for body in held)} is welded to a mocap body, so it "
        "goes where that is put and cannot be driven through ctrl. Take the weld out of the model, "
        "and give the arm actuators if it has none."
    ]


def _limbed(model: mujoco.MjModel) -> Mask:
    """The trees that are limbs, or else the longest, and those that seem to belong with them.

    On a stand with several limbs, shorter trees are such as a head or a thumb. Beside a single
    limb they are such as a counter's drawers.
    """
    trees, roots, depths = model.body_treeid, model.body_rootid, np.zeros(model.nbody, int)
    is_jointed = np.isin(np.arange(model.nbody), model.jnt_bodyid[scalar_joints(model)])
    for body in range(1, model.nbody):
        depths[body] = depths[model.body_parentid[body]] + is_jointed[body]
    if depths.max() < LIMB:
        return np.asarray(np.isin(roots, roots[depths == depths.max()]) & (trees >= 0))
    limbs, firsts = np.unique(trees[depths >= LIMB], return_index=True)
    stands, counts = np.unique(roots[depths >= LIMB][firsts], return_counts=True)
    short = trees[np.isin(roots, stands[counts > 1]) & (depths == LIMB - 1)]
    return np.isin(trees, [*limbs, *short])


def _actuated(model: mujoco.MjModel) -> Indices:
    """The bodies on which an actuator acts."""
    bodies: list[int] = []
    for kind, (target, _) in zip(model.actuator_trntype, model.actuator_trnid, strict=True):
        if kind in (_Trn.mjTRN_JOINT.value, _Trn.mjTRN_JOINTINPARENT.value):
            bodies.append(model.jnt_bodyid[target])
        elif kind in (_Trn.mjTRN_SITE.value, _Trn.mjTRN_SLIDERCRANK.value):
            bodies.append(model.site_bodyid[target])
        elif kind == _Trn.mjTRN_BODY:
            bodies.append(target)
        elif kind == _Trn.mjTRN_TENDON:
            path = slice(
                model.tendon_adr[target], model.tendon_adr[target] + model.tendon_num[target]
            )
            kinds, parts = model.wrap_type[path], model.wrap_objid[path]
            bodies += [*model.jnt_bodyid[parts[kinds == _Wrap.mjWRAP_JOINT]]]
            bodies += [*model.site_bodyid[parts[kinds == _Wrap.mjWRAP_SITE]]]
    return np.array(bodies, np.intp)
