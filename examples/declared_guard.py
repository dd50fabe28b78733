"""A guard and a reset as Python functions: the rimless wheel, with a speed target that moves."""

import math
from pathlib import Path

import sac_mj

BETWEEN_SPOKES = math.pi / 4


def next_spoke_height(state: sac_mj.State) -> float:
    lean = state.qpos[0]
    return math.cos(lean) - math.cos(BETWEEN_SPOKES - lean)


def change_feet(state: sac_mj.State) -> None:
    state.qpos[0] -= BETWEEN_SPOKES
    state.qvel[0] *= math.cos(BETWEEN_SPOKES)


task = sac_mj.load_task(
    Path(__file__).parent / "rimless-wheel/roll.toml",
    {
        "guards.strike": {"function": next_spoke_height, "reset": change_feet},
        "cost[0].target": lambda time: 1.2 + 0.1 * time,
    },
)
run = sac_mj.simulate(task)
steps = (run.qpos[1:, 0] < run.qpos[:-1, 0] - BETWEEN_SPOKES / 2).sum()
print(f"{steps} steps, the last second at {run.qvel[run.time > 4].mean():.2f} rad/s")
