"""What `identify` does."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from sac_mj.analysis.identify.chart import draw_fit
from sac_mj.analysis.identify.identification import Identification
from sac_mj.cli.report import progress_bar
from sac_mj.cli.request import Request
from sac_mj.cli.status import DONE
from sac_mj.errors import InputError
from sac_mj.files import check_writable
from sac_mj.plant.stepper import usable_cores
from sac_mj.shutdown import deferred_shutdown
from sac_mj.task.catalog import find_task
from sac_mj.task.writer import write_changed


def identify_task(
    request: Request,
    data: Path,
    unknown: list[str],
    output: Path | None,
    as_json: bool,
    force: bool,
) -> int:
    task = request.task()
    found = Identification(task, data, unknown, request.threads or usable_cores())
    if output is not None and output.suffix.lower() != ".toml":
        raise InputError(f"-o: {output} should end in .toml.")
    outputs = [] if output is None else [output, output.with_suffix(".png")]
    for path in outputs:
        check_writable(path, force)
    with progress_bar("fitting", found.rounds, "rounds") as progress:
        found.run(progress)
    report = found.report()
    print(json.dumps(report, indent=2) if as_json else _described(report))
    for text in report["warnings"]:
        print(f"warning: {text}", file=sys.stderr)
    if outputs:
        changes = request.changes() | found.changes()
        for path in outputs:
            check_writable(path, force)
        with deferred_shutdown():
            write_changed(find_task(request.source), changes, outputs[0])
            draw_fit(found, f"{task.name}, fitted to {data.name}", outputs[1])
        print(f"wrote {outputs[0]} and {outputs[1]}", file=sys.stderr)
    return DONE


def _described(report: dict[str, Any]) -> str:
    rows = [("", "before", "fitted", f"{report['confidence']:.0%} interval")]
    for key, own in report["parameters"].items():
        numbers = np.c_[
            np.ravel(own["before"]), np.ravel(own["value"]), np.reshape(own["interval"], (-1, 2))
        ]
        for axis, (before, value, low, high) in zip("xyz", numbers, strict=False):
            name = key + f" ({axis})" * (len(numbers) > 1)
            rows.append((name, f"{before:.5g}", f"{value:.5g}", f"{low:.5g} to {high:.5g}"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    errors = f"The rms error was {report['rms_before']:.3g}, and is {report['rms']:.3g}"
    return "\n".join([*lines, f"{errors}, in segments of {report['segment_seconds']:.3g} s."])
