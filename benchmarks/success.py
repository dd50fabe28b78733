"""How often a task succeeds over a range of seeds, one process for each core.

python benchmarks/success.py slip-stairs --seeds 1000 1050 [--set KEY=VALUE]...
"""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import sac_mj
from sac_mj.plant.engine import usable_cores
from sac_mj.task.reader import parse_override


def summary_of(task: str, overrides: dict[str, Any], seed: int) -> dict[str, Any]:
    return sac_mj.simulate(sac_mj.load_task(task, overrides), seed, threads=1).summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task")
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 1050), metavar=("FROM", "TO"))
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    run = partial(summary_of, arguments.task, dict(map(parse_override, arguments.set)))
    with ProcessPoolExecutor(usable_cores()) as pool:
        summaries = list(pool.map(run, range(*arguments.seeds)))

    print(f"{sum(each['success'] for each in summaries)} of {len(summaries)} succeed")
    print(f"median cost {statistics.median(each['cost'] for each in summaries):.1f}")
    closed_form, probe = (
        sum(each["actions"][kind] for each in summaries) for kind in ("closed_form", "probe")
    )
    print(f"new actions: {closed_form} from the closed form, {probe} from probes")
    for each in summaries:
        if not each["success"]:
            missed = [test["name"] for test in each["tests"] if not test["passed"]]
            print(f"seed {each['seed']} missed: {each['fault'] or '; '.join(missed)}")


if __name__ == "__main__":
    main()
