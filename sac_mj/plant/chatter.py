"""Whether a model's servos chatter under its integrator.

Damping that is integrated explicitly multiplies a speed by 1 − h·kv / I in each step h. Above a
ratio h·kv / I of 1 the speed changes sign in every step, and above 2 it grows. Euler and RK4 treat
a servo's damping so. The implicit integrators do too while the servo is at its limit of force.
"""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import listed
from sac_mj.plant.drives import Servos, actuator_moments
from sac_mj.scene.parts import labels

CHATTERS = 1.5  # the ratio from which a nudge rings on, and a contact can keep it going

_EXPLICIT = mujoco.mjtIntegrator.mjINT_EULER.value, mujoco.mjtIntegrator.mjINT_RK4.value


def damping_ratios(model: mujoco.MjModel, qpos: Array) -> Array:
    """h·kv / I for each entry of `ctrl`, with the least inertia that its servo meets; (nu,)."""
    owners = np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum)
    is_affine = model.actuator_biastype == mujoco.mjtBias.mjBIAS_AFFINE
    dampings = (-model.actuator_biasprm[:, 2] * is_affine).clip(min=0)
    if not dampings.any():
        return np.zeros(model.nu)
    data, step = mujoco.MjData(model), model.opt.timestep
    data.qpos, mass = qpos, np.empty((model.nv, model.nv))
    for stage in (mujoco.mj_fwdKinematics, mujoco.mj_makeM, mujoco.mj_transmission):
        stage(model, data)
    mujoco.mj_fullM(model, data, mass)
    moments = actuator_moments(data)[model.actuator_outadr]
    mobility = np.vecdot(
        moments, np.linalg.solve(mass + np.diag(step * model.dof_damping), moments.T).T
    )
    return np.asarray(step * dampings * mobility)[owners]


def needs_implicit(model: mujoco.MjModel) -> bool:
    """Whether some servo chatters even within its limit of force."""
    is_explicit = model.opt.integrator in _EXPLICIT
    return is_explicit and damping_ratios(model, model.qpos0).max(initial=0) > CHATTERS


def chattering_servos(model: mujoco.MjModel, qpos: Array, inputs: np.ndarray) -> Servos:
    """Those among the inputs that each drive one joint, and chatter once they saturate."""
    chatters = damping_ratios(model, qpos) > CHATTERS
    servos = Servos.of(model, inputs[chatters[inputs]], limited=True)
    return Servos.of(model, servos.entries[servos.dofs >= 0], limited=True)


def saturation_notes(model: mujoco.MjModel, qpos: Array, inputs: np.ndarray) -> list[str]:
    servos = chattering_servos(model, qpos, inputs)
    if not servos.entries.size:
        return []
    joints = [labels(model, "joint")[joint] for joint in model.dof_jntid[servos.dofs]]
    armature = (-model.opt.timestep * servos.laws[:, 3] * servos.gears**2).max()
    return [
        f"the servos of {listed(joints)} would chatter at their limits of force, where MuJoCo "
        "integrates their damping explicitly. The controller keeps them within those limits. The "
        f"remedy is the rotors' inertia: give those joints an armature of about {armature:.2g}."
    ]
