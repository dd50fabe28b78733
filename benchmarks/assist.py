"""Shared control: how often a robot stays up under a driver, and how many commands pass unchanged.

    python benchmarks/assist.py [--seeds N] [--first-seed N] [--picture FILE]

A random driver draws each command evenly from its whole range, and keeps it for one period or for
0.3 s. A competent one is a plain feedback law that goes to and fro, and needs no help.
"""

import argparse
import multiprocessing
import os
from functools import cache
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import mujoco
import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores
from sac_mj.view import charts

TASKS = "cartpole-assist", "slip-assist"
DRIVERS = "jittery", "wandering", "absent", "competent"
load = cache(sac_mj.load_task)


def balancing(data: mujoco.MjData) -> np.ndarray:
    """A linear feedback that takes the cart 0.8 m either way."""
    (place, lean), (speed, spin) = data.qpos, data.qvel
    error = place - 0.8 * np.sin(0.6 * data.time)
    return np.array([4.1 * error + 7.1 * speed - 66.7 * lean - 30.2 * spin])


def raibert(data: mujoco.MjData) -> np.ndarray:
    """It hops round a circle at 0.5 m/s: the foot's place sets the speed, and thrust the height."""
    speed, heading = data.qvel[:2], 0.5 * data.time
    angles = 0.15 * speed + 0.04 * (speed - 0.5 * np.array([np.cos(heading), np.sin(heading)]))
    energy = 9.81 * data.qpos[2] + data.qvel[2] ** 2 / 2 + 50 * data.qpos[5] ** 2
    thrust = np.clip(2 * (9.81 * 1.7 - energy), 0, 10) * (data.qvel[2] > 0)
    return np.r_[20 * (angles - data.qpos[3:5]), thrust, 0]


def is_up(name: str, data: mujoco.MjData) -> bool:
    if name.startswith("slip"):
        return bool(data.qpos[2] > 0.1)
    return bool(abs(data.qpos[1]) < 0.5 and abs(data.qpos[0]) < 2)


def drive(name: str, driver: str, seed: int, is_assisted: bool = True) -> tuple[bool, np.ndarray]:
    """Whether it stays up; and for each period the time, whether the command passed, and `qpos`."""
    task, random = load(name), np.random.default_rng(seed)
    (model, data), controller = task.start(seed), sac_mj.Controller(task, seed=seed, threads=1)
    low, high = model.actuator_ctrlrange.T
    kept, wanted, rows = round(0.3 / task.period) if driver == "wandering" else 1, 0 * low, []
    for period in range(round(task.duration / task.period)):
        if driver == "competent":
            wanted = (raibert if name.startswith("slip") else balancing)(data).clip(low, high)
        elif driver != "absent" and period % kept == 0:
            wanted = random.uniform(low, high)
        ctrl = controller.assist(data, wanted) if is_assisted else wanted
        rows.append([data.time, np.array_equal(ctrl, wanted), *data.qpos])
        for _ in range(task.steps_per_period):
            controller.apply(data)  # With no plan, this only switches the actuators.
            data.ctrl = data.ctrl if is_assisted else wanted
            mujoco.mj_step(model, data)
        if not is_up(name, data):
            return False, np.array(rows)
    return True, np.array(rows)


def draw(path: Path, seed: int) -> None:
    figure, grid = charts.panels("A cart-pole under a driver who presses at random", 2)
    rows, alone = (drive(TASKS[0], "wandering", seed, each)[1] for each in (True, False))
    for axes, column, label in zip(grid, (3, 2), ("lean (rad)", "cart (m)"), strict=True):
        names = ("assisted", "alone", "the controller steps in") if column == 3 else (None,) * 3
        axes.plot(rows[:, 0], rows[:, column], label=names[0])
        axes.plot(alone[:, 0], alone[:, column], label=names[1])
        shading = {"transform": axes.get_xaxis_transform(), "alpha": 0.15, "step": "post", "lw": 0}
        axes.fill_between(rows[:, 0], 1 - rows[:, 1], color=charts.RED, label=names[2], **shading)
        axes.set_ylabel(label)
    charts.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    if arguments.picture:
        draw(arguments.picture, seeds[0])
    print(f"| Task | Driver | Up alone, of {len(seeds)} | Up with help | Passed | The least |")
    print("|---" * 6 + "|")
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        for name in TASKS:
            for driver in DRIVERS:
                alone, helped = (
                    pool.starmap(drive, [(name, driver, seed, each) for seed in seeds], 1)
                    for each in (False, True)
                )
                ups = [sum(up for up, _ in runs) for runs in (alone, helped)]
                shares = [rows[:, 1].mean() for _, rows in helped]
                cells = f"{ups[0]} | {ups[1]} | {np.mean(shares):.0%} | {min(shares):.0%}"
                print(f"| `{name}` | {driver} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
