"""Writes the motion that examples/tracking follows: the humanoid's own walk, with no push."""

from pathlib import Path

import numpy as np

import sac_mj
from sac_mj.scene.parts import joint_names

run = sac_mj.simulate(sac_mj.load_task("humanoid-walk", {"push": [], "duration": 6.6}))
np.savetxt(
    Path(__file__).parent.parent / "examples/tracking/walk.csv",
    np.column_stack([run.time, run.qpos]),
    "%.4f",
    ",",
    header=",".join(["time", *joint_names(run.task.model, "qpos")]),
    comments="",
)
