"""Writing a run's named columns as a CSV file."""

import csv
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from sac_mj.arrays import Array
from sac_mj.files import atomic

Group = tuple[Iterable[object], NDArray[Any]]  # the names of some columns, and their rows


def write_csv(
    path: Path, time: Array, groups: Mapping[str, Group], last: Mapping[str, NDArray[Any]]
) -> None:
    """Write the time, each group of columns, and then the `last` columns, which may hold text.

    A group's columns are named KIND:NAME, so that no name can begin a spreadsheet's formula.
    """
    names = [_inert(f"{kind}:{name}") for kind, (each, _) in groups.items() for name in each]
    # A name that comes again gets a number.
    names = [
        f"{n} ({names[:i].count(n) + 1})" if n in names[:i] else n for i, n in enumerate(names)
    ]
    ends = [
        [_inert(cell) if isinstance(cell, str) else cell for cell in row]
        for row in zip(*(column.tolist() for column in last.values()), strict=True)
    ]
    # Only with a byte-order mark does a spreadsheet read accents rightly.
    encoding = "utf-8" if all(str(cell).isascii() for cell in chain(names, *ends)) else "utf-8-sig"
    with atomic(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *names, *last])
        for row, own in enumerate(ends):
            values = (value for _, array in groups.values() for value in array[row].tolist())
            writer.writerow([round(time.item(row), 9), *values, *own])


def _inert(text: str) -> str:
    """Text that stays text, whichever separator a spreadsheet expects."""
    text = re.sub(r"[;\x00-\x1f]", " ", text).strip()
    return re.sub(r"(^|,\s*)(?=[-=+@])", r"\1'", text)
