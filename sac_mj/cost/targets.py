"""What a `target` may be, and those that come from a CSV file or from a Python function."""

from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Protocol

import mujoco
import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sac_mj.arrays import Array
from sac_mj.cost.files.blocks import Block
from sac_mj.cost.files.columns import Columns, Miscount
from sac_mj.cost.files.conventions import NEAR_UPRIGHT, Conventions, degree_warnings, order_warnings
from sac_mj.cost.files.csv_table import PICKLES, check_times, read_csv
from sac_mj.cost.files.curves import aligned, interpolated, looks_wrapped, turned_between, unwrapped
from sac_mj.cost.key_points import KeyPoints
from sac_mj.errors import InputError, located
from sac_mj.scene.paths import model_path
from sac_mj.schema import dump, is_numbers
from sac_mj.signals.signal import Signal, wrapped_error

MOST_SAMPLES = 100_000  # of a function, in a record


class TargetFile(Conventions):
    """`target = { file = "path.csv" }`."""

    start: float | None = None
    repeat: bool = False


def is_table(name: str) -> bool:
    """Whether a target that is text names a file, and not a signal."""
    return name.lower().endswith((".csv", ".tsv", ".txt", ".dat", *PICKLES))


def _target(value: Any) -> Any:
    if isinstance(value, dict):
        return (KeyPoints if value.keys() & {"at", "values"} else TargetFile).model_validate(value)
    if isinstance(value, str) and is_table(value):
        return TargetFile(file=value)
    if (
        isinstance(value, str | TargetFile | KeyPoints | None)
        or is_numbers(value)
        or callable(value)
    ):
        return value
    raise ValueError(
        "should be a finite number, a list of them, a signal, key points or a CSV file"
    )


Target = Annotated[
    float | list[float] | str | TargetFile | KeyPoints | Callable[[float], Any] | None,
    PlainValidator(_target, json_schema_input_type=TargetFile | KeyPoints),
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
    """From row to row of a file. Beyond them it stays put, or else repeats.

    Attributes:
        times: of its rows, on the run's clock.
        has_header: whether the file names its columns, as a record's own does not.
    """

    def __init__(
        self,
        table: TargetFile,
        folder: Path,
        model: mujoco.MjModel,
        blocks: list[Block],
        signal: Signal,
    ) -> None:
        path = model_path(table.file, folder)
        read, self._turns = read_csv(path), signal.has_quaternion
        self.start, self.repeat = table.start or 0.0, table.repeat
        self.has_header = bool(read.names)
        with located(path.name):
            columns = Columns(read, model, blocks)
            self.times = columns.times() - self.start
            try:
                values = columns.values(table)
            except Miscount as found:
                raise InputError(
                    f"row {read.lines[0]}: gives {found} values after its time, and the signal has "
                    f"{signal.size}. Choose among them with `columns`, or give a whole qpos as "
                    "[reference]. Decimal commas need semicolons between the values."
                ) from None
            check_times(self.times, read.lines)
            if self.repeat and len(self.times) < 2:
                raise InputError("needs two rows or more to repeat.")
            for row in np.flatnonzero(~values.any(axis=1))[: int(signal.is_rotation)]:
                raise InputError(f"row {read.lines[row]}: a quaternion should not be all zero.")
        doubts = degree_warnings(model, blocks, self.times, values, table.degrees)
        # A target may point anywhere, so only one that would be near upright is doubted.
        if self._turns and not columns.is_ordered and np.abs(values[:, -1]).mean() > NEAR_UPRIGHT:
            doubts += order_warnings(values[:, -4:], np.eye(4)[0])
        self.warnings = [f"{path.name}: {each}" for each in (*columns.warnings, *doubts)]
        for i, block in enumerate(each for each in blocks for _ in range(each.size)):
            if signal.error is wrapped_error:
                values[:, i] = unwrapped(values[:, i], np.pi + 1e-3)
            elif block.is_endless and looks_wrapped(values[:, i]):
                values[:, i] = unwrapped(values[:, i])
        self._values = aligned(values) if self._turns else values

    def at(self, times: Array) -> Array:
        first, last = self.times[0], self.times[-1]
        if self.repeat:
            times = first + (times - first) % (last - first)
        found = interpolated(self.times, self._values, times)
        if self._turns:
            found[:, -4:] = turned_between(self.times, self._values[:, -4:], times)
        return found

    def samples(self, end: float, step: float) -> Array:
        return np.column_stack([self.times, self._values])


class Computed:
    """A function of one time. Its values are remembered only within `Remembering`."""

    repeat = False

    def __init__(self, function: Callable[[float], Any], key: str, signal: Signal) -> None:
        self._function, self._key, self._signal = function, key, signal
        self._compute(0.0)

    def at(self, times: Array) -> Array:
        distinct, places = np.unique(np.nan_to_num(times), return_inverse=True)
        known = {} if (all_known := _known.get()) is None else all_known.setdefault(self, {})
        for time in distinct.tolist():
            if time not in known:
                known[time] = self._compute(time)
        return np.array([known[time] for time in distinct.tolist()])[places]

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


_known: ContextVar[dict[Computed, dict[float, Array]] | None] = ContextVar("known", default=None)


class Remembering:
    """Around a cycle, whose candidates and differences ask for the same times over and over."""

    def __enter__(self) -> None:
        self._token = _known.set({})

    def __exit__(self, *_: object) -> None:
        _known.reset(self._token)
