"""The ball can only push down, so it gains height only if the adjoint sees the bounce."""

import sac_mj

for adjoint in ("hybrid", "smooth"):
    task = sac_mj.load_task("ball-up", {"controller.adjoint": adjoint, "duration": 4})
    run = sac_mj.simulate(task)
    print(f"{adjoint}: from 0.5 m, the ball now peaks at {run.qpos[run.time > 2, 1].max():.2f} m")
