"""Whether constraints hold, and what they cost in compute.

    python benchmarks/limits.py [CASE]... [--seeds N] [--first-seed N] [--planner NAME]

Each seed runs with its constraints and without them, in turn, on one thread. The compute is that of
the whole loop: the plans, the filter, the plant, and reading the plant at every step.
"""

import argparse
import multiprocessing
import os
import time
from functools import cache
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores
from sac_mj.run.loop import ClosedLoop

FOLDER = Path(__file__).parent.parent / "examples/limits"
LEVEL = {"signal": "zaxis:cube", "axes": "z", "min": float(np.cos(np.radians(10)))}
CASES = {
    **{name: (FOLDER / f"{name}.toml", {}) for name in ("short-track", "keep-out", "force-cap")},
    "level-cube": ("pick-place", {"constraint": [LEVEL]}),
    "low-ceiling": (FOLDER / "low-ceiling.toml", {}),
}


@cache
def task_of(case: str, planner: str | None, is_free: bool) -> sac_mj.Task:
    source, keys = CASES[case]
    keys = keys | ({"controller.planner": planner} if planner else {})
    return sac_mj.load_task(source, keys | ({"constraint": []} if is_free else {}))


def measure(case: str, planner: str | None, seed: int) -> tuple[dict, float, float]:
    """The summary under the constraints, and the compute without them and with them."""
    computes = []
    for is_free in (True, False):
        loop, began = ClosedLoop(task_of(case, planner, is_free), seed, 1), time.process_time()
        loop.run()
        computes.append((time.process_time() - began) / loop.data.time)
    return loop.result().summary, *computes


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--planner")
    arguments = parser.parse_args()
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}))  # Compile before forking.
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("| Case | Held | Held and achieved | Worst excess | Compute | Over unconstrained |")
    print("|---" * 6 + "|")
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:
        for case in arguments.cases:
            runs = pool.starmap(measure, [(case, arguments.planner, seed) for seed in seeds], 1)
            summaries, free, bound = zip(*runs, strict=True)
            worst = np.max([[each["excess"] for each in s["constraints"]] for s in summaries], 0)
            print(
                f"| `{case}` | {sum(not each['violations'] for each in summaries)} "
                f"| {sum(each['success'] for each in summaries)} "
                f"| {', '.join(f'{each:.2g}' for each in worst)} "
                f"| {np.mean(bound):.2f} | {np.mean(bound) / np.mean(free):.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
