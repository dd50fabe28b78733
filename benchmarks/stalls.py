"""Tasks with local minima, with the iLQR planner's escape or a route, and without.

    python benchmarks/stalls.py [NAME]... [--seeds N] [--first-seed N]

The DeepMind Control Suite's robots start as its own `stand` tasks draw them. Compute is the whole
loop's seconds on one thread, for each second of motion. Needs the dev and dm-control extras.
"""

import argparse
import multiprocessing
import os
import time
from functools import cache
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MUJOCO_GL"] = "disable"

import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores
from sac_mj.run.loop import ClosedLoop

EXAMPLES = Path(__file__).parent.parent / "examples"
# Each task's folder, and the key that switches its way out off.
CASES = dict.fromkeys(("pendulum", "acrobot", "hopper", "humanoid"), ("stalls", "escape"))
CASES |= {"finger": ("small", "escape"), "wall": ("routes", "route"), "trap": ("routes", "route")}


@cache
def load(name: str, is_on: bool) -> sac_mj.Task:
    folder, key = CASES[name]
    return sac_mj.load_task(EXAMPLES / folder / f"{name}.toml", {f"controller.{key}": is_on})


def suite_start(name: str, seed: int) -> np.ndarray:
    from dm_control import suite

    environment = suite.load(name, "stand", task_kwargs={"random": seed})
    environment.reset()
    return np.r_[0, environment.physics.data.qpos, environment.physics.data.qvel]


def measure(name: str, is_on: bool, seed: int) -> tuple[bool, float]:
    start = suite_start(name, seed) if name in ("hopper", "humanoid") else None
    loop, began = ClosedLoop(load(name, is_on), seed, threads=1, start=start), time.process_time()
    loop.run()
    return loop.result().success, (time.process_time() - began) / loop.task.duration


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}))  # Compile once, here.
    print(f"| Task | Successes of {len(seeds)} | Compute | Without | Compute |\n{'|---' * 5}|")
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        for name in arguments.names:
            cells = []
            for is_on in (True, False):
                runs = pool.starmap(measure, [(name, is_on, seed) for seed in seeds], 1)
                successes, computes = np.transpose(runs)
                cells += [f"{successes.sum():.0f}", f"{np.median(computes):.2f}"]
            print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
