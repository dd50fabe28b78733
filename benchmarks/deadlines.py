"""How long plans take under a budget, and how long `feedback` takes beside a running planner.

    python benchmarks/deadlines.py [budgets] [latency] [--minutes M]

Leave the machine idle meanwhile. Needs the dev extra.
"""

import argparse
import gc
import os
import sys
import threading
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sac_mj

G1 = Path(__file__).parent.parent / "examples/robots/g1-walk.toml"
SEEDS = range(1000, 1005)
CASES = [  # a task, its keys, and its threads
    (G1, {"controller.rate": 50}, 2),
    (G1, {"controller.rate": 50, "controller.budget": 0.015}, 1),
    ("humanoid-walk", {}, 1),
    ("humanoid-walk", {"controller.budget": 0.01}, 1),
    ("hand-cube", {}, 1),
    ("hand-cube", {"controller.budget": 0.015}, 1),
    ("push-block", {"controller.planner": "sampling", "controller.budget": 0.01}, 1),
    ("slip-stairs", {"controller.budget": 0.002}, 1),
]


def budgets() -> None:
    print(
        "| Task | Keys | Threads | Successes | Median plan, ms | 99%, ms |"
        + "\n"
        + "|---" * 6
        + "|"
    )
    for name, keys, threads in CASES:
        task = sac_mj.load_task(name, keys)
        runs = [sac_mj.simulate(task, seed, threads=threads) for seed in SEEDS]
        median, most = np.percentile(
            np.concatenate([run.plan_seconds[:-1] for run in runs]), [50, 99]
        )
        print(
            f"| {task.name} | {keys} | {threads} | {sum(run.success for run in runs)} "
            f"of {len(runs)} | {1e3 * median:.1f} | {1e3 * most:.1f} |",
            flush=True,
        )


def latency(minutes: float) -> None:
    """The quadruped walks against the wall clock, with `feedback` at each step of its plant."""
    task = sac_mj.load_task("quadruped", {"controller.rate": 31.25})
    controller, (model, data) = sac_mj.Controller(task, threads=1), task.start()
    latest, is_over = (0.0, data.qpos.copy(), data.qvel.copy()), threading.Event()
    controller.control(*latest)
    controller.feedback(*latest)
    seconds, collections, plans = np.empty(round(60 * minutes / model.opt.timestep)), [], []
    gc.callbacks.append(lambda *_: collections.append(time.perf_counter()))
    sys.setswitchinterval(2e-4)  # as the manual advises

    def plan() -> None:
        while not is_over.wait(-(time.perf_counter() - began) % task.period):
            before = time.perf_counter()
            controller.control(*latest)
            plans.append(time.perf_counter() - before)

    began, lowest = time.perf_counter(), np.inf
    (planner := threading.Thread(target=plan, daemon=True)).start()
    for step in range(len(seconds)):
        time.sleep(max(0, began + data.time - time.perf_counter()))
        latest, before = (data.time, data.qpos.copy(), data.qvel.copy()), time.perf_counter()
        data.ctrl = controller.feedback(*latest)
        seconds[step], lowest = time.perf_counter() - before, min(lowest, data.qpos[2])
        task.step(data)
    is_over.set()
    planner.join()
    pauses, ranks = np.diff(collections)[::2], np.percentile(seconds, [50, 99, 99.99, 100])
    print(
        f"feedback, {len(seconds):,} calls: {(1e3 * ranks).round(2).tolist()} ms at 50%, 99%, "
        f"99.99% and worst; {len(plans):,} plans of {1e3 * np.median(plans):.1f} ms; "
        f"{len(pauses)} garbage collections, of at most {1e3 * pauses.max(initial=0):.2f} ms; "
        f"the trunk was never below {lowest:.2f} m"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["budgets", "latency"])
    parser.add_argument("--minutes", type=float, default=10)
    arguments = parser.parse_args()
    if "budgets" in arguments.parts:
        budgets()
    if "latency" in arguments.parts:
        latency(arguments.minutes)
