"""A table of numbers from a CSV file, as spreadsheets and scripts save it."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError, located
from sac_mj.files import read_text

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_UNIT = re.compile(r"-*|[\[(].*[\])]")  # a cell of the row that may lie under a header

_Row = tuple[int, list[str]]  # its line's number, and its cells


@dataclass(frozen=True)
class CsvTable:
    names: list[str]  # of the columns; empty if the file has no header
    values: Array  # (rows, columns)
    lines: list[int]  # of each row, counted from 1 as a spreadsheet does


def read_csv(path: Path) -> CsvTable:
    """Skips titles, comments, blank lines and columns of words. Other faults name their row."""
    text = read_text(path, fallback="latin-1").replace("\N{MINUS SIGN}", "-")
    with located(path.name):
        rows = _rows(text)
        first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
        if first is None:
            raise InputError(
                "has no row of numbers. Each needs a time and at least one value, "
                "parted by commas, semicolons or tabs."
            )
        above = [cells for _, cells in rows[:first] if not all(map(_UNIT.fullmatch, cells))]
        rows, header = _filled_columns(rows[first:], above[-1] if above else [])
        for column, name in enumerate(header[1:], 2):
            if name.lower() in ("t", "time"):
                raise InputError(
                    f'the time should be the first column, and "{name}" is column {column}.'
                )
        values = np.array([_numbers(line, cells) for line, cells in rows])
        _check_decimal_marks(rows)
        return CsvTable(header, values, [line for line, _ in rows])


def _rows(text: str) -> list[_Row]:
    lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip()]
    numeric = [line for _, line in lines if re.match(r"[\s\";,]*[-+.]?[0-9]", line)]
    # By majority, so that the punctuation of a title does not count.
    common = (d for d in ";\t" if 2 * sum(d in line for line in numeric) > len(numeric))
    # Commas come last, since a file that has either of the others may have them in its numbers.
    delimiter = next(common, ",")
    rows: list[_Row] = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"row {number}: {error}.") from None
        cells = [cell.strip() for cell in cells]
        # A comment is skipped, unless it may be the header, where NumPy puts one.
        is_comment = cells[0].startswith("#") and any(_is_data(above) for _, above in rows[-1:])
        if any(cells) and not is_comment:
            rows.append((number, cells))
    return rows


def _is_data(cells: list[str]) -> bool:
    """Half is enough, so that a typing error does not make a title of the first row."""
    filled = [cell for cell in cells if cell]
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in filled]
    if len(filled) < 2 or (len(filled) == 2 and not re.search("[0-9]", filled[0])):
        return False
    return 2 * sum(numeric) >= len(filled)


def _filled_columns(rows: list[_Row], header: list[str]) -> tuple[list[_Row], list[str]]:
    """The rows, all of one width, and the header if it names every column."""
    used = [i for i, cell in enumerate(rows[0][1]) if cell]
    named = [i for i, cell in enumerate(header) if cell]
    if set(named) > set(used) and all(len(cells) > named[-1] for _, cells in rows):
        used = named
    for line, cells in rows:
        if any(cell for i, cell in enumerate(cells) if i not in used):
            raise InputError(
                f"row {line}: has {sum(map(bool, cells))} values, and row {rows[0][0]} has "
                f"{len(used)}. Decimal commas need semicolons between the values."
            )
    remarks = [
        i for i in used[2:] if len(rows) > 1 and not any(_has_digit(cells, i) for _, cells in rows)
    ]
    named, used = ([i for i in each if i not in remarks] for each in (named, used))
    kept = [(line, [cells[i] if i < len(cells) else "" for i in used]) for line, cells in rows]
    names = [header[i].lstrip("# ") for i in used] if named == used else []
    return kept, names


def _has_digit(cells: list[str], column: int) -> bool:
    return any(map(str.isdigit, "".join(cells[column : column + 1])))


def _numbers(line: int, cells: list[str]) -> list[float]:
    numbers = [float(c.replace(",", ".")) if _NUMBER.fullmatch(c) else math.nan for c in cells]
    for column, (cell, number) in enumerate(zip(cells, numbers, strict=True), 1):
        if not math.isfinite(number):
            fault = f'should be a finite number, not "{cell[:40]}"' if cell else "is empty"
            raise InputError(f"row {line}, column {column}: {fault}.")
    return numbers


def _check_decimal_marks(rows: list[_Row]) -> None:
    """Beside decimal commas, 1.250 may mean a thousand and more."""
    point, comma = (next((n for n, cells in rows if m in "".join(cells)), 0) for m in ".,")
    if point and comma:
        raise InputError(
            f"row {point} has a point in a number, and row {comma} a comma. "
            "Use one decimal mark, and no thousands separator."
        )
