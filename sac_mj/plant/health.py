"""Noticing that a simulation has diverged, instead of letting MuJoCo reset it."""

import math

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.quiet import QUIET

LARGEST = mujoco.mjMAXVAL  # MuJoCo's own bound on a healthy position, velocity or acceleration


def is_healthy(state: Array) -> bool:
    """Whether it holds only numbers of a size that MuJoCo accepts."""
    return math.hypot(*state.tolist()) < LARGEST


def forbid_reset(model: mujoco.MjModel) -> None:
    """Keep MuJoCo from sending a diverged simulation back to time zero."""
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET


def checked_step(model: mujoco.MjModel, data: mujoco.MjData, counts: np.ndarray) -> str | None:
    """`mj_step`, and MuJoCo's complaint if it has one. `counts` is from `quieted`."""
    try:
        mujoco.mj_step(model, data)
    except mujoco.FatalError as error:
        return str(error)
    return complaint(data, counts)


def complaint(data: mujoco.MjData, counts: np.ndarray) -> str | None:
    """The warning that MuJoCo has given since the last call, if any."""
    if counts.tolist().count(QUIET) == len(counts):
        return None
    kind = int(counts.argmax())
    counts[:] = QUIET
    return str(mujoco.mju_warningText(kind, data.warning.lastinfo[kind]))
