"""`init`, and then its task unedited, on every URDF file of the example-robot-data package.

    python benchmarks/robot_files.py [NAME]... [--seconds S] [--jolt] [--keep DIR]

A NAME chooses the files that have it in their path. The drift is the farthest that any joint gets
from its start. A free robot stays up if its base sinks by less than a tenth of its height and tilts
by less than 0.2 rad. The runs take turns, each on every core. Needs the dev extra.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import sac_mj
from sac_mj.scene.parts import scalar_joints
from sac_mj.scene.paths import model_path
from sac_mj.task.starter.compose import starter_task

ROBOTS = "package://example-robot-data/robots"
HELD = 0.02
SUNK, TILTED = 0.1, 0.2  # the most that a base may sink, and tilt
JOLT = {"start.qvel.*": {"uniform": [-0.2, 0.2]}}
SEED = 1000


def outcome(run: sac_mj.Run) -> tuple[str, float]:
    model = run.task.model
    joints = run.qpos[:, model.jnt_qposadr[scalar_joints(model)]]
    drift = float(np.abs(joints - joints[0]).max(initial=0))
    if run.summary["status"] != "finished":
        return run.summary["status"], drift
    if run.task.source.file.scene.base != "free":
        return "holds" if drift < HELD else "DRIFTS", drift
    heights, turns = run.qpos[:, 2], run.qpos[:, 3:7]
    tilt = 2 * np.arccos(np.abs(turns @ turns[0]).min().clip(max=1))
    is_up = heights[0] - heights.min() < SUNK * max(heights[0], 0.1) and tilt < TILTED
    return "stays up" if is_up else "FALLS", drift


def changes(arguments: argparse.Namespace, text: str) -> dict:
    is_jolted = arguments.jolt and "qvel:*" in text
    return {"duration": arguments.seconds} | (JOLT if is_jolted else {})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--seconds", type=float, default=3.0)
    parser.add_argument("--keep", type=Path, help="write the tasks into this folder")
    parser.add_argument("--jolt", action="store_true", help="start each joint at up to 0.2 rad/s")
    arguments = parser.parse_args()
    root = model_path(ROBOTS, Path())
    files = sorted(path.relative_to(root) for path in root.rglob("*.urdf"))
    files = [file for file in files if any(name in str(file) for name in arguments.names)]
    sac_mj.simulate(sac_mj.load_task("quadruped", {"duration": 0.1}))  # to load the kernels

    print("| File | Inputs | Outcome | Drift | Loads in, s | Times real time |")
    print("|---" * 6 + "|")
    outcomes = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        for file in files:
            name = f"{file.parts[0].removesuffix('_description')}/{file.stem}"
            path = folder / f"{file.parts[0]}-{file.stem}.toml"
            try:
                text = starter_task(f"{ROBOTS}/{file.as_posix()}", folder)
                path.write_text(text, "utf-8")
                began = time.perf_counter()
                task = sac_mj.load_task(path, changes(arguments, text))
                loading = time.perf_counter() - began
                run = sac_mj.simulate(task, SEED)
            except sac_mj.InputError as error:
                outcomes.append("refused")
                print(f"| `{name}` | | {error} | | | |", flush=True)
                continue
            word, drift = outcome(run)
            outcomes.append(word)
            speed = run.summary["sim_seconds"] / run.summary["wall_seconds"]
            print(
                f"| `{name}` | {task.model.nu} | {word} | {drift:.3f} | {loading:.1f} "
                f"| {speed:.2f} |",
                flush=True,
            )
    tally = ", ".join(f"{word}: {outcomes.count(word)}" for word in sorted(set(outcomes)))
    print(f"\nOf {len(outcomes)} files, {tally}.")


if __name__ == "__main__":
    main()
