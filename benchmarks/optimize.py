"""What `optimize` saves over the closed loop, and how well its humanoid's backflip is tracked.

    python benchmarks/optimize.py [leaps|humanoid]... [--seeds N]

The leaps are those that `init --skill` writes for the Go1. Each search has one thread. Needs the
dev extra.
"""

import argparse
import multiprocessing
import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores
from sac_mj.task.starter.choices import Choices, Skill
from sac_mj.task.starter.compose import starter_task

GO1 = "package://example-robot-data/robots/go1_description/urdf/go1.urdf"
FLIP = Path(__file__).parent.parent / "examples/optimize/humanoid-backflip.toml"
FIRST_SEED, TRACKED = 1000, 20
WEIGHTS = {"com:pelvis": 300, "comvel:pelvis": 5, "quat:pelvis": 50, "qpos:*": 5, "qvel:*": 0.01}
WEIGHTS |= {"ctrl:*": 0.5, "pos:left_foot": 100, "pos:right_foot": 100}


def optimized(path: Path, seed: int) -> tuple[bool, float, float]:
    """Its success, its cost over the closed loop's, and its seconds."""
    run = sac_mj.optimize(sac_mj.load_task(path), seed, threads=1)
    report = run.summary["optimization"]
    return run.success, run.cost / report["closed_loop_cost"], report["wall_seconds"]


def tracked(record: Path, seed: int) -> bool:
    costs = [
        {"signal": key, "target": "reference", "weight": each} for key, each in WEIGHTS.items()
    ]
    keys = {"reference.file": str(record), "cost": costs}
    keys |= {"controller.horizon": 0.4, "controller.iterations": 1}
    return sac_mj.simulate(sac_mj.load_task(FLIP, keys), seed, threads=1).success


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["leaps", "humanoid"])
    parser.add_argument("--seeds", type=int, default=4)
    arguments = parser.parse_args()
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}))  # Compile once, here.
    workers = multiprocessing.get_context("spawn").Pool(usable_cores())
    with workers, tempfile.TemporaryDirectory() as scratch:
        for skill in (Skill.BACKFLIP, Skill.JUMP) if "leaps" in arguments.parts else ():
            path = Path(scratch, f"{skill}.toml")
            path.write_text(starter_task(GO1, path.parent, Choices(skill=skill)), "utf-8")
            jobs = [(path, FIRST_SEED + i) for i in range(arguments.seeds)]
            successes, ratios, seconds = np.transpose(workers.starmap(optimized, jobs, 1))
            print(
                f"{skill}: {successes.sum():.0f} of {len(jobs)} succeed, at {ratios.round(2)} of "
                f"the closed loop's cost, in at most {seconds.max():.0f} s",
                flush=True,
            )
        if "humanoid" in arguments.parts:
            run, record = sac_mj.optimize(sac_mj.load_task(FLIP)), Path(scratch, "flip")
            run.save(record)
            ratio = run.cost / run.summary["optimization"]["closed_loop_cost"]
            jobs = [(record, FIRST_SEED + i) for i in range(TRACKED)]
            print(
                f"humanoid: success {run.success}, at {ratio:.2f} of the closed loop's cost; "
                f"tracked on {sum(workers.starmap(tracked, jobs, 1))} of {TRACKED}"
            )


if __name__ == "__main__":
    main()
