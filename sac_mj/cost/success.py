"""The task's success tests: `[[success]]`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.cost.deviation import Deviation, Scope
from sac_mj.cost.targets import Target
from sac_mj.cost.terms import TermTable, bind_terms
from sac_mj.errors import InputError
from sac_mj.plant.combined import written
from sac_mj.plant.signals import Samples
from sac_mj.schema import NonNegative, Positive, SignalText, Table

_MEASURES: dict[str, Callable[[Array], Array]] = {
    "final": lambda values: values[-1],
    "min": lambda values: values.min(axis=0),
    "max": lambda values: values.max(axis=0),
    "mean": lambda values: values.mean(axis=0),
    "peak": lambda values: np.abs(values).max(axis=0),
    "farthest": lambda values: np.sqrt(np.vecdot(values, values).max(keepdims=True)),
    "rms": lambda values: np.sqrt(np.vecdot(values, values).mean(keepdims=True)),
}


class SuccessTable(Table):
    """`[[success]]`."""

    name: str | None = None
    signal: SignalText | None = None
    axes: str | None = None
    frame: str | None = None
    target: Target = None
    measure: Literal["final", "min", "max", "mean", "peak", "farthest", "rms"] = "final"
    mode: str | None = None
    cost: Annotated[list[TermTable], Field(min_length=1)] | None = None
    after: NonNegative | None = None
    last: Positive | None = None
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Evidence:
    """What a run of n control periods is judged by."""

    rows: Samples  # n + 1 instants
    entries: Sequence[tuple[float, str]]  # when each mode began
    period_costs: Callable[[Cost], Array]  # a cost's integral over each period, (n,)


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    value: float | list[float]


class SuccessTest:
    """Bounds on a signal, on the number of times that a mode begins, or on a cost's integral."""

    def __init__(self, table: SuccessTable, key: str, scope: Scope) -> None:
        if [table.signal, table.mode, table.cost].count(None) != 2:
            raise InputError(f"{key}: give one of a signal, a mode and a cost.")
        self._low = -np.inf if table.min is None else table.min
        self._high = np.inf if table.max is None else table.max
        if (table.min is None and table.max is None) or self._low > self._high:
            raise InputError(f"{key}: give a min, a max, or both with the min the lower.")
        if table.target is not None and table.signal is None:
            raise InputError(f"{key}.target: needs a signal.")
        self._table = table
        self._read: Callable[[Samples], Array] | None = None
        self._cost: Cost | None = None
        if table.signal is not None:
            name = f"{table.measure} of {written(table.signal)}"
            if table.target is None:
                self._read = scope.signal(table, key).read
            else:
                self._read = Deviation(scope, key, table, table.target)
        elif table.mode is not None:
            name = f"entries into {scope.modes[scope.mode(table.mode, key)]}"
        else:
            name, self._cost = "cost", Cost(bind_terms(table.cost or [], f"{key}.cost", scope))
        self.name = table.name or name

    def judge(self, run: Evidence) -> Verdict:
        table, times = self._table, run.rows.states[:, 0]
        since = max(times[-1] - (table.last or np.inf), table.after or 0) - 1e-9
        if since > times[-1]:  # A run that ends too soon shows nothing.
            values = np.array([np.nan])
        elif self._read is not None:
            values = _MEASURES[table.measure](self._read(run.rows)[times >= since])
        elif self._cost is not None:
            values = run.period_costs(self._cost)[times[:-1] >= since].sum(keepdims=True)
        else:
            values = np.array([sum(t >= since and mode == table.mode for t, mode in run.entries)])
        passed = bool(((self._low <= values) & (values <= self._high)).all())
        return Verdict(self.name, passed, values.item() if values.size == 1 else values.tolist())
