"""This checkout's compute and cost beside another's, in turns, on one thread.

    python benchmarks/against.py OTHER_CHECKOUT [TASK]... [--seeds N]

Make the other with `git worktree add OTHER_CHECKOUT COMMIT`.
Compute is CPU seconds for each second of motion, and is also given in bare steps of the plant.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from functools import cache
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import mujoco
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
FIRST_SEED = 1000
TASKS = ["humanoid-walk", "pick-place", "slip-stairs"]
TASKS += [str(ROOT / f"examples/robots/{robot}-walk.toml") for robot in ("go2", "g1")]
BURST = 10  # bare steps in one call


def serve() -> None:
    """Run each task and seed that comes in, with whichever package is on the path."""
    import sac_mj

    warnings.simplefilter("ignore")

    @cache
    def loaded(path: str) -> sac_mj.Task:
        task = sac_mj.load_task(path)
        sac_mj.Controller(task, threads=1).plan(task.start()[1])
        return task

    for path, seed in map(json.loads, sys.stdin):
        task = loaded(path)
        began = time.process_time()
        run = sac_mj.simulate(task, seed, threads=1)
        compute = (time.process_time() - began) / run.summary["sim_seconds"]
        (model, data), began = task.start(seed), time.process_time()
        for data.qpos, data.qvel, data.ctrl in zip(run.qpos, run.qvel, run.ctrl, strict=False):
            mujoco.mj_step(model, data, BURST)
        bare = (time.process_time() - began) / (BURST * len(run.ctrl))
        print(json.dumps([compute, compute / bare, run.cost, run.success]), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("other", type=Path)
    parser.add_argument("tasks", nargs="*", default=TASKS)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    servers = [
        subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for checkout in (ROOT, arguments.other)
    ]
    print("| Task | Compute | Over the other's | Bare steps | Cost, over the other's | Successes |")
    print("|---|---|---|---|---|---|")
    for task in arguments.tasks:
        rows = []
        for seed in range(FIRST_SEED, FIRST_SEED + arguments.seeds):
            for server in servers:
                print(json.dumps([task, seed]), file=server.stdin, flush=True)
                rows.append(json.loads(server.stdout.readline()))
        ours, theirs = np.array(rows[::2]), np.array(rows[1::2])
        compute, steps, cost, _ = np.median([ours, theirs], axis=1).T
        print(
            f"| {Path(task).stem} | {compute[0]:.2f} | {compute[0] / compute[1]:.2f} | "
            f"{steps[0]:,.0f} against {steps[1]:,.0f} | {cost[0] / cost[1]:.2f} | "
            f"{ours[:, 3].sum():.0f} against {theirs[:, 3].sum():.0f} of {len(ours)} |",
            flush=True,
        )
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
