"""Juggling, where the motors reach the ball only through bounces: what does the adjoint decide?

    python benchmarks/impacts.py [--trials N] [--seeds N]

Predictive sampling is tuned as in contact.py, and gets as much compute. Needs Linux or macOS.
"""

import argparse
import multiprocessing

import numpy as np
from contact import FIRST_FRESH_SEED, OURS, RANGES, measure, tuned
from methods import SAMPLING, SLIDING, Job, run

from sac_mj.plant.stepper import usable_cores

TASK = "juggle"
SMOOTH = {"controller.adjoint": "smooth"}
VARIANTS = [
    (OURS, {}),
    ("The smooth adjoint", SMOOTH),
    ("The smooth adjoint, with 16 probes", SMOOTH | {"controller.probes": 16}),
]
# A good stroke needs finer noise than a push does.
FINER = RANGES | {"noise": (0.1, 0.01, 0.6), "knots": (5, 3, 10), "rate": (50, 20, 50)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=10, help="of tuning, for each sampler")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    run(Job(TASK, OURS, {"duration": 0.1}, 0))  # Compile before forking.
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + arguments.seeds)
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:
        rivals = [tuned(pool, TASK, each, arguments.trials, FINER) for each in (SAMPLING, SLIDING)]
        results = measure(pool, TASK, VARIANTS + rivals, seeds)
    print("| Method | Successes | Never drops it | Cost, median | Compute |\n" + "|---" * 5 + "|")
    for (method, _), each in zip(VARIANTS + rivals, results, strict=True):
        print(
            f"| {method} | {each['success'].sum()} of {len(seeds)} | {each['first_test'].sum()} "
            f"| {np.median(each['cost']):.3g} | {each['compute'].mean():.2f} |"
        )


if __name__ == "__main__":
    main()
