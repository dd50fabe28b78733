"""Our two planners beside predictive sampling and plain iLQR, with the same tuning effort.

    python benchmarks/compare.py [TASK]... [--out DIR] [--trials N] [--seeds N]

Writes compare.md and compare.png. Needs Linux or macOS, and the dev extra.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import ablations
import numpy as np
import offline
from matplotlib.ticker import LogLocator, NullFormatter
from methods import EFFORTS, ILQR, PLAIN_ILQR, RANGES, SAC, SAMPLING, SLIDING, Job, run, trials

from sac_mj.files import atomic, unused
from sac_mj.plant.stepper import usable_cores
from sac_mj.view.charts import BLUE, GREEN, ORANGE, PURPLE, RED, panels, save

SMALL = ["cartpole-basin", "acrobot", "ball-up", "ball-down"]  # four joints or fewer
LEGGED = ["quadruped", "humanoid-walk"]  # The SAC planner is slow on these, and falls at once.
LARGE = ["arm-reach", "slip-stairs", "half-cheetah", *LEGGED]
COLOURS = {SAC: BLUE, ILQR: PURPLE, SAMPLING: ORANGE, SLIDING: RED, PLAIN_ILQR: GREEN}
SAME_COST = 1.02  # A cost within this factor of another matches it.
TUNING_SEEDS, FIRST_FRESH_SEED = range(2), 1000
COLUMNS = "Successes | Cost | Plan, median (ms) | 99% (ms) | Calls a cycle | Compute |"

Row = dict[str, float]
Measure = Callable[[str, str, list[dict], range], list[Row]]


def merged(runs: list[dict]) -> Row:
    row = {key: float(np.median([each[key] for each in runs])) for key in runs[0]}
    return row | {"success": sum(each["success"] for each in runs), "runs": len(runs)}


def rank(row: Row) -> tuple[float, float]:
    return -row["success"], row["cost"]


def cells(row: Row) -> str:
    return (
        f"{row['success']}/{row['runs']} | {row['cost']:.4g} | {row['p50']:.1f} | {row['p99']:.1f} "
        f"| {row['calls']:,.0f} | {row['compute']:.3f} |"
    )


def compare(task: str, measure: Measure, count: int, seeds: range) -> dict[str, list[Row]]:
    """Tune each method at its second effort, and then measure all its efforts on fresh seeds."""
    found = {}
    for method, efforts in EFFORTS.items():
        if method == SAC and task in LEGGED:
            continue
        candidates = trials(RANGES[method], count)
        scores = measure(task, method, [each | efforts[1] for each in candidates], TUNING_SEEDS)
        best = candidates[min(range(count), key=lambda i: rank(scores[i]))]
        found[method] = measure(task, method, [best | effort for effort in efforts], seeds)
        print(
            task, method, best, *map(cells, found[method]), sep="\n  ", file=sys.stderr, flush=True
        )
    return found


def verdict(task: str, found: dict[str, list[Row]]) -> str:
    """Our least cost over the best rival's, and the share of its compute that matches its cost."""
    rival, theirs = min(
        ((method, row) for method in (SAMPLING, SLIDING, PLAIN_ILQR) for row in found[method]),
        key=lambda each: each[1]["cost"],
    )
    ours = [row for method in (SAC, ILQR) for row in found.get(method, [])]
    matching = [row["compute"] for row in ours if row["cost"] <= SAME_COST * theirs["cost"]]
    share = f"{min(matching) / theirs['compute']:.2f}" if matching else "never"
    return (
        f"| `{task}` | {rival} | {theirs['success']} | {theirs['cost']:.4g} "
        f"| {theirs['compute']:.3f} | {min(row['cost'] for row in ours) / theirs['cost']:.2f} "
        f"| {share} |"
    )


def ablated(task: str, variants: dict[str, dict], measure: Measure, count: int) -> list[str]:
    """A table of what a task comes to with each part taken out."""
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + count)
    lines = ["", f"| `{Path(task).stem}` | {COLUMNS}", "|---" * 7 + "|"]
    for name, keys in variants.items():
        lines.append(f"| {name} | {cells(measure(task, name, [keys], seeds)[0])}")
    return lines


def draw(results: dict[str, dict[str, list[Row]]], path: Path) -> None:
    rows = (len(results) + 1) // 2
    figure, grid = panels(
        "Closed-loop cost against compute; a hollow point missed on most seeds",
        rows,
        2,
        shared=False,
    )
    for axes, (task, found) in zip(grid, results.items(), strict=False):
        for method, levels in found.items():
            efforts = sorted(levels, key=lambda row: row["compute"])
            compute, cost = np.transpose([(row["compute"], row["cost"]) for row in efforts])
            axes.loglog(compute, cost, color=COLOURS[method])
            fills = [
                COLOURS[method] if 2 * row["success"] > row["runs"] else "white" for row in efforts
            ]
            axes.scatter(compute, cost, c=fills, edgecolors=COLOURS[method], zorder=3)
        axes.set(ylabel=task, xlabel="")
        axes.margins(0.08)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    for axes in grid[len(results) :]:
        axes.set_visible(False)
    for axes in grid[: len(results)][-2:]:
        axes.set_xlabel("seconds of planning for each second of motion")
    figure.legend(
        grid[0].lines,
        next(iter(results.values())),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )
    figure.set_figheight(1 + 2.2 * rows)
    save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="tasks, ablations or offline; by default all")
    parser.add_argument("--out", type=Path, default=Path("comparison"))
    parser.add_argument("--trials", type=int, default=6, help="of tuning, for each task and method")
    parser.add_argument("--seeds", type=int, default=5, help="the ablations take more")
    arguments = parser.parse_args()
    parts, folder = (
        arguments.parts or [*SMALL, *LARGE, "ablations", "offline"],
        unused(arguments.out),
    )
    warnings.filterwarnings("ignore", ".*deprecated")
    # Compile before forking, so that every worker has the kernels.
    run(Job("arm-reach", PLAIN_ILQR, trials(RANGES[PLAIN_ILQR], 2)[0] | EFFORTS[PLAIN_ILQR][0], 0))

    with multiprocessing.get_context("fork").Pool(usable_cores()) as pool:

        def measure(task: str, method: str, settings: list[dict], seeds: range) -> list[Row]:
            runs = pool.map(
                run, [Job(task, method, each, seed) for each in settings for seed in seeds], 1
            )
            return [merged(runs[i : i + len(seeds)]) for i in range(0, len(runs), len(seeds))]

        seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + arguments.seeds)
        results = {
            t: compare(t, measure, arguments.trials, seeds) for t in parts if t in SMALL + LARGE
        }
        lines = [f"| Task | Method | {COLUMNS}", "|---" * 8 + "|"]
        for task, found in results.items():
            lines += [
                f"| `{task}` | {method} | {cells(min(rows, key=rank))}"
                for method, rows in found.items()
            ]
        lines += [
            "",
            "| Task | Rival | Its successes | Its cost | Its compute | Our least cost, over its "
            "| Our compute to match it, over its |",
            "|---" * 7 + "|",
        ]
        lines += [verdict(task, found) for task, found in results.items()]
        if "ablations" in parts:
            lines += ablated("slip-stairs", ablations.OF_SAC, measure, 6 * len(seeds))
            with tempfile.TemporaryDirectory() as scratch:
                arm = ablations.arm_task(Path(scratch))  # It starts alike on every seed.
                for task, count in (
                    ("humanoid-walk", len(seeds)),
                    ("hopper", 2 * len(seeds)),
                    (arm, 1),
                ):
                    lines += ablated(task, ablations.OF_ILQR, measure, count)
    if "offline" in parts:
        lines += ["", *offline.report()]
    with atomic(folder / "compare.md") as draft:
        draft.write_text("\n".join(lines) + "\n", "utf-8")
    if results:
        draw(results, folder / "compare.png")
    print(*lines, f"wrote {folder}", sep="\n")


if __name__ == "__main__":
    main()
