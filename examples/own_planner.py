"""A planner of your own: gradient descent on the whole plan, with a few random tries beside it."""

from pathlib import Path

import numpy as np

import sac_mj

STEP_SIZES = np.logspace(0, -3, 8)  # as shares of each input's scale


class GradientPlanner(sac_mj.Planner):
    name = "gradient"

    def __init__(self, tries=8):
        self.tries = tries

    def plan(self, context):
        # A plan has a row of controls for each control period in the horizon.
        plan, scale = context.previous, context.input_scale

        # The hybrid adjoint gives the cost's gradient. Try steps of several sizes against it.
        downhill = -scale * context.gradient(plan)
        downhill /= np.abs(downhill).max() or 1.0
        steps = STEP_SIZES[:, None, None] * scale * downhill

        # A gradient cannot see past a flat spot, so try some constant offsets too.
        offsets = 0.3 * scale * context.random.standard_normal((self.tries, 1, len(scale)))

        candidates = np.concatenate([plan[None], plan + steps, plan + offsets])
        return candidates[context.costs(candidates).argmin()]


if __name__ == "__main__":
    task = sac_mj.load_task(Path(__file__).parent / "small/cartpole.toml")
    run = sac_mj.simulate(task, planner=GradientPlanner)
    print(f"{run.summary['planner']}: success {run.success}, cost {run.cost:.4g}")
