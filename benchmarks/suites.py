"""Returns on public suites, by the environments' own rewards, beside published ones.

    python benchmarks/suites.py [PART]... [--only NAME]... [--seeds N] [--first-seed N]
        [--threads N] [--chart FILE]

The parts are standard, humanoid, adroit and gymnasium, which run the example tasks; first-guess,
which runs plain costs with no settings; and forgetful, which takes recalls and foresight out of the
standard tasks. Each run has so many threads, and as many run at once as the cores allow. Speed is
that of the whole loop, with the environment in it. Needs the dev extra.
"""

import argparse
import fnmatch
import multiprocessing
import os
import tempfile
import tomllib
from functools import lru_cache
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sac_mj
from sac_mj.plant.stepper import usable_cores

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"

# TD-MPC2 and DreamerV3 after 4 million steps, or 14 million for the humanoid, from the files in
# github.com/nicklashansen/tdmpc2 (Hansen, Su and Wang, 2024).
STANDARD = {
    "acrobot-swingup": (663, 365),
    "ball_in_cup-catch": (984, 961),
    "cartpole-balance": (998, 966),
    "cartpole-balance_sparse": (977, 960),
    "cartpole-swingup": (877, 830),
    "cartpole-swingup_sparse": (850, 774),
    "cheetah-run": (896, 757),
    "finger-spin": (991, 690),
    "finger-turn_easy": (982, 891),
    "finger-turn_hard": (977, 927),
    "fish-swim": (761, 803),
    "hopper-hop": (449, 286),
    "hopper-stand": (955, 859),
    "pendulum-swingup": (838, 809),
    "quadruped-run": (954, 793),
    "quadruped-walk": (971, 920),
    "reacher-easy": (987, 952),
    "reacher-hard": (982, 934),
    "walker-run": (877, 570),
    "walker-stand": (993, 960),
    "walker-walk": (981, 904),
}
HUMANOID = {"humanoid-stand": (906, 730), "humanoid-walk": (900, 771), "humanoid-run": (603, 372)}
# The experts' returns in `d4rl/infos.py` of D4RL 1.1, on Gym's older versions; and the
# `reward_threshold` at which Gymnasium's registry counts each as solved.
GYMNASIUM = {
    "hopper": (3234, 3800),
    "walker2d": (4592, "None"),
    "half-cheetah": (12135, 4800),
    "ant": (3880, 6000),
    "humanoid": ("None", "None"),
}
TRAINED = "TD-MPC2", "DreamerV3"
PARTS = {  # each one's folder, its tasks with their published returns, and whose those are
    "standard": ("dm_control", STANDARD, TRAINED),
    "humanoid": ("dm_control", HUMANOID, TRAINED),
    "adroit": ("adroit", dict.fromkeys(("door", "hammer", "pen", "relocate"), ()), ()),
    "gymnasium": ("gymnasium/envs", GYMNASIUM, ("D4RL's expert", "Its threshold")),
    "first-guess": ("dm_control", STANDARD, TRAINED),
    "forgetful": ("dm_control", STANDARD, TRAINED),
}


@lru_cache(maxsize=1)
def load(part: str, name: str) -> sac_mj.Task:
    if part != "first-guess":
        keys = {"controller.recalls": 0, "controller.foresight": 0} if part == "forgetful" else {}
        return sac_mj.load_task(EXAMPLES / PARTS[part][0] / f"{name}.toml", keys)
    guesses = tomllib.loads((HERE / "first_guesses.toml").read_text("utf-8"))
    cost = next(terms for pattern, terms in guesses.items() if fnmatch.fnmatch(name, pattern))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"{name}.toml")).write_text(f'env = "dm_control/{name}"', "utf-8")
        return sac_mj.load_task(path, {"cost": cost})


def measure(job: tuple[str, str, int, int]) -> tuple[float, bool, float, float]:
    part, name, seed, threads = job
    summary = sac_mj.simulate(load(part, name), seed, threads=threads).summary
    return summary["return"], summary["success"], summary["sim_seconds"], summary["wall_seconds"]


def table(pool, part: str, names: list[str], seeds: range, threads: int) -> dict[str, np.ndarray]:
    """Prints a row for each task as it ends, and gives its returns."""
    _, published, methods = PARTS[part]
    columns = [part, "Return", "Its spread", "The least", "Successes", "Times real time", *methods]
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    results = pool.imap(measure, [(part, name, seed, threads) for name in names for seed in seeds])
    found = {}
    for name in names:
        returns, successes, seconds, wall = np.transpose([next(results) for _ in seeds])
        cells = [f"{each:.0f}" for each in (returns.mean(), returns.std(), returns.min())]
        cells += [f"{successes.sum():.0f}", f"{seconds.sum() / wall.sum():.2f}", *published[name]]
        print(f"| `{name}` | {' | '.join(map(str, cells))} |", flush=True)
        found[name] = returns
    if methods == TRAINED:
        means = np.mean([*found.values()], axis=0)
        theirs = np.mean([published[name] for name in names], axis=0).round().astype(int)
        error = means.std() / max(len(seeds) - 1, 1) ** 0.5
        print(f"| Mean | {means.mean():.0f} ± {error:.0f} | | | | | {theirs[0]} | {theirs[1]} |")
    return found


def chart(means: dict[str, float], path: Path) -> None:
    """A row for each task, from our best to our worst."""
    from matplotlib.figure import Figure

    published = STANDARD | HUMANOID
    names = sorted(means, key=lambda name: (name in STANDARD, means[name]))
    figure = Figure((7.5, 1.2 + 0.26 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.barh(names, [means[name] for name in names], 0.62, color="#8fb8de", label="sac_mj")
    for column, (marker, colour) in enumerate((("D", "#b5341f"), ("o", "#333333"))):
        theirs = [published[name][column] for name in names]
        axes.plot(theirs, names, marker, color=colour, markersize=4.5, label=TRAINED[column])
    axes.set(xlim=(0, 1015), ylim=(-0.7, len(names) - 0.3), xlabel="Mean return in 1,000 steps")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(
        "sac_mj has the true model, the true state and shaped costs.\nThe others have none of "
        "these, and train for millions of steps.",
        fontsize=9,
    )
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS)[:4])
    parser.add_argument("--only", action="append", help="the tasks with this in their names")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--chart", type=Path, help="draw the standard and humanoid parts here")
    arguments = parser.parse_args()
    if unknown := {*arguments.parts} - {*PARTS}:
        parser.error(f"there is no part named {unknown.pop()}")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    sac_mj.simulate(sac_mj.load_task("arm-reach", {"duration": 0.1}))  # Compile once, here.
    charted, workers = {}, max(usable_cores() // arguments.threads, 1)
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        for part in arguments.parts:
            names = [n for n in PARTS[part][1] if any(w in n for w in arguments.only or [""])]
            found = table(pool, part, names, seeds, arguments.threads) if names else {}
            if part in ("standard", "humanoid"):
                charted |= {name: returns.mean() for name, returns in found.items()}
    if arguments.chart and charted:
        chart(charted, arguments.chart)


if __name__ == "__main__":
    main()
