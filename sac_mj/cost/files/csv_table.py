"""A table of numbers from a CSV file, as spreadsheets and scripts save it."""

import csv
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import compress
from pathlib import Path

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.files.units import unit_named
from sac_mj.errors import InputError, located
from sac_mj.files import read_text

LARGEST = 1e20  # which leaves room for Unix time in nanoseconds
MOST_ROWS, MOST_NUMBERS, MOST_COLUMNS = 1_000_000, 10_000_000, 10_000
PICKLES = ".pkl", ".pickle", ".pt", ".pth", ".joblib"

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_UNIT = re.compile(r"-*|[\[(].*[\])]")  # a cell of the row that may lie under a header
_CLOCK = re.compile(r"(?:(\d+) days? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:.*")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[\[(][^\s\])]*[\])])?')  # with its unit

_Row = tuple[int, list[str]]  # its line's number, and its cells


@dataclass(frozen=True)
class CsvTable:
    names: list[str]  # of the columns; empty if the file has no header
    units: list[str]  # likewise, from a row of them
    values: Array  # (rows, columns)
    faults: dict[int, str]  # the first in each column that is not all numbers
    lines: list[int]  # of each row, counted from 1 as a spreadsheet does
    warnings: list[str]
    places: list[int]  # of each column in the file, counted from 0

    def columns(self, chosen: list[int]) -> Array:
        """A fault counts only in a column that is used."""
        for column in filter(chosen.__contains__, self.faults):
            raise InputError(self.faults[column])
        return self.values[:, chosen]

    def without(self, is_dropped: Mask) -> "CsvTable":
        kept = np.flatnonzero(~is_dropped).tolist()
        names, units = ([*compress(own, ~is_dropped)] for own in (self.names, self.units))
        places = [self.places[column] for column in kept]
        faults = {
            kept.index(column): text for column, text in self.faults.items() if column in kept
        }
        return CsvTable(
            names, units, self.values[:, kept], faults, self.lines, self.warnings, places
        )


def read_csv(path: Path) -> CsvTable:
    """Skips titles, comments, blank lines and columns of words. Other faults name their row."""
    if path.suffix.lower() in PICKLES:
        raise InputError(
            f"{path.name} is a pickle ({path.suffix}), which can run code and so is never read. If "
            "you trust it, load it in Python, and save its arrays with numpy.savez."
        )
    text = read_text(path, fallback="latin-1").replace("\N{MINUS SIGN}", "-")
    with located(path.name):
        _check_size(text)
        rows = _rows(text)
        first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
        if first is None:
            raise InputError(
                "has no row of numbers. Each needs a time and at least one value, "
                "parted by commas, semicolons, tabs or spaces."
            )
        is_header, warnings = _is_numbered_header(rows[first:])
        first += is_header
        header, units = _header([cells for _, cells in rows[:first]], len(rows[first][1]))
        rows, used = _filled_columns(rows[first:], header)
        _read_clocks(rows)
        values, faults = _numbers(rows, used)
        _check_decimal_marks(rows)
        names, units = (
            [(each + [""] * used[-1])[i] for i in used] if each else [] for each in (header, units)
        )
        lines = [line for line, _ in rows]
        table = CsvTable(names * all(names[1:]), units, values, faults, lines, warnings, used)
        table.columns([] if table.names else [*faults])
        return table


def _check_size(text: str) -> None:
    """By counting alone, before any row is taken apart."""
    if (rows := text.count("\n") - text.count("\n\n")) > MOST_ROWS:
        raise InputError(f"has {rows:,} rows, and the limit is {MOST_ROWS:,}.")
    sample = text[: 2**20]  # Columns may be padded with any number of spaces.
    words = len(sample.split()) * len(text) // max(len(sample), 1)
    marks = max(text.count(","), text.count(";"), text.count("\t"), words)
    if marks > MOST_NUMBERS:
        raise InputError(f"has about {marks:,} values, and the limit is {MOST_NUMBERS:,}.")
    if marks > MOST_COLUMNS * (rows + 1):
        raise InputError(f"has more columns than the limit of {MOST_COLUMNS:,}.")


def _rows(text: str) -> list[_Row]:
    lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip()]
    numeric = [line.strip(" ") for _, line in lines if re.match(r"[\s\";,]*[-+.]?[0-9]", line)]
    # By majority, so that the punctuation of a title does not count. Commas come after the first
    # two, since a file that has either of those may have them in its numbers.
    common = (d for d in ";\t, " if 2 * sum(d in line for line in numeric) > len(numeric))
    delimiter = next(common, ",")
    rows: list[_Row] = []
    for number, line in lines:
        try:
            cells = _cells(line, delimiter)
        except csv.Error as error:
            raise InputError(f"row {number}: {error}.") from None
        # A comment is skipped, unless it may be the header, where NumPy puts one.
        is_comment = line.lstrip('" ').startswith("#")
        if any(cells) and not (is_comment and any(_is_data(above) for _, above in rows[-1:])):
            rows.append((number, cells))
    return rows


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and not line.lstrip().startswith("#"):
        return [word.strip('"') for word in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter.strip(" ") or ",", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _header(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The names and the units, from the rows above the numbers. Either may be empty."""
    rows = []
    for first, *others in above[-2:]:
        cells = [first.lstrip("# "), *others]
        # NumPy writes a header as it is given, whatever parts the numbers.
        splits = (_cells(cells[0], each) for each in ", " if not others)
        rows.append(next((each for each in splits if len(each) == width), cells))
    is_bracketed = bool(rows) and all(map(_UNIT.fullmatch, rows[-1]))
    if is_bracketed or (len(rows) == 2 and all(unit_named(each or "-") for each in rows[1])):
        return rows[0] * (len(rows) - 1), rows[-1]
    return rows[-1] if rows else [], []


def _is_numbered_header(rows: list[_Row]) -> tuple[bool, list[str]]:
    """Whether the first is 0, 1, 2, ..., as pandas heads an array. Gives a warning if in doubt."""
    (line, cells), numbers = rows[0], [str(i) for i in range(len(rows[0][1]))]
    if len(rows) < 2 or not (cells == numbers or cells[1:] == numbers[:-1]):
        return False, []
    if cells != numbers:
        return not _NUMBER.fullmatch(cells[0]), []
    if _NUMBER.fullmatch(time := rows[1][1][0]) and float(time.replace(",", ".")) <= 0:
        return True, []
    in_doubt = len(cells) > 2 and all("." in cell for cell in rows[1][1])
    return False, [
        f"row {line} is read as numbers. If it is a header, name its columns."
    ] * in_doubt


def _read_clocks(rows: list[_Row]) -> None:
    """Put seconds in the place of the likes of 0:01:30. Dates count from the first."""
    mark = "," if any("," in cell for _, cells in rows for cell in cells) else "."
    for i, first in enumerate(rows[0][1][:]):
        for _, cells in rows if ":" in first else ():
            if match := _CLOCK.fullmatch(cells[i]):
                parts = (float(each.replace(",", ".")) for each in match.groups("0"))
                seconds = np.dot([*parts], [86400, 3600, 60, 1]).item()
            else:
                try:
                    passed = datetime.fromisoformat(cells[i]) - datetime.fromisoformat(first)
                except (ValueError, TypeError):
                    continue
                seconds = passed.total_seconds()
            cells[i] = repr(seconds).replace(".", mark)


def _is_data(cells: list[str]) -> bool:
    """Half is enough, so that a typing error does not make a title of the first row."""
    filled = [cell for cell in cells if cell]
    numeric = [any(kind.fullmatch(cell) for kind in (_NUMBER, _CLOCK, _DATE)) for cell in filled]
    if filled and filled[0].startswith("# "):
        return False
    if len(filled) < 2 or (len(filled) == 2 and not re.search("[0-9]", filled[0])):
        return False
    return 2 * sum(numeric) >= len(filled)


def _filled_columns(rows: list[_Row], header: list[str]) -> tuple[list[_Row], list[int]]:
    """The rows with just the columns that hold numbers, and the places that those had."""
    used = [i for i, cell in enumerate(rows[0][1]) if cell]
    named = [i for i, cell in enumerate(header) if cell]
    if set(named) > set(used) - {0} and all(len(cells) > named[-1] for _, cells in rows):
        used = sorted({*named, *used})
    is_used = set(used).__contains__
    for line, cells in rows:
        if any(cell for i, cell in enumerate(cells) if not is_used(i)):
            raise InputError(
                f"row {line}: has {sum(map(bool, cells))} values, and row {rows[0][0]} has "
                f"{len(used)}. Decimal commas need semicolons between the values."
            )
    # With no header, words in the first two columns are more likely a mistake than a remark.
    spare = used[2:] if set(used[1:]) - set(named) else used
    is_worded = [
        len(rows) > 1 and not any(_has_digit(cells, i) for _, cells in rows) for i in spare
    ]
    used = sorted(set(used) - set(compress(spare, is_worded)))
    kept = [(line, [cells[i] if i < len(cells) else "" for i in used]) for line, cells in rows]
    return kept, used


def _has_digit(cells: list[str], column: int) -> bool:
    return any(map(str.isdigit, "".join(cells[column : column + 1])))


def _numbers(rows: list[_Row], places: list[int]) -> tuple[Array, dict[int, str]]:
    values = np.array(
        [
            [float(c.replace(",", ".")) if _NUMBER.fullmatch(c) else np.nan for c in cells]
            for _, cells in rows
        ]
    )
    faults: dict[int, str] = {}
    for row, column in np.argwhere(~(np.abs(values) < LARGEST)).tolist():
        line, cell = rows[row][0], rows[row][1][column]
        fault = f'should be a finite number, not "{cell[:40]}"' if cell else "is empty"
        if np.isfinite(values[row, column]):
            fault = f"should be smaller than {LARGEST:g}, not {cell[:40]}"
        faults.setdefault(column, f"row {line}, column {places[column] + 1}: {fault}.")
    return values, faults


def _check_decimal_marks(rows: list[_Row]) -> None:
    """Beside decimal commas, 1.250 may mean a thousand and more."""
    texts = [(line, "".join(filter(_NUMBER.fullmatch, cells))) for line, cells in rows]
    point, comma = (next((line for line, text in texts if mark in text), 0) for mark in ".,")
    if point and comma:
        raise InputError(
            f"row {point} has a point in a number, and row {comma} a comma. "
            "Use one decimal mark, and no thousands separator."
        )


def check_times(times: Array, lines: list[int]) -> None:
    for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
        raise InputError(
            f"row {lines[row]}: its time, {times[row]:g}, should be later "
            f"than the {times[row - 1]:g} before it."
        )
