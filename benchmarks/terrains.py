"""`slip-terrain`'s costs and settings on courses that it would seldom draw.

    python benchmarks/terrains.py [--seeds N]

Needs Linux or macOS.
"""

import argparse
import multiprocessing

from contact import FIRST_FRESH_SEED, OURS, measure
from methods import Job, run

from sac_mj.plant.stepper import usable_cores

TASK = "slip-terrain"
# Each one's rise, run and gap, and how many treads it has before the landing.
COURSES = {
    "Three steps of rise 0.7 m and run 1 m": (0.7, 1.0, 0, 2),
    "Down four steps of 0.5 m, with a run of 0.7 m": (-0.5, 0.7, 0, 3),
    "Platforms 0.8 m long, with gaps of 0.4 m": (0, 0.8, 0.4, 4),
    "Five steps of rise 0.6 m and run 0.35 m": (0.6, 0.35, 0, 4),
    "Down those": (-0.6, 0.35, 0, 4),
    "Up those, with a gap of 0.4 m before each": (0.6, 0.35, 0.4, 4),
}


def keys(rise: float, run: float, gap: float, treads: int) -> dict[str, float]:
    course = {"rise": rise, "run": run, "gap": gap, "gap_share": 1}
    course["length"] = treads * (run + gap) + gap
    return {f"scene.course.{key}": value for key, value in course.items()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + parser.parse_args().seeds)
    run(Job(TASK, OURS, {"duration": 0.1}, 0))  # Compile before forking.
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:
        results = measure(pool, TASK, [(name, keys(*c)) for name, c in COURSES.items()], seeds)
    print(f"| Course | Successes of {len(seeds)} | Falls |\n|---|---|---|")
    for name, each in zip(COURSES, results, strict=True):
        print(f"| {name} | {each['success'].sum()} | {(~each['first_test']).sum()} |")


if __name__ == "__main__":
    main()
