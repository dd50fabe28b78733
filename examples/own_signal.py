"""A signal of your own: a pendulum swings up by aiming for the energy that it has at the top."""

from pathlib import Path

import numpy as np

import sac_mj

PENDULUM = Path(__file__).parent / "pendulum/swing-up.toml"
GRAVITY = 9.81


def energy(x, name):
    """The energy of each kilogram at a point. `x` holds n instants, so the result has n numbers."""
    speed = np.linalg.norm(x[f"vel:{name}"], axis=1)
    return speed**2 / 2 + GRAVITY * x[f"pos:{name}"][:, 2]


sac_mj.register_signal("energy", energy)

cost = [
    {"signal": "energy:bob", "target": GRAVITY * 0.5},
    {"signal": "angle:pivot", "weight": 2},
]
run = sac_mj.simulate(sac_mj.load_task(PENDULUM, {"cost": cost}))
print(f"success {run.success}, and the pole ends {abs(np.sin(run.qpos[-1, 0])):.3f} from upright")
