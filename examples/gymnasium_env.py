"""Drive a Gymnasium environment, with no training."""

import gymnasium

import sac_mj

env = gymnasium.make("HalfCheetah-v5")
costs = [
    {"signal": "qvel:rootx", "target": 2.5},
    {"signal": "qpos:rooty", "weight": 3},
    {"signal": "ctrl:*", "weight": 0.1},
]
policy = sac_mj.Policy(sac_mj.make_task(env.unwrapped.model, {"cost": costs}), env)

env.reset(seed=0)
policy.reset()
total = 0.0
for _ in range(60):
    _, reward, _, _, info = env.step(policy.act())
    total += reward
print(f"ran {info['x_position']:.1f} m in 3 s, for a return of {total:.0f}")
