"""Whether predictions should keep a plant's fourth-order integrator."""

import copy

import mujoco
import numpy as np

from sac_mj.scene.quiet import quieted, without_callbacks

TRIAL_STEPS = 20
GAIN = 3.0  # how many times nearer to the plant it must come, for its four times the work


def runge_kutta_pays(plant: mujoco.MjModel, coarse: mujoco.MjModel, start: mujoco.MjData) -> bool:
    """Along one brisk motion. Under a stiff servo it does not, since it is explicit.

    A first-order step gains or loses energy. A weak motor cannot make up for that, so its plans
    fall apart from one cycle to the next.
    """
    if plant.opt.integrator != mujoco.mjtIntegrator.mjINT_RK4:
        return False
    truth, fourth = copy.copy(plant), copy.copy(coarse)
    fourth.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
    parts = max(1, round(coarse.opt.timestep / plant.opt.timestep))
    truth.opt.timestep = coarse.opt.timestep / parts
    ends = []
    for model, steps in ((truth, parts), (fourth, 1), (coarse, 1)):
        quieted(data := mujoco.MjData(model))
        data.qpos, data.act, data.ctrl = start.qpos, start.act, start.ctrl
        data.qvel = np.random.default_rng(0).normal(size=model.nv)
        with without_callbacks():
            mujoco.mj_step(model, data, steps * TRIAL_STEPS)
        ends.append(data.qpos.copy())
    with np.errstate(all="ignore"):
        by_fourth, by_first = np.linalg.norm(np.subtract(ends[1:], ends[0]), axis=1)
        return bool(GAIN * by_fourth < by_first)
