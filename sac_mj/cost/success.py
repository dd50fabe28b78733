"""The task's success tests: `[[success]]`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.cost.constraints import Constraint
from sac_mj.cost.cost import Cost
from sac_mj.cost.deviation import Deviation, Scope
from sac_mj.cost.key_points import KeyPoints
from sac_mj.cost.targets import Target
from sac_mj.cost.term_table import TermTable
from sac_mj.cost.terms import bind_terms
from sac_mj.cost.timetable import Timetable
from sac_mj.errors import InputError
from sac_mj.schema import Function, NonNegative, Positive, SignalText, StageNames, Table
from sac_mj.signals.combined import written
from sac_mj.signals.function import reader_of
from sac_mj.signals.plant_sensors import PlantSensors
from sac_mj.signals.signal import Samples

_MEASURES: dict[str, Callable[[Array], Array]] = {
    "final": lambda values: values[-1],
    "min": lambda values: values.min(axis=0),
    "max": lambda values: values.max(axis=0),
    "mean": lambda values: values.mean(axis=0),
    "peak": lambda values: np.abs(values).max(axis=0),
    "farthest": lambda values: np.sqrt(np.vecdot(values, values).max(keepdims=True)),
    "rms": lambda values: np.sqrt(np.vecdot(values, values).mean(keepdims=True)),
}
_OF_EXTREMES = "min", "max", "peak", "farthest"

# For each of n periods, the least and the greatest at its steps: of each component of a signal, and
# last of their norm. Shape (n, 2, size + 1), by the key of the test or the constraint.
Extremes = Mapping[str, Array]


class SuccessTable(Table):
    """`[[success]]`."""

    name: str | None = None
    signal: SignalText | None = None
    function: Function = None
    axes: str | None = None
    frame: str | None = None
    target: Target = None
    measure: Literal["final", "min", "max", "mean", "peak", "farthest", "rms"] = "final"
    mode: str | None = None
    stage: StageNames | None = None
    cost: Annotated[list[TermTable], Field(min_length=1)] | None = None
    cover: str | None = None
    after: NonNegative | None = None
    last: Positive | None = None
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Evidence:
    """What a run of n control periods is judged by."""

    rows: Samples  # n + 1 instants
    stages: Indices  # (n + 1,): of the period that begins at each; the last repeats the one before
    entries: Sequence[tuple[float, str]]  # when each mode began
    period_costs: Callable[[Cost], Array]  # a cost's integral over each period, (n,)
    extremes: Extremes
    ergodic_metrics: Mapping[str, float]  # of the whole run, by the name of each `cover` term


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    value: float | list[float]


@dataclass(frozen=True, eq=False)
class Judge:
    """A task's cost and its tests, bound to the plant."""

    plant_sensors: PlantSensors  # give the sensors that both read
    cost: Cost
    tests: tuple["SuccessTest", ...]
    constraints: tuple[Constraint, ...]


class SuccessTest:
    """Bounds on a signal, a function, a cost, a coverage, or how often a mode or a stage begins.

    Attributes:
        reads_steps: whether it is on a signal's extremes, which are read at every step.
        columns: the first column of each sensor that its signal reads.
    """

    def __init__(self, table: SuccessTable, key: str, scope: Scope) -> None:
        given = 4 - [table.signal, table.function, table.mode, table.cost].count(None)
        if table.cover is not None:
            keys = table.model_dump(exclude_defaults=True).keys()
            if others := keys - {"name", "cover", "min", "max"}:
                raise InputError(f"{key}.{min(others)}: does not go with cover.")
        elif any(term.information for term in table.cost or ()):
            raise InputError(f"{key}.cost: cannot judge information, which has no running cost.")
        elif given > 1 or not (given or table.stage):
            raise InputError(
                f"{key}: give one of a signal, a mode and a cost, or a function, or a stage alone."
            )
        self._stages = scope.among_stages(table.stage, key)
        self._low = -np.inf if table.min is None else table.min
        self._high = np.inf if table.max is None else table.max
        if table.function is not None and table.min is table.max is None:
            self._low = np.nextafter(0, 1)  # It should be true.
        elif table.min is table.max is None or self._low > self._high:
            raise InputError(f"{key}: give a min, a max, or both with the min the lower.")
        if table.target is not None and table.signal is None:
            raise InputError(f"{key}.target: needs a signal.")
        self.table = table
        self.key, self.reads_steps, known = key, False, len(scope.signals.asked)
        self._read: Callable[[Samples], Array] | None = None
        self._cost: Cost | None = None
        if table.signal is not None:
            name = f"{table.measure} of {written(table.signal)}"
            if table.target is None:
                self._read = (signal := scope.signal(table, key, rates=True)).read
            else:
                self._read = Deviation(scope, key, table, table.target, rates=True)
                signal = self._read.signal
            self.reads_steps = table.measure in _OF_EXTREMES and not signal.rate_of
        elif table.function is not None:
            name = f"{table.measure} of {getattr(table.function, '__name__', 'a function')}"
            self._read = reader_of(table.function, f"{key}.function", scope.signals)
            self.reads_steps = table.measure in _OF_EXTREMES
        elif table.mode is not None:
            name = f"entries into {scope.modes[scope.mode(table.mode, key)]}"
        elif table.cost is not None:
            name, self._cost = "cost", Cost(bind_terms(table.cost, f"{key}.cost", scope))
        else:
            name = "entries" if table.cover is None else f"ergodic metric of {table.cover}"
        if table.stage is not None:
            name += f" {'in' if given else 'into'} {', '.join(table.stage)}"
        self.name, self.columns = table.name or name, scope.signals.asked[known:]

    def values(self, at: Samples, timetable: Timetable) -> Array:
        """Of its function, or of its signal less any target."""
        assert self._read is not None
        if self._stages is not None and isinstance(self.table.target, KeyPoints):
            at = timetable.among(self._stages).clocked(at)
        return self._read(at)

    def begins(self, end: float) -> float:
        """The time from which it looks at a run that ends then."""
        last = self.table.last
        return max(0 if last is None else end - last, self.table.after or 0)

    def judge(self, run: Evidence) -> Verdict:
        table, times = self.table, run.rows.states[:, 0]
        since = self.begins(times[-1]) - 1e-9
        is_staged = np.isin(run.stages, self._stages or run.stages)
        is_own = is_staged & (times >= since)
        if since > times[-1]:  # A run that ends too soon shows nothing.
            values = np.array([np.nan])
        elif table.cover is not None:
            values = np.array([run.ergodic_metrics.get(table.cover, np.nan)])
        elif self._read is table.mode is table.cost is None:
            values = (is_own & (np.diff(run.stages, prepend=-1) != 0)).sum(keepdims=True)
        elif not is_own.any():  # Nor does a stage that never came.
            values = np.array([np.nan])
        elif self._read is not None:
            values = self._measured(run, is_own)
        elif self._cost is not None:
            values = run.period_costs(self._cost)[is_own[:-1]].sum(keepdims=True)
        else:
            begun = np.array([t for t, mode in run.entries if mode == table.mode and t >= since])
            values = is_staged[times.searchsorted(begun + 1e-9) - 1].sum(keepdims=True)
        passed = bool(((self._low <= values) & (values <= self._high)).all())
        return Verdict(self.name, passed, values.item() if values.size == 1 else values.tolist())

    def _measured(self, run: Evidence, is_own: Mask) -> Array:
        measure, periods = self.table.measure, is_own[:-1].copy()
        is_own[1:] |= periods  # The instant that ends a stage belongs to it too.
        values = self.values(run.rows, Timetable.of_rows(run.rows.states[:, 0], run.stages))[is_own]
        # A run that is cut short may not have come to where its steps were to be read.
        extremes = run.extremes.get(self.key, np.full((len(periods), 2, 1), np.nan))[periods]
        extremes = extremes[~np.isnan(extremes).all(axis=(1, 2))]
        if not self.reads_steps or not extremes.size:
            return _MEASURES[measure](values)
        if measure == "farthest":
            return np.maximum(_MEASURES[measure](values), extremes[:, 1, -1].max())
        return _MEASURES[measure](np.vstack([values, *extremes[:, :, :-1]]))
