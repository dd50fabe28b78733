"""Drive a Gymnasium environment. The controller sees plain arrays, as it would on hardware."""

import gymnasium

import sac_mj

env = gymnasium.make("HalfCheetah-v5")
robot = env.unwrapped
costs = [
    {"signal": "qvel:rootx", "target": 2.5},
    {"signal": "qpos:rooty", "weight": 3},
    {"signal": "ctrl:*", "weight": 0.1},
]
task = sac_mj.make_task(robot.model, {"cost": costs, "controller.rate": 1 / robot.dt})
controller = sac_mj.Controller(task)

env.reset(seed=0)
total = 0.0
for step in range(60):
    ctrl = controller.control(step * robot.dt, robot.data.qpos, robot.data.qvel)
    _, reward, _, _, info = env.step(ctrl)
    total += reward
print(f"ran {info['x_position']:.1f} m in 3 s, for a return of {total:.0f}")
