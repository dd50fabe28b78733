"""Drive a plain MuJoCo loop of your own with the controller."""

import mujoco

import sac_mj

task = sac_mj.load_task("slip-flat")
controller = sac_mj.Controller(task)
model, data = task.start(seed=0)

before = None
while data.time < 3:
    controller.plan(data)
    for _ in range(task.steps_per_period):
        modes = controller.apply(data).modes
        if modes != before:
            print(f"{data.time:5.3f} s  x = {data.qpos[0]:5.2f} m  {', '.join(modes)}")
        before = modes
        mujoco.mj_step(model, data)
