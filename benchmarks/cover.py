"""Ergodic exploration: the metric that each task reaches, beside that of a random walk.

    python benchmarks/cover.py [--seeds N] [--first-seed N] [--picture FILE]

The walk starts where the robot does, goes at its mean speed, turns at random, and bounces off the
box's sides. Its metric is the median of 20 walks for each seed. Speed is on one thread.
"""

import argparse
import multiprocessing
import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sac_mj
from sac_mj.cost.ergodic import Density, read_ink
from sac_mj.plant.stepper import usable_cores
from sac_mj.run.summary import samples_of
from sac_mj.view import charts

PUCK = Path(__file__).parent.parent / "examples/small/puck-cover.toml"
CASES = [("quadrotor-cover", "ilqr"), ("arm-cover", "ilqr"), (PUCK, "sac"), (PUCK, "ilqr")]
WALKS, TURNING = 20, 1.0  # The second is the spread of a walk's heading after a second, in rad.


def walk(path: np.ndarray, period: float, density: Density, seed: list[int]) -> np.ndarray:
    random, stride = np.random.default_rng(seed), np.linalg.norm(np.diff(path, axis=0), axis=1)
    headings = (
        random.uniform(0, 2 * np.pi) + random.normal(0, TURNING * period**0.5, len(path)).cumsum()
    )
    free = path[0] + stride.mean() * np.c_[np.cos(headings), np.sin(headings)].cumsum(axis=0)
    folded = 1 - np.abs(density.scaled(free) % 2 - 1)
    return density.low + folded * (density.high - density.low)


def measure(name: str, planner: str, seed: int) -> tuple[list[float], np.ndarray]:
    task = sac_mj.load_task(name, {"controller.planner": planner})
    sac_mj.simulate(task.rebuilt({"duration": 0.1}), threads=1)
    run, term = sac_mj.simulate(task, seed, threads=1), task.problem.judge.cost.terms[0]
    path, density = term.signal.read(samples_of(run, slice(None))), term.density
    walks = [density.metrics(walk(path, task.period, density, [seed, i]))[-1] for i in range(WALKS)]
    (metric,) = run.summary["ergodic_metrics"].values()
    speed = run.summary["sim_seconds"] / run.summary["wall_seconds"]
    return [run.success, metric, metric / np.median(walks), speed], path


def draw(paths: list[np.ndarray], file: Path) -> None:
    figure, grid = charts.panels("Each density in grey, and the path that covers it", 1, 2, False)
    figure.set_size_inches(9, 4.8)
    for axes, (name, _), path in zip(grid, CASES, paths, strict=False):
        task = sac_mj.load_task(name)
        density, axis_names = task.problem.cost.terms[0].density, task.source.file.cost[0].axes
        (left, bottom), (right, top) = density.low, density.high
        if density.table.picture:
            ink = read_ink(task.source.folder / density.table.picture).T
        else:
            places = np.stack(np.meshgrid(*np.linspace(density.low, density.high, 200).T), -1)
            ink = density.series(density.coefficients, places.reshape(-1, 2)).reshape(200, 200)
        extent = left, right, bottom, top
        axes.imshow(ink, "Greys", vmin=0, vmax=3 * ink.max(), origin="lower", extent=extent)
        axes.plot(*path.T, linewidth=0.8)
        axes.set(
            title=f"{name}, {task.duration:g} s",
            xlabel=f"{axis_names[0]} (m)",
            ylabel=f"{axis_names[1]} (m)",
        )
        axes.grid(False)
    charts.save(figure, file)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    seeds, paths = range(arguments.first_seed, arguments.first_seed + arguments.seeds), []
    print("| Task | Planner | Successes | Metric | Over a walk's | At worst | Times real time |")
    print("|---" * 7 + "|")
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        for name, planner in CASES:
            runs = pool.starmap(measure, [(name, planner, seed) for seed in seeds], 1)
            successes, metrics, ratios, speeds = np.transpose([row for row, _ in runs])
            paths.append(runs[0][1])
            cells = f"{successes.sum():.0f} | {np.median(metrics):.2g} | {np.median(ratios):.2g}"
            cells += f" | {ratios.max():.2g} | {np.median(speeds):.1f}"
            print(f"| `{Path(name).stem}` | {planner} | {cells} |", flush=True)
    if arguments.picture:
        draw(paths, arguments.picture)


if __name__ == "__main__":
    main()
