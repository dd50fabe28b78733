"""The task's success tests: `[[success]]`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.terms import parse_signal
from sac_mj.errors import InputError, unknown_name
from sac_mj.plant.signals import Samples, Signals
from sac_mj.schema import Positive, Table

_MEASURES: dict[str, Callable[[Array], Array]] = {
    "final": lambda values: values[-1],
    "min": lambda values: values.min(axis=0),
    "max": lambda values: values.max(axis=0),
    "mean": lambda values: values.mean(axis=0),
}


class SuccessTable(Table):
    """`[[success]]`."""

    name: str | None = None
    signal: str | None = None
    axes: str | None = None
    measure: Literal["final", "min", "max", "mean"] = "final"
    mode: str | None = None
    last: Positive | None = None
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    value: float | list[float]


class SuccessTest:
    """Bounds on a signal, or on the number of times that a mode begins."""

    def __init__(
        self, table: SuccessTable, key: str, signals: Signals, modes: Sequence[str]
    ) -> None:
        if (table.signal is None) == (table.mode is None):
            raise InputError(f"{key}: give either a signal or a mode.")
        self._low = -np.inf if table.min is None else table.min
        self._high = np.inf if table.max is None else table.max
        if (table.min is None and table.max is None) or self._low > self._high:
            raise InputError(f"{key}: give a min, a max, or both with the min the lower.")
        if table.mode is not None and table.mode not in modes:
            raise InputError(f"{key}.mode: {unknown_name('mode', table.mode, modes)}")
        self._table = table
        self._signal = None
        if table.signal is not None:
            self._signal = parse_signal(signals, table.signal, table.axes, key)
        self.name = table.name or (
            f"entries into {table.mode}" if table.mode else f"{table.measure} of {table.signal}"
        )

    def judge(self, rows: Samples, entries: Sequence[tuple[float, str]]) -> Verdict:
        """Judge a run from its rows, and from the times at which modes began."""
        times = rows.states[:, 0]
        since = times[-1] - (self._table.last or np.inf) - 1e-9
        if self._signal is None:
            count = sum(time >= since and mode == self._table.mode for time, mode in entries)
            values = np.array([count])
        else:
            values = _MEASURES[self._table.measure](self._signal.read(rows)[times >= since])
        passed = bool(((self._low <= values) & (values <= self._high)).all())
        return Verdict(self.name, passed, values.item() if values.size == 1 else values.tolist())
