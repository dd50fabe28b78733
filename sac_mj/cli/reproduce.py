"""What `reproduce` does."""

import sys
from pathlib import Path

import rich.table
from rich.console import Console

from sac_mj.cli.report import progress_bar
from sac_mj.cli.status import DONE, MISSED
from sac_mj.files import check_writable, unused
from sac_mj.paper.reproduce import VERDICTS, Table, as_json, chosen_scenarios, reproduce

FOLDER = "reproduction"
LEAST_WIDTH = 120  # for output that is not a terminal


def reproduce_paper(
    names: list[str], out: Path | None, quick: bool, json: bool, force: bool
) -> int:
    scenarios = chosen_scenarios(names, quick)
    folder = out or (Path(FOLDER) if force else unused(Path(FOLDER)))
    check_writable(folder, force, is_folder=True)
    table: Table = []
    try:
        with progress_bar("reproducing", sum(map(len, scenarios.values())), "runs") as progress:
            for so_far in reproduce(scenarios, folder, progress):
                table = so_far
    finally:
        if table:
            _show(table, json)
            print(f"wrote {folder}", file=sys.stderr)
    return MISSED if any(row.holds is False for _, row in table) else DONE


def _show(table: Table, json: bool) -> None:
    if json:
        print(as_json(table))
        return
    grid = rich.table.Table("", "The paper", "Must show", "Ours", "Holds", show_lines=True)
    grid.columns[0].no_wrap = True
    for name, row in table:
        style = "bold red" if row.holds is False else None
        grid.add_row(name, row.paper, row.needs, row.ours, VERDICTS[row.holds], style=style)
    Console(width=None if sys.stdout.isatty() else LEAST_WIDTH).print(grid)
