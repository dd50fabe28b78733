"""`init --skill`, and then its task unedited, on the robots of the example-robot-data package.

    python benchmarks/skills.py [SKILL]... [--robot NAME]... [--seeds N] [--first-seed N]

`walk` runs on every legged robot and `reach` on every other with a fixed base, on five seeds. The
others run on a few robots, on twenty. A NAME chooses the files that have it in their path.
Compute is the whole loop's seconds on one thread, for each second of motion. Needs the dev extra.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores
from sac_mj.scene.paths import model_path
from sac_mj.task.starter.choices import Choices, Skill
from sac_mj.task.starter.compose import starter_task

ROBOTS = "package://example-robot-data/robots"
HUMANOID = "package://sac_mj/assets/humanoid/humanoid.xml"
LEAPERS = "go2.urdf", "a1.urdf", "solo12.urdf"
CHOSEN = {
    Skill.BACKFLIP: LEAPERS,
    Skill.JUMP: LEAPERS,
    Skill.GET_UP: (*LEAPERS, "robots/anymal.urdf", "g1_29dof_rev_1_0.urdf", HUMANOID),
}


def models(names: list[str]) -> list[str]:
    root = model_path(ROBOTS, Path())
    files = sorted(f"{ROBOTS}/{path.relative_to(root).as_posix()}" for path in root.rglob("*.urdf"))
    found = [model for model in [*files, HUMANOID] if any(name in model for name in names)]
    return found if names else files


def measure(job: tuple[Skill, str, range]) -> tuple[str, int] | None:
    """A row of the table, and the number of successes. None if `init` refuses the robot."""
    (skill, model, seeds), warnings = job, []
    with tempfile.TemporaryDirectory() as folder:
        try:
            text = starter_task(model, Path(folder), Choices(skill=skill), warn=warnings.append)
        except sac_mj.InputError:
            return None
        (path := Path(folder, "task.toml")).write_text(text, "utf-8")
        task = sac_mj.load_task(path)
    began = time.process_time()
    runs = [sac_mj.simulate(task, seed, threads=1).summary for seed in seeds]
    compute = (time.process_time() - began) / sum(run["sim_seconds"] for run in runs)
    missed = {test["name"] for run in runs for test in run["tests"] if not test["passed"]}
    remarks = [*sorted(missed), *["said to be too weak"] * bool(warnings)]
    successes, parts = sum(run["success"] for run in runs), model.split("/")
    name = f"{parts[4].removesuffix('_description')}/{Path(parts[-1]).stem}"
    return f"| `{name}` | {successes} | {compute:.2f} | {', '.join(remarks)} |", successes


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("skills", nargs="*", type=Skill, default=list(Skill))
    parser.add_argument("--robot", action="append", default=[])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    sac_mj.simulate(sac_mj.load_task("quadruped", {"duration": 0.1}))  # Compile once, here.
    with multiprocessing.get_context("spawn").Pool(usable_cores(), maxtasksperchild=8) as pool:
        for skill in arguments.skills:
            count = arguments.seeds or (20 if skill in CHOSEN else 5)
            seeds = range(arguments.first_seed, arguments.first_seed + count)
            jobs = [
                (skill, each, seeds) for each in models(arguments.robot or CHOSEN.get(skill, []))
            ]
            print(f"\n| `{skill}` | Successes of {count} | Compute | Missed |\n{'|---' * 4}|")
            successes = []
            for row, own in filter(None, pool.imap(measure, jobs)):
                print(row, flush=True)
                successes.append(own)
            passed = np.sum(np.array(successes) >= 0.8 * count)
            print(f"\n{passed} of {len(successes)} robots succeed on four seeds in five, or more.")


if __name__ == "__main__":
    main()
