"""Successes and compute of the iLQR planner, on fresh seeds.

    python benchmarks/robots.py [TASK]... [--seeds N] [--first-seed N]

Compute is the whole loop's wall time on one thread, the plant included, for each second of motion.
Its unit is a bare step: one `mj_step` of the plant, in C, from the run's own states and timed in
turns with it. Needs Linux or macOS, and the dev extra.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
import warnings
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import mujoco
import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores
from sac_mj.run.loop import ClosedLoop

EXAMPLES = Path(__file__).parent.parent / "examples"
BUNDLED = ["humanoid-walk", "quadruped", "arm-reach", "push-block", "quadrotor"]
BUNDLED += ["pick-place", "quadruped-stairs", "hand-cube", "backflip", "get-up"]
BURST = 10  # bare steps in one call


def measure(source: str, seed: int) -> tuple[bool, float, float, float]:
    """Its success, its cost and its wall time for each second, and the time of a bare step."""
    task = sac_mj.load_task(source)
    loop, bare = ClosedLoop(task, seed, threads=1), []
    model, data = loop.model, mujoco.MjData(loop.model)
    while not loop.finished:
        loop.step()
        mujoco.mj_copyData(data, model, loop.data)
        mujoco.mj_step(model, data)  # to warm the caches
        began = time.perf_counter()
        mujoco.mj_step(model, data, BURST)
        bare.append((time.perf_counter() - began) / BURST)
    run = loop.result()
    cost, wall = run.cost / task.duration, run.summary["wall_seconds"] / task.duration
    return run.success, cost, wall, float(np.mean(bare))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tasks", nargs="*", help="by default the bundled ones and the examples")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*deprecated")
    # Compile before forking, so that every worker has the kernels.
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}), threads=1)

    print("| Task | Successes | Cost a second | Bare steps | Times real time |")
    print("|---" * 5 + "|")
    workers = multiprocessing.get_context("fork").Pool(usable_cores())
    with workers:
        sources = arguments.tasks or [
            *BUNDLED,
            *(
                str(p)
                for kind in ("gymnasium", "small", "robots", "tracking")
                for p in sorted(EXAMPLES.glob(f"{kind}/*.toml"))
            ),
        ]
        for source in sources:
            seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
            runs = workers.starmap(measure, [(source, seed) for seed in seeds], 1)
            success, cost, wall, bare = np.transpose(runs)
            print(
                f"| `{Path(source).stem}` | {success.sum():.0f} of {len(runs)} "
                f"| {np.median(cost):.3g} | {round(np.median(wall / bare), -2):,.0f} "
                f"| {1 / np.median(wall):.1f} |",
                flush=True,
            )
    workers.join()
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(
        f"\nThe largest process took {largest / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB."
    )


if __name__ == "__main__":
    main()
