"""What each rule for holding constraints is worth: take it out, and run some limits again.

    python benchmarks/limit_rules.py [CASE]... [--seeds N] [--rule NAME]...

A run *holds* if it violates no constraint, and is *achieved* if it passes its tests too. The cases
are those of limits.py, and five harder ones.
"""

import argparse
import multiprocessing
from contextlib import ExitStack
from unittest.mock import patch

import limits
import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores

FILTER, PENALTIES = (f"sac_mj.control.constraints.{name}" for name in ("filter", "penalties"))
SLOW = {"actuators.*.max_rate": 60}
SHOVE = {"push": [{"body": "hand", "time": 0.15, "duration": 0.05, "force": [0, 0, 40]}]}
CASES = limits.CASES | {
    "slow-motor": (limits.FOLDER / "short-track.toml", SLOW),
    "heavy-cart": (limits.FOLDER / "short-track.toml", {"plant.mass": 1.15}),
    "slow-arm": (limits.FOLDER / "keep-out.toml", SLOW),
    "pushed-arm": (limits.FOLDER / "keep-out.toml", SHOVE),
    "peg-insert": ("peg-insert", {}),
}
# The values that take each rule out.
RULES = {
    "filter": {f"{FILTER}.ConstraintFilter.filtered": lambda self, ctrl, *_: ctrl},
    "braking": {f"{FILTER}.BRAKING_SHARE": 1e6},
    "passes": {f"{FILTER}.PASSES": 1},
    "multipliers": {f"{PENALTIES}.LEARNING_RATE": 0.0},
    "approach": {f"{PENALTIES}.APPROACH_TIME": 1e-4},
    "margin": {f"{PENALTIES}.MARGIN_FACTOR": 0.0},
    "softening": {f"{PENALTIES}.SOFTEST": 1.0},
    "forgetting": {f"{PENALTIES}.CALM_RATIO": 1e9},
    "curvature": {"sac_mj.cost.bound_term.NEAR": 1e-9},
    "corners": {"sac_mj.cost.rows.flat_pair": lambda *_: None},
    "touch": {"sac_mj.cost.rows.TOUCH_SHARE": 1e3},
    "smoothing": {f"sac_mj.cost.guides.{name}_SMOOTHING": 0.0 for name in ("MOTOR", "SERVO")},
}


def run(rule: str | None, case: str, seed: int) -> tuple[bool, bool, float]:
    with ExitStack() as patches:
        for name, value in RULES.get(rule, {}).items():
            patches.enter_context(patch(name, value))
        summary = sac_mj.simulate(sac_mj.load_task(*CASES[case]), seed, threads=1).summary
    return not summary["violations"], summary["success"], summary["cost"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--rule", action="append", choices=RULES, help="by default all")
    arguments = parser.parse_args()
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}))  # Compile before forking.
    seeds, whole = range(1000, 1000 + arguments.seeds), {}
    print("Each cell: held, achieved, and the median cost over that with every rule.\n")
    print(f"| Without | {' | '.join(arguments.cases)} |\n{'|---' * (len(arguments.cases) + 1)}|")
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:
        for rule in [None, *(arguments.rule or RULES)]:
            cells = []
            for case in arguments.cases:
                runs = np.array(pool.starmap(run, [(rule, case, seed) for seed in seeds], 1), float)
                ratios = np.median(runs[:, 2:] / whole.setdefault(case, runs)[:, 2:], axis=0)
                cells.append("{:.0f}, {:.0f}, {:.2f}".format(*runs[:, :2].sum(0), *ratios))
            print(f"| {rule or ''} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
