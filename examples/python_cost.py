"""A task from a model in memory, with a cost written in NumPy. No derivative is asked for."""

import mujoco
import numpy as np

import sac_mj

model = mujoco.MjModel.from_xml_string("""
<mujoco>
  <worldbody>
    <body name="puck">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="y" type="slide" axis="0 1 0"/>
      <geom size="0.05" mass="1"/>
    </body>
  </worldbody>
  <actuator><motor joint="x" ctrlrange="-5 5"/><motor joint="y" ctrlrange="-5 5"/></actuator>
</mujoco>""")
GOAL, HAZARD = np.array([1.0, 0.0]), np.array([0.5, 0.02])


def to_the_goal(x):
    return np.column_stack([x["pos:puck"][:, :2] - GOAL, 0.3 * x.qvel])


def around_the_hazard(x):
    return np.exp(-np.sum((x.qpos - HAZARD) ** 2, axis=1) / 0.15**2)


costs = [{"residual": to_the_goal, "weight": 2}, {"function": around_the_hazard, "weight": 3}]
run = sac_mj.simulate(sac_mj.make_task(model, {"cost": costs, "duration": 3}))
gap = np.linalg.norm(run.qpos - HAZARD, axis=1).min()
print(f"ends at x = {run.qpos[-1, 0]:.2f} m, and passes the hazard at {gap:.2f} m")
