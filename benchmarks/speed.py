"""The closed loop's speed against real time and against the serial reference, and its memory.

python benchmarks/speed.py slip-stairs [--seeds FROM TO] [--set KEY=VALUE]...
"""

import argparse
import resource
import sys

import sac_mj
from sac_mj.plant.engine import usable_cores
from sac_mj.run.loop import ClosedLoop
from sac_mj.task.reader import parse_override

# The loops take turns of this many periods, so that a busy spell of the machine slows them alike.
TURN = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", default="slip-stairs")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 3), metavar=("FROM", "TO"))
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    overrides = dict(map(parse_override, arguments.set))
    batch, serial = (
        sac_mj.load_task(arguments.task, {**overrides, "predictor.engine": engine})
        for engine in ("batch", "serial")
    )
    variants = {
        f"batch, {usable_cores()} threads": (batch, None),
        "batch, one thread": (batch, 1),
        "serial reference": (serial, 1),
    }

    walls, motion = dict.fromkeys(variants, 0.0), dict.fromkeys(variants, 0.0)
    for seed in range(*arguments.seeds):
        loops = {name: ClosedLoop(task, seed, n) for name, (task, n) in variants.items()}
        while going := [loop for loop in loops.values() if not loop.finished]:
            for loop in going:
                for _ in range(TURN):
                    if not loop.finished:
                        loop.step()
        for name, loop in loops.items():
            summary = loop.result().summary
            walls[name] += summary["wall_seconds"]
            motion[name] += summary["sim_seconds"]

    speeds = {name: motion[name] / walls[name] for name in variants}
    for name, speed in speeds.items():
        gain = speed / speeds["serial reference"]
        print(f"{name:18} {speed:5.2f} times real time, {gain:5.2f} times the serial reference")
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(f"peak memory, with all three loops alive: {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
