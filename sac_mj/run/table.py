"""A run as named columns, and as a CSV file."""

import csv
import re
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from sac_mj.files import atomic, check_writable
from sac_mj.scene.parts import joint_names

if TYPE_CHECKING:
    from sac_mj.run.record import Run


def write_csv(run: "Run", path: Path, overwrite: bool) -> None:
    """Each column's name begins with its kind, so that none can begin a formula."""
    check_writable(path, overwrite)
    model = run.task.model
    groups = {
        "qpos": (joint_names(model, "qpos"), run.qpos),
        "qvel": (joint_names(model, "qvel"), run.qvel),
        "act": (range(model.na), run.act),
        "ctrl": (run.task.problem.system.actuators.names, run.ctrl),
        "cost": (run.cost_names, run.cost_terms),
        "contact": (run.contact_names, run.contacts.astype(int)),
    }
    names = [_inert(f"{kind}:{name}") for kind, (each, _) in groups.items() for name in each]
    # A name that comes again gets a number.
    names = [
        f"{n} ({names[:i].count(n) + 1})" if n in names[:i] else n for i, n in enumerate(names)
    ]
    labels = {"mode": run.mode} | ({"stage": run.stage} if run.task.problem.stages else {})
    words = [
        [*map(_inert, row)] for row in zip(*(a.tolist() for a in labels.values()), strict=True)
    ]
    # Only with a byte-order mark does a spreadsheet read accents rightly.
    encoding = "utf-8" if all(map(str.isascii, chain(names, *words))) else "utf-8-sig"
    with atomic(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *names, *labels, "plan_seconds"])
        for row, own in enumerate(words):
            values = (value for _, array in groups.values() for value in array[row].tolist())
            writer.writerow(
                [round(run.time.item(row), 9), *values, *own, run.plan_seconds.item(row)]
            )


def _inert(text: str) -> str:
    """Text that stays text, whichever separator a spreadsheet expects."""
    text = re.sub(r"[;\x00-\x1f]", " ", text).strip()
    return re.sub(r"(^|,\s*)(?=[-=+@])", r"\1'", text)
