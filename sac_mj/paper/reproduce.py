"""Running the paper's experiments, and writing down what they show."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from sac_mj.errors import unknown_name
from sac_mj.files import atomic
from sac_mj.paper import balls, bounce, locomotion, pendulums, theory
from sac_mj.paper.experiment import Outcome, Row, Scenario, outcome_of
from sac_mj.study.pool import Crash, LocalPool
from sac_mj.view.charts import save

EXPERIMENTS = {
    name: experiment
    for module in (pendulums, bounce, balls, locomotion, theory)
    for name, experiment in module.EXPERIMENTS.items()
}
VERDICTS = {True: "yes", False: "NO", None: "not judged"}

Table = list[tuple[str, Row]]


def chosen_scenarios(names: Sequence[str], quick: bool) -> dict[str, list[Scenario]]:
    """The runs of the experiments named, or of all of them."""
    for name in names:
        if name not in EXPERIMENTS:
            raise unknown_name("experiment", name, EXPERIMENTS)
    chosen = {name: EXPERIMENTS[name] for name in names or EXPERIMENTS}
    return {name: (quick and each.quick) or each.scenarios for name, each in chosen.items()}


def reproduce(
    scenarios: dict[str, list[Scenario]], folder: Path, progress: Callable[[float], None]
) -> Iterator[Table]:
    """Yields the table so far as each experiment ends, by when its files are written."""
    table: Table = []
    done: dict[int, Outcome] = {}
    first = 0
    with closing(LocalPool()) as pool:
        runs = pool.results(
            outcome_of, [scenario for each in scenarios.values() for scenario in each]
        )
        for name, own in scenarios.items():
            wanted = range(first, first + len(own))
            while not all(index in done for index in wanted):
                index, done[index] = next(runs)
                if isinstance(crash := done[index], Crash):
                    raise RuntimeError(f"a run crashed: {crash.reason}")
                progress(first + len(done))
            findings = EXPERIMENTS[name].judge([done.pop(index) for index in wanted])
            first = wanted.stop
            for suffix, figure in findings.figures.items():
                save(figure, folder / f"{name}{suffix}.png")
            table += [(name, row) for row in findings.rows]
            for file, text in (("table.md", as_markdown(table)), ("table.json", as_json(table))):
                with atomic(folder / file) as draft:
                    draft.write_text(text + "\n", encoding="utf-8")
            yield table


def as_markdown(table: Table) -> str:
    lines = ["| Name | The paper | Must show | Ours | Holds |", "|---|---|---|---|---|"]
    for name, row in table:
        cells = f"`{name}`", row.paper, row.needs, row.ours, VERDICTS[row.holds]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def as_json(table: Table) -> str:
    return json.dumps([{"name": name, **asdict(row)} for name, row in table], indent=2)
