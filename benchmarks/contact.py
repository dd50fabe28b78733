"""The tasks in which gradients see nothing, against samplers that get as much compute.

    python benchmarks/contact.py [TASK]... [--trials N] [--seeds N]

Ours runs as bundled. Each rival is tuned on other seeds, over its horizon, noise and its range,
knots, rate and time step, with as many samples as fit in a tenth more than our planning time. Needs
Linux or macOS.
"""

import argparse
import math
import multiprocessing
import os
import sys
from multiprocessing.pool import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from methods import SAMPLERS, Job, run, trials

from sac_mj.plant.stepper import usable_cores

OURS = "The iLQR planner, as bundled"
# A first guess, and a range. The horizon is a factor on the task's, and the coarseness, rounded,
# on its predictor's step.
RANGES = {
    "horizon": (1, 0.6, 1.8),
    "noise": (0.5, 0.15, 1.2),
    "noise_range": (10, 1, 100),
    "knots": (3, 2, 6),
    "rate": (25, 10, 40),
    "coarseness": (1, 0.9, 2.4),
}
ROUNDS = range(3), range(3, 12)  # of tuning: the seeds for all the trials, and for the best few
FINALISTS, FIRST_FRESH_SEED = 3, 1000
ALLOWANCE, FIRST_SAMPLES = 1.1, 12


def measure(pool: Pool, task: str, entrants: list[tuple[str, dict]], seeds: range) -> list[dict]:
    """Each entrant's results, by seed. They take turns, so that a busy host slows all alike."""
    runs = pool.map(run, [Job(task, *each, seed) for seed in seeds for each in entrants], 1)
    own = [runs[i :: len(entrants)] for i in range(len(entrants))]
    return [{key: np.array([r[key] for r in each]) for key in runs[0]} for each in own]


def afford(
    pool: Pool, task: str, entrants: list[tuple[str, dict]], seeds: range
) -> list[tuple[str, dict]]:
    """With as many samples as make their compute ours. The plan itself is one more rollout."""
    ours, *theirs = measure(pool, task, [(OURS, {}), *entrants], seeds)
    budget = ALLOWANCE * ours["compute"].mean()
    return [
        (method, keys | {"samples": max(2, math.ceil((keys["samples"] + 1) * share) - 1)})
        for (method, keys), each in zip(entrants, theirs, strict=True)
        for share in [budget / each["compute"].mean()]
    ]


def tuned(
    pool: Pool, task: str, method: str, count: int, ranges: dict = RANGES
) -> tuple[str, dict]:
    entrants = [(method, each | {"samples": FIRST_SAMPLES}) for each in trials(ranges, count)]
    for seeds, kept in zip(ROUNDS, (FINALISTS, 1), strict=True):
        entrants = afford(pool, task, entrants, seeds[: 1 if kept > 1 else 3])
        costs = [np.log(each["cost"]).mean() for each in measure(pool, task, entrants, seeds)]
        entrants = [entrants[i] for i in np.argsort(costs)[:kept]]
    print(task, *entrants[0], file=sys.stderr, flush=True)
    return entrants[0]


def ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The geometric mean over the seeds, with its 95% interval."""
    from scipy.stats import ttest_rel

    low, high = ttest_rel(np.log(ours), np.log(theirs)).confidence_interval()
    return f"{np.exp((low + high) / 2):.2f} ({np.exp(low):.2f} to {np.exp(high):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tasks", nargs="*", default=["push-block", "hand-cube"])
    parser.add_argument("--trials", type=int, default=10, help="of tuning, for each rival")
    parser.add_argument("--seeds", type=int, default=30)
    arguments = parser.parse_args()
    run(Job("arm-reach", OURS, {"duration": 0.1}, 0))  # Compile before forking.
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + arguments.seeds)
    print("| Task | Method | Successes | Cost, median | Compute | Our cost, over its |")
    print("|---" * 6 + "|")
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:
        for task in arguments.tasks:
            entrants = [(OURS, {}), *(tuned(pool, task, m, arguments.trials) for m in SAMPLERS)]
            results = measure(pool, task, entrants, seeds)
            for (method, _), each in zip(entrants, results, strict=True):
                versus = "" if method == OURS else ratio(results[0]["cost"], each["cost"])
                print(
                    f"| `{task}` | {method} | {each['success'].sum()} of {len(seeds)} "
                    f"| {np.median(each['cost']):.3g} | {each['compute'].mean():.3f} | {versus} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
