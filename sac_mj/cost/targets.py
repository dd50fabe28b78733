"""Targets that move in time: from a CSV file, or from a Python function."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sac_mj.arrays import Array
from sac_mj.cost.csv_table import CsvTable, read_csv
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant.readings import Signal
from sac_mj.schema import Names, Table, dump, is_numbers

MOST_SAMPLES = 100_000  # of a function, in a record


class TargetFile(Table):
    """`target = { file = "path.csv" }`. The file's first column is the time."""

    file: str
    columns: Names | None = None
    repeat: bool = False


def _target(value: Any) -> Any:
    if isinstance(value, dict):
        return TargetFile.model_validate(value)
    if isinstance(value, str) and value.lower().endswith((".csv", ".tsv")):
        return TargetFile(file=value)
    if value is None or isinstance(value, str | TargetFile) or is_numbers(value) or callable(value):
        return value
    raise ValueError("should be a finite number, a list of them, a signal, or a CSV file")


Target = Annotated[
    float | list[float] | str | TargetFile | Callable[[float], Any] | None,
    PlainValidator(_target, json_schema_input_type=TargetFile),
    PlainSerializer(dump),
]


class MovingTarget(Protocol):
    """`Sampled` or `Computed`."""

    repeat: bool

    def at(self, times: Array) -> Array:
        """Its values, shape (n, size)."""

    def samples(self, end: float, step: float) -> Array:
        """Rows of a time and its values, which stand for it from time zero to `end`."""


class Sampled:
    """Linear between the rows of a file. Beyond them it stays put, or else repeats."""

    def __init__(self, table: TargetFile, folder: Path, signal: Signal) -> None:
        path = folder / table.file.replace("\\", "/")
        read = read_csv(path)
        self.repeat = table.repeat
        self._times = read.values[:, 0]
        with located(path.name):
            self._values = _chosen_columns(read, table.columns, signal.size)
            check_times(self._times, read.lines)
            if self.repeat and len(self._times) < 2:
                raise InputError("needs two rows or more to repeat.")
            if signal.is_rotation:
                for row in np.flatnonzero(~self._values.any(axis=1))[:1]:
                    raise InputError(f"row {read.lines[row]}: a quaternion should not be all zero.")
                self._values = align_quaternions(self._values)

    def at(self, times: Array) -> Array:
        first, last = self._times[0], self._times[-1]
        if self.repeat:
            times = first + (times - first) % (last - first)
        return interpolated(self._times, self._values, times)

    def samples(self, end: float, step: float) -> Array:
        return np.column_stack([self._times, self._values])


class Computed:
    """A function of one time, which must always give the same value for it."""

    repeat = False

    def __init__(self, function: Callable[[float], Any], key: str, signal: Signal) -> None:
        self._function, self._key, self._signal = function, key, signal
        # A cycle's candidates and differences ask for the same few times over and over.
        self._value = lru_cache(maxsize=4096)(self._compute)
        self._value(0.0)

    def at(self, times: Array) -> Array:
        distinct, places = np.unique(np.nan_to_num(times), return_inverse=True)
        return np.array([self._value(time) for time in distinct.tolist()])[places]

    def samples(self, end: float, step: float) -> Array:
        times = np.linspace(0, end, min(round(end / step) + 2, MOST_SAMPLES))
        return np.column_stack([times, self.at(times)])

    def _compute(self, time: float) -> Array:
        given, size = self._function(time), self._signal.size
        try:
            value = np.array(given, dtype=float).reshape(size)
        except (TypeError, ValueError):
            value = np.full(size, np.nan)
        if not np.isfinite(value).all() or (self._signal.is_rotation and not value.any()):
            raise InputError(
                f"{self._key}: the function should give {size} finite number{'s' * (size > 1)}, "
                f"but at time {time:g} it gave {given!r}."
            )
        return value


def interpolated(knots: Array, values: Array, times: Array) -> Array:
    """Linear between the rows of `values`, and constant beyond them; shape (n, size)."""
    found = np.empty((len(times), values.shape[1]))
    for i, column in enumerate(values.T):
        found[:, i] = np.interp(times, knots, column)
    return found


def align_quaternions(quats: Array) -> Array:
    """q and −q are one rotation. With signs flipped, so that each row is near the one before."""
    flips = np.where(np.vecdot(quats[1:], quats[:-1]) < 0, -1, 1).cumprod()
    return np.asarray(quats * np.r_[1, flips][:, None])


def check_times(times: Array, lines: list[int]) -> None:
    for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
        raise InputError(
            f"row {lines[row]}: its time, {times[row]:g}, should be later "
            f"than the {times[row - 1]:g} before it."
        )


def named_columns(read: CsvTable, columns: list[str]) -> Array:
    for name in columns:
        if name not in read.names:
            raise unknown_name("column", name, read.names)
    return read.values[:, [read.names.index(name) for name in columns]]


def _chosen_columns(read: CsvTable, columns: list[str] | None, size: int) -> Array:
    values = read.values[:, 1:] if columns is None else named_columns(read, columns)
    if values.shape[1] != size:
        raise InputError(
            f"row {read.lines[0]}: gives {values.shape[1]} values after its time, and the signal "
            f"has {size}. Choose among them with `columns`, or give a whole qpos as [reference]. "
            "Decimal commas need semicolons between the values."
        )
    return values
