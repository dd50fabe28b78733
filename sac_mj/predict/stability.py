"""The longest step at which the predictor's integrator is stable."""

import copy
import math

import mujoco
import numpy as np

from sac_mj.hybrid.system import differentiable
from sac_mj.predict.tolerances import PERTURBATION
from sac_mj.scene.quiet import quieted

MARGIN = 1.3  # A step this much longer must be stable too, since stiffness varies with the pose.
# How much faster than in truth a disturbance may grow: in 1/s, and as a share.
EXTRA_GROWTH, EXTRA_SHARE = 2.0, 0.25
SHORTEST = 1 / 4  # of the plant's step; RK4 is stable where the predictor's integrator is not


def stable_step(
    model: mujoco.MjModel, start: mujoco.MjData, wanted: float, margin: float = MARGIN
) -> float:
    """`wanted`, halved until the motion about the start grows no faster than at a tiny step.

    `model` has no actuator delays. Contacts and limits are left out: they are softened to fit.
    """
    own, model = model.opt.timestep, differentiable(copy.copy(model))
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    model.actuator_forcelimited[:] = model.jnt_actfrclimited[:] = False
    data = mujoco.MjData(model)
    data.qpos, data.act, data.ctrl = start.qpos, start.act, start.ctrl
    quieted(data)

    def growth(step: float) -> float:
        model.opt.timestep = step
        transition = np.empty((2 * model.nv + model.na,) * 2)
        try:
            mujoco.mjd_transitionFD(model, data, PERTURBATION, True, transition, None, None, None)
            return math.log(np.abs(np.linalg.eigvals(transition)).max()) / step
        except (mujoco.FatalError, ValueError):
            return math.nan

    allowed = EXTRA_GROWTH + (1 + EXTRA_SHARE) * max(growth(own * SHORTEST / 2), 0)
    step = wanted
    while step > own * SHORTEST and growth(step * (margin if step > own else 1)) > allowed:
        step = max(1, step // (2 * own)) * own if step > own else step / 2
    return float(step)
