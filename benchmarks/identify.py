"""A UR5's unknown payload, from 5 s of noisy encoders and the commands.

    python benchmarks/identify.py [--seeds N] [--first-seed N] [--motors] [--picture FILE]

The arm moves under an `information` term, or follows a random smooth path that is scaled to touch
the same limits. Each log is a CSV file. Then the task as it was, and as fitted, follow a fast path.
Needs `example-robot-data`.
"""

import argparse
import multiprocessing
import os
import tempfile
from functools import cache
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy.interpolate import CubicSpline

import sac_mj
from sac_mj.analysis.identify.chart import draw_fit
from sac_mj.analysis.identify.identification import Identification
from sac_mj.plant.stepper import usable_cores

TASK = Path(__file__).parent.parent / "examples/identify/ur5-payload.toml"
MOTORS = {"servos": {}, "motors": {"*": 150, "wrist_*": 28}, "cost[0].weight": 10}
NOISE = 1e-3  # rad: the standard deviation of each encoder
KNOTS = 0.5  # s between those of a random path
CYCLE, SWING = 1.6, 0.4  # s and rad: the fast path's


@cache
def load(has_motors: bool) -> sac_mj.Task:
    return sac_mj.load_task(TASK, MOTORS if has_motors else {})


def following(task: sac_mj.Task, path: CubicSpline) -> sac_mj.Task:
    """With a path of the joints in place of its costs."""
    cost = [
        {"signal": "qpos:*", "target": path, "weight": 1000},
        {"signal": "qvel:*", "target": path.derivative(), "weight": 10},
    ]
    return task.rebuilt({"cost": cost})


def random_path(task: sac_mj.Task, random: np.random.Generator) -> CubicSpline:
    """From rest at the start. Each joint's swing is as large as its range and its speed allow."""
    start, (places, speeds) = task.start()[1].qpos, task.source.file.constraint
    knots, times = np.arange(0, task.duration + 1, KNOTS), np.arange(0, task.duration, 0.01)
    shape = random.normal(size=(len(knots), len(start))) * (knots > 0)[:, None]
    curve, room = CubicSpline(knots, shape, bc_type="clamped"), places.max - start
    peaks = [np.abs(curve(times, order)).max(axis=0) for order in (0, 1)]
    scales = np.minimum(room / peaks[0], speeds.max / peaks[1])
    return CubicSpline(knots, start + scales * shape, bc_type="clamped")


def identified(task: sac_mj.Task, run: sac_mj.Run, random: np.random.Generator) -> Identification:
    readings = run.qpos + random.normal(0, NOISE, run.qpos.shape)
    names = task.problem.system.actuators.names
    header = ",".join(["time", *(f"{kind}:{name}" for kind in ("qpos", "ctrl") for name in names)])
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        np.savetxt(
            log, np.c_[run.time, readings, run.ctrl], "%.9f", ",", header=header, comments=""
        )
        found = Identification(task, log, [], threads=1)
    found.run()
    return found


def tracking_error(task: sac_mj.Task, seed: int) -> float:
    """The rms of the joints' errors on the fast path, with the plant's own step in predictions."""
    times, start = np.arange(0, task.duration + 1, 0.02), task.start()[1].qpos
    swings = SWING * np.sin(2 * np.pi * times / CYCLE) * np.minimum(times, 1) ** 2
    path = CubicSpline(times, start + np.outer(swings, (-1) ** np.arange(len(start))))
    exact = {"predictor.step": task.model.opt.timestep, "controller.horizon": 0.2}
    run = sac_mj.simulate(following(task.rebuilt(exact), path), seed, threads=1)
    return float(np.sqrt(np.square(run.qpos - path(run.time)).mean()))


def measure(
    seed: int, is_informed: bool, has_motors: bool, picture: Path | None = None
) -> list[float]:
    task, random = load(has_motors), np.random.default_rng(seed)
    moving = task if is_informed else following(task, random_path(task, random))
    run = sac_mj.simulate(moving, seed, threads=1)
    found, body = identified(task, run, random), task.start(seed)[0].body("wrist_3_link")
    truth, (low, high) = np.r_[body.mass, body.ipos], found.estimates.intervals.T
    errors, ratio = found.estimates.values - truth, np.nan
    if is_informed:
        fitted = task.rebuilt(found.changes())
        ratio = tracking_error(fitted, seed) / tracking_error(task, seed)
    if picture is not None:
        draw_fit(found, "A UR5 with an unknown payload", picture)
    covered = ((low <= truth) & (truth <= high)).mean()
    return [
        100 * abs(errors[0]) / truth[0],
        1e3 * np.linalg.norm(errors[1:]),
        covered,
        run.success,
        max((each["excess"] for each in run.summary["violations"]), default=0),
        ratio,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--motors", action="store_true", help="Torques, in place of servos.")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("| Motion | Mass (%): rms | Worst | Centre (mm): rms | Worst | Covered | Within limits |")
    print("|---" * 7 + "|")
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        for is_informed in (False, True):
            pictures = [arguments.picture if is_informed else None] + [None] * (len(seeds) - 1)
            jobs = [
                (seed, is_informed, arguments.motors, each)
                for seed, each in zip(seeds, pictures, strict=True)
            ]
            *errors, covered, held, excesses, ratios = np.transpose(pool.starmap(measure, jobs, 1))
            cells = [f"{np.sqrt(np.mean(each**2)):.2g} | {each.max():.2g}" for each in errors]
            cells += [f"{covered.mean():.0%}", f"{held.sum():.0f}, or {excesses.max():.2g} beyond"]
            print(
                f"| {'Informative' if is_informed else 'Random'} | {' | '.join(cells)} |",
                flush=True,
            )
    print(f"Tracking error over the unfitted: {np.median(ratios):.2g}, at worst {ratios.max():.2g}")


if __name__ == "__main__":
    main()
