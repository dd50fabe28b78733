"""The parts of a job, and what ends each: `[[stage]]`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from sac_mj.arrays import Array, Mask
from sac_mj.cost.deviation import Deviation, Scope
from sac_mj.cost.key_points import KeyPoints
from sac_mj.cost.targets import Target
from sac_mj.cost.timetable import Timetable
from sac_mj.errors import Faults, InputError, located, unknown_name
from sac_mj.plant.actuators import Actuators
from sac_mj.schema import (
    AS_GIVEN,
    Function,
    Numbers,
    Positive,
    SignalText,
    Table,
    keyed,
    one_or_more,
    sized,
)
from sac_mj.signals.function import reader_of
from sac_mj.signals.signal import SLACK, Samples


class ConditionTable(Table):
    """`until`: a signal's place or a function, and a mode, that must have held for `seconds`."""

    signal: SignalText | None = None
    function: Function = None
    axes: str | None = None
    frame: str | None = None
    target: Target = None
    offset: Numbers = 0.0
    within: Positive | None = None
    below: float | None = None
    above: float | None = None
    mode: str | None = None
    seconds: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _spelt_out(cls, given: Any) -> Any:
        return {"function": given} if callable(given) else given


class FallbackTable(ConditionTable):
    """`fallback`."""

    to: str


class StageTable(Table):
    """`[[stage]]`."""

    name: Annotated[str, Field(min_length=1)]
    ctrl: dict[str, Numbers] = {}
    until: Annotated[
        ConditionTable | list[ConditionTable], one_or_more(ConditionTable), AS_GIVEN
    ] = []
    fallback: Annotated[
        FallbackTable | list[FallbackTable], one_or_more(FallbackTable), AS_GIVEN
    ] = []


class Condition:
    """A `ConditionTable`, bound to a model.

    Attributes:
        seconds: for how long `holds` must have been true.
        mode: the index of its mode, or None.
        is_timer: whether it has only `seconds`.
    """

    def __init__(self, table: ConditionTable, key: str, scope: Scope) -> None:
        self.key, self.seconds, self.table = key, table.seconds or 0.0, table
        self.mode = None if table.mode is None else scope.mode(table.mode, key)
        self._low = -np.inf if table.above is None else table.above
        self._high = np.inf if table.below is None else table.below
        self._read: Callable[[Samples], Array] | None = None
        self.is_timer = table.signal is table.function is table.mode is None
        others = table.model_dump(exclude_defaults=True).keys() - {"mode", "seconds", "to"}
        if table.function is not None:
            for name in sorted(others - {"function", "within", "below", "above"}):
                raise InputError(f"{key}.{name}: does not go with a function.")
            self._read = reader_of(table.function, f"{key}.function", scope.signals)
            if others == {"function"}:
                self._low = 0.0
        elif table.signal is None:
            for name in others:
                raise InputError(f"{key}.{name}: needs a signal.")
            if table.mode is None and table.seconds is None:
                raise InputError(f"{key}: can never be met. Give a signal, a mode or seconds.")
        elif table.within is table.below is table.above is None:
            raise InputError(f"{key}: can never be met. A signal needs within, below or above.")
        elif table.within is None and table.target is None:
            signal = scope.signal(table, key)
            self._read = signal.read
            self._check_reach(signal.bounds, np.zeros(1))
        else:
            self._read = deviation = Deviation(scope, key, table, table.target, table.offset)
            is_plain = deviation.follows is None and deviation.signal.error is np.subtract
            bounds = deviation.signal.bounds if is_plain else (-np.inf, np.inf)
            self._check_reach(bounds, deviation.constant)

    def holds(self, sensed: Callable[[], Samples], modes: Mask, began_at: float) -> bool:
        """At one instant, which `sensed` gives if it is needed, in a stage that began at a time."""
        if self.mode is not None and not modes[self.mode]:
            return False
        if self._read is None:
            return True
        values = self._values(sensed(), began_at)
        is_near = np.linalg.norm(values) <= (self.table.within or np.inf)
        return bool(is_near and ((self._low < values) & (values < self._high)).all())

    def reading(self, at: Samples, began_at: float) -> Array | None:
        """What its bounds are compared with at the first instant, if it has a signal."""
        if self._read is None:
            return None
        values = self._values(at, began_at)
        return values if self.table.within is None else np.array([np.linalg.norm(values)])

    def _values(self, at: Samples, began_at: float) -> Array:
        assert self._read is not None
        if isinstance(self.table.target, KeyPoints):
            at = Timetable(begins=(began_at,)).clocked(at)
        return np.asarray(self._read(at)[0])

    def _check_reach(self, bounds: tuple[float, float], target: Array) -> None:
        (least, most), within = bounds, self.table.within or np.inf
        low, high = max(self._low, -within), min(self._high, within)
        if low >= high:
            raise InputError(f"{self.key}: can never be met, since its bounds leave no room.")
        slack = SLACK * (most - least) if most - least < np.inf else 0.0
        if (target + low >= most + slack).any() or (target + high <= least - slack).any():
            span = f"below {most:.3g}" if least == -np.inf else f"within [{least:.3g}, {most:.3g}]"
            raise InputError(f"{self.key}: can never be met, since its signal stays {span}.")


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    ctrl: Array  # (nu,): what it commands; NaN where the controller chooses
    until: tuple[Condition, ...]  # all of which end it
    fallbacks: tuple[tuple[Condition, int], ...]  # each with the stage that it leads to

    @property
    def seconds(self) -> float | None:
        """How long it lasts, if the clock alone ends it."""
        is_timed = self.until and all(each.is_timer for each in self.until)
        return max(each.seconds for each in self.until) if is_timed else None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return *self.until, *(each for each, _ in self.fallbacks)


def bind_stages(tables: Sequence[StageTable], scope: Scope, actuators: Actuators) -> list[Stage]:
    """Raises one error, for all of their faults."""
    stages, faults = [], Faults()
    for i, table in enumerate(tables):
        key = f"stage[{i}]"
        with faults.noted():
            if table.name in scope.stages[:i]:
                raise InputError(f'{key}.name: an earlier stage is called "{table.name}" too.')
            until = [
                Condition(each, own, scope) for own, each in keyed(table.until, f"{key}.until")
            ]
            if not until and i < len(tables) - 1:
                raise InputError(
                    f'{key}.until: is required, or "{table.name}" can never end and '
                    f'"{tables[i + 1].name}" never begins.'
                )
            fallbacks = [
                (Condition(each, own, scope), _earlier(each.to, own, scope.stages[:i]))
                for own, each in keyed(table.fallback, f"{key}.fallback")
            ]
            ctrl = _commands(table, key, actuators)
            stages.append(Stage(table.name, ctrl, tuple(until), tuple(fallbacks)))
    faults.raise_any()
    return stages


def stage_warnings(stages: Sequence[Stage], duration: float) -> list[str]:
    """Not errors, since a run may be cut short on purpose."""
    return [
        f'{each.key}.seconds: the run ends at {duration:g} s, before "{stage.name}" can.'
        for stage in stages[:-1]
        for each in stage.until
        if each.seconds >= duration
    ]


def _earlier(name: str, key: str, so_far: list[str]) -> int:
    if name not in so_far:
        raise InputError(f"{key}.to: {unknown_name('earlier stage', name, so_far)}")
    return so_far.index(name)


def _commands(table: StageTable, key: str, actuators: Actuators) -> Array:
    ctrl = np.full(len(actuators.names), np.nan)
    for name, value in sorted(table.ctrl.items(), key=lambda item: "*" not in item[0]):
        with located(f"{key}.ctrl.{name}"):
            entries = actuators.entries(name)
            ctrl[entries] = sized(value, len(entries), "entry of its ctrl")
            actuators.check_within(ctrl)
    return ctrl
