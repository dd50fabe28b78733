"""What each rule for holding constraints is worth: take it out, and run some limits again.

    python benchmarks/limit_rules.py [RULE]... [--seeds N]

Each rule is tried on the cases where it matters most. A run *holds* if it violates no constraint,
and is *achieved* if it passes its tests too.
"""

import argparse
import multiprocessing
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import limits
import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores

FILTER, PENALTIES = (f"sac_mj.control.constraints.{name}" for name in ("filter", "penalties"))
GUIDES = "sac_mj.cost.guides"
SLOW = {"actuators.*.max_rate": 60}
SHOVE = {"push": [{"body": "hand", "time": 0.15, "duration": 0.05, "force": [0, 0, 40]}]}
CASES = limits.CASES | {
    "slow-motor": (limits.FOLDER / "short-track.toml", SLOW),
    "sampled-cart": (limits.FOLDER / "short-track.toml", {"controller.planner": "mppi"}),
    "slow-arm": (limits.FOLDER / "keep-out.toml", SLOW),
    "pushed-arm": (limits.FOLDER / "keep-out.toml", SHOVE),
    "peg-insert": ("peg-insert", {}),
}
# The values that take each rule out, and its cases.
RULES = {
    "filter": ({f"{FILTER}.ConstraintFilter.filtered": lambda _, ctrl, *__: ctrl}, "low-ceiling"),
    "braking": ({f"{FILTER}.BRAKING_SHARE": 1e6}, "sampled-cart slow-motor"),
    "passes": ({f"{FILTER}.PASSES": 1}, "slow-motor"),
    "multipliers": ({f"{PENALTIES}.LEARNING_RATE": 0.0}, "keep-out"),
    "margin": ({f"{PENALTIES}.MARGIN_FACTOR": 0.0}, "low-ceiling"),
    "softening": ({f"{PENALTIES}.SOFTEST": 1.0}, "low-ceiling"),
    "forgetting": ({f"{PENALTIES}.CALM_RATIO": 1e9}, "pushed-arm"),
    "curvature": ({"sac_mj.cost.bound_term.NEAR": 1e-9}, "slow-arm slow-motor"),
    "corners": ({"sac_mj.cost.rows.flat_pair": lambda *_: None}, "low-ceiling"),
    "touch": ({"sac_mj.cost.rows.TOUCH_SHARE": 1e3}, "force-cap"),
    "smoothing": ({f"{GUIDES}.{n}_SMOOTHING": 0.0 for n in ("MOTOR", "SERVO")}, "peg-insert"),
}


def run(rule: str | None, case: str, seed: int) -> tuple[bool, bool, float]:
    with ExitStack() as patches:
        for name, value in RULES[rule][0].items() if rule else ():
            patches.enter_context(patch(name, value))
        summary = sac_mj.simulate(sac_mj.load_task(*CASES[case]), seed, threads=1).summary
    return not summary["violations"], summary["success"], summary["cost"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("rules", nargs="*", default=list(RULES))
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}))  # Compile before forking.
    seeds = range(1000, 1000 + arguments.seeds)
    print(f"| Without | Case | Held | Achieved | Cost, median |\n{'|---' * 5}|")
    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:

        @cache
        def measure(rule: str | None, case: str) -> np.ndarray:
            return np.array(pool.starmap(run, [(rule, case, seed) for seed in seeds], 1), float).T

        for rule, case in ((r, c) for r in arguments.rules for c in RULES[r][1].split()):
            own, whole = measure(rule, case), measure(None, case)
            counts = " | ".join(f"{own[i].sum():.0f}, for {whole[i].sum():.0f}" for i in (0, 1))
            change = np.median(own[2] / whole[2]) - 1
            print(f"| `{rule}` | `{case}` | {counts} | {change:+.0%} |", flush=True)


if __name__ == "__main__":
    main()
