"""The signal `energy:`, which says how high a pendulum can swing, however late that is."""

from collections.abc import Callable

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.scene.parts import labels
from sac_mj.signals.signal import Samples, Signal

_READ = "pos", "vel", "angvel", "xaxis", "yaxis", "zaxis"


def energy(model: mujoco.MjModel, root: int, parse: Callable[[str], Signal]) -> Signal:
    """Σ ½·m·v² + ½·ωᵀ·I·ω − m·g·p, over a body and all below it. `parse` gives other signals."""
    bodies = [root]
    for body in range(root + 1, model.nbody):
        bodies += [body] * (model.body_parentid[body] in bodies)
    names = labels(model, "body")
    frames = Signal.joined([parse(f"{kind}:body:{names[i]}") for i in bodies for kind in _READ])
    turns = np.empty((len(bodies), 9))
    for turn, body in zip(turns, bodies, strict=True):
        mujoco.mju_quat2Mat(turn, model.body_iquat[body])
    principal, gravity = turns.reshape(-1, 3, 3), model.opt.gravity.copy()
    masses, centres = model.body_mass[bodies], model.body_ipos[bodies, None]
    inertias = model.body_inertia[bodies]

    def read(at: Samples) -> Array:
        values = frames.read(at).reshape(len(at.states), len(bodies), len(_READ), 3)
        origins, velocities, spins, axes = *np.moveaxis(values[:, :, :3], 2, 0), values[:, :, 3:]
        arms = (centres @ axes)[:, :, 0]
        velocities = velocities + np.cross(spins, arms)
        own_spins = (np.vecdot(axes, spins[:, :, None])[:, :, None] @ principal)[:, :, 0]
        moving = (np.vecdot(velocities, velocities) / 2 - (origins + arms) @ gravity) @ masses
        return np.asarray(moving + (inertias * own_spins**2).sum(axis=(1, 2)) / 2)[:, None]

    return Signal(1, read)
