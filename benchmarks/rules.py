"""What each rule of the iLQR planner's search is worth: take it out, and run every task again.

    python benchmarks/rules.py [TASK]... [--seeds N] [--rule NAME]...

Each run is compared with the whole planner's on the same task and seed. Cost and predictor steps
are geometric means of those ratios, with their standard errors. Nothing is timed.
"""

import argparse
import multiprocessing
import os
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sac_mj
from sac_mj.control.planners.ilqr.planner import IlqrPlanner
from sac_mj.plant.stepper import usable_cores

EXAMPLES = Path(__file__).parent.parent / "examples"
FIRST_SEED = 1000
# These have benchmarks of their own.
LEFT_OUT = "optimize", "routes", "stalls", "dm_control", "adroit"
# The settings that take each rule out.
RULES = {
    "ending": {"ending_seconds": 1e-3},
    "first-iterations": {"first_iterations": 1},
    "new-cost-iterations": {"new_cost_iterations": 1},
    "extra-iterations": {"extra_iterations": 0},
    "skips": {"most_skips": 0},
    "negligible": {"negligible_share": 0.0},
    "trusted": {"trusted_share": np.inf},
    "factor": {"factor_range": (1.0, 1.0)},
    "budget": {"least_probe_share": 1.0},
    "stall": {"stalled_share": -1.0},
    "done": {"done_share": 1e-9},
    "halts": {"halt_share": 0.0},
    "octaves": {"most_octaves": 3},
    "escape": {"escape": False},
    "recalls": {"recalls": 0},
}

warnings.filterwarnings("ignore", ".*deprecated")


@cache
def load(source: str) -> tuple[sac_mj.Task, IlqrPlanner]:
    planner = IlqrPlanner()
    return sac_mj.load_task(source, {"controller.planner": planner}), planner


def run(source: str, changes: dict, seed: int) -> tuple[bool, float, int]:
    task, planner = load(source)
    planner.default_settings = replace(IlqrPlanner.default_settings, **changes)
    # An update reads the planner's settings again, without loading the model again.
    task = task.revised({"controller.iterations": task.source.file.controller.iterations})
    summary = sac_mj.simulate(task, seed, threads=1).summary
    return summary["success"], summary["cost"], summary["predictor_steps"]


def change(ratios: np.ndarray) -> str:
    logs = np.log(ratios[np.isfinite(ratios)])
    return f"{np.expm1(logs.mean()):+.1%} ± {logs.std() / len(logs) ** 0.5:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tasks", nargs="*", help="by default all that use the iLQR planner")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--rule", action="append", choices=RULES, help="by default all")
    arguments = parser.parse_args()
    sources = arguments.tasks or [
        source
        for source in [*sac_mj.list_tasks(), *map(str, sorted(EXAMPLES.glob("*/*.toml")))]
        if Path(source).parent.name not in LEFT_OUT
        and sac_mj.load_task(source).source.file.controller.planner == "ilqr"
    ]
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}))  # Compile once, here.
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)

    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:

        def measure(changes: dict) -> np.ndarray:
            jobs = [(source, changes, seed) for source in sources for seed in seeds]
            return np.array(pool.starmap(run, jobs, 1), float).T

        whole = measure({})
        print(f"| Without | Successes of {whole.shape[1]} | Cost | Predictor steps |")
        print(f"|---|---|---|---|\n| | {whole[0].sum():.0f} | | |", flush=True)
        for name in arguments.rule or RULES:
            success, cost, steps = measure(RULES[name])
            cells = f"{success.sum():.0f} | {change(cost / whole[1])} | {change(steps / whole[2])}"
            print(f"| `{name}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
