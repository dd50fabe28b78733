"""One term of the cost: a norm of signal − target, a barrier, or a Python function."""

import copy
from collections.abc import Sequence

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.bound_term import BoundTerm
from sac_mj.cost.deviation import Deviation, Scope
from sac_mj.cost.motion_terms import CoverTerm, InformationTerm
from sac_mj.cost.norms import shaped
from sac_mj.cost.path_term import PathTerm
from sac_mj.cost.targets import Target
from sac_mj.cost.term_table import TermTable, gate_of, gated, refuse_others
from sac_mj.cost.timetable import Timetable
from sac_mj.errors import Faults, InputError, located
from sac_mj.schema import (
    sized,
)
from sac_mj.signals.combined import written
from sac_mj.signals.function import StateFunction
from sac_mj.signals.signal import Samples

DEFAULT_BARRIER_POWER = 10.0


class FunctionTerm:
    """A `[[cost]]` table with a Python function; see `SignalTerm`.

    A `function` f costs weight·f, and so is linear. A `residual` costs as a signal's error does.
    """

    is_effort, is_rate, follows_ctrl, moves, holds = False, False, True, True, False

    def __init__(self, table: TermTable, key: str, scope: Scope) -> None:
        self.is_linear = table.function is not None
        kind, given = (
            ("function", table.function) if self.is_linear else ("residual", table.residual)
        )
        shaping = () if self.is_linear else ("side", "norm", "width", "power")
        refuse_others(table, key, {kind, "terminal", "mode", "during", *shaping}, f"a {kind}")
        self.name = table.name or str(getattr(given, "__name__", key))
        self.table, self.key = table, key
        self.is_shaped = (table.norm, table.side, table.power) != ("quadratic", "both", None)
        self.mode = None if table.mode is None else scope.mode(table.mode, key)
        self.stages = scope.among_stages(table.stage, key)
        self.gate = gate_of(table, self.stages, None)
        self._function, size = None, max(np.size(table.weight), np.size(table.terminal))
        if callable(given):
            self._function = StateFunction(
                given, f"{key}.{kind}", scope.signals, not self.is_linear
            )
            size = self._function.size
        each = "term" if self.is_linear else "component of the residual"
        with located(f"{key}.weight"):
            self.weight = sized(table.weight, size, each)
        with located(f"{key}.terminal"):
            self.terminal = sized(table.terminal, size, each)

    def following(self, timetable: Timetable) -> "FunctionTerm":
        timed = copy.copy(self)
        timed.gate = gate_of(self.table, self.stages, timetable)
        return timed

    def held_at(self, start: Samples) -> "FunctionTerm":
        return self

    def residual(self, at: Samples) -> Array:
        return self.shape(self.error(at))

    def error(self, at: Samples) -> Array:
        if self._function is None:
            return np.full((len(at.states), len(self.weight)), np.nan)
        return gated(self._function(at), self.gate, at)

    def shape(self, error: Array) -> Array:
        return _bent(_cut(error, self.table), self.table, self.table.power or 2.0)


class SignalTerm:
    """A `[[cost]]` table, bound to a model. It costs ½·weight·residual², whatever its norm.

    Attributes:
        weight, terminal: for each component of the residual.
        mode: the index of the mode in which it counts, or None for always.
        stages: the indices of the stages in which it counts, or None for all.
        is_effort: whether it depends on `ctrl` alone, entry by entry.
        is_rate: whether it is on how fast `ctrl` changes.
        follows_ctrl: whether it jumps when `ctrl` does, as a force.
        moves: whether it depends on the time within one horizon.
        is_square: whether its residual is its error, cut to its `side`.
        is_shaped: whether `shape` changes anything.
        gate: when it counts, if that is not for all of a horizon.
    """

    is_linear = False

    def __init__(self, table: TermTable, key: str, scope: Scope) -> None:
        self.name = table.name or written(table.signal or "") + (
            f".{table.axes}" if table.axes else ""
        )
        self.table, self.key = table, key
        target, self.half_width = _centre_and_half_width(table, key)
        self.deviation = Deviation(scope, key, table, target, table.offset, rates=True)
        signal = self.deviation.signal
        self.is_rate = bool(signal.rate_of)
        if self.is_rate:
            refuse_others(table, key, {"signal"}, "a control's rate, which takes only a weight")
        self.power = table.power or (DEFAULT_BARRIER_POWER if table.barrier else 2.0)

        size, each = self.deviation.size, self.deviation.each
        with located(f"{key}.weight"):
            self.weight = sized(table.weight, size, each)
        with located(f"{key}.terminal"):
            self.terminal = sized(table.terminal, size, each)
            if signal.is_ctrl and self.terminal.any():
                raise InputError("a control has no terminal cost.")
        self.mode = None if table.mode is None else scope.mode(table.mode, key)
        self.stages = scope.among_stages(table.stage, key)

        self.gate = gate_of(table, self.stages, None)
        self._by: Deviation | None = None
        if (by := table.weight_by) is not None:
            self._by = Deviation(scope, f"{key}.weight_by", by, by.target)
        self.aim(self.deviation)
        is_quadratic = (table.norm, self.power, self.half_width) == ("quadratic", 2, 1)
        self.is_square = is_quadratic and self._by is None
        self.is_shaped = self._by is None and not (is_quadratic and table.side == "both")

    def aim(self, deviation: Deviation) -> None:
        """Take a target, and all that follows from its kind."""
        self.deviation, by = deviation, self._by
        self.is_effort = deviation.signal.is_ctrl and deviation.follows is None
        self.is_effort &= not self.is_modulated
        self.follows_ctrl = deviation.follows_ctrl or (by is not None and by.follows_ctrl)
        self.moves = (deviation.moves and not self.table.hold) or (by is not None and by.moves)
        self.moves |= self.gate is not None
        self.holds = self.table.hold or deviation.winds

    def changes_during(self, times: Array) -> bool:
        """Whether it depends on the time, between the first and the last of these."""
        is_switched = self.gate is not None and len({*self.gate(times)}) > 1
        deviations = (each for each in (self.deviation, self._by) if each is not None)
        return is_switched or any(each.moves_after(times[0]) for each in deviations)

    @property
    def is_modulated(self) -> bool:
        """Whether its weight changes with the state or the time."""
        return self._by is not None or self.gate is not None

    @property
    def reads_ctrl(self) -> bool:
        """Whether any of its signals has `ctrl` in it, and not just a force that follows it."""
        signals = [
            s for each in (self.deviation, self._by) if each for s in (each.signal, each.follows)
        ]
        return self.is_rate or any(signal.reads_ctrl for signal in signals if signal)

    def following(self, timetable: Timetable) -> "SignalTerm":
        """The term as these stages come: it counts only in its own, and its clock starts there."""
        if self.stages is None or self.is_rate:
            return self
        timed, own = copy.copy(self), timetable.among(self.stages)
        timed.gate = gate_of(self.table, self.stages, timetable)
        timed._by = self._by and self._by.following(own)  # noqa: SLF001 (its own copy)
        timed.aim(self.deviation.following(own))
        return timed

    def held_at(self, start: Samples) -> "SignalTerm":
        """The term for a horizon that begins here: a held target is now a constant."""
        if not self.holds:
            return self
        held, own = copy.copy(self), self.deviation
        held.deviation = own.held_at(start) if self.table.hold else own.wound_at(start)
        return held

    def residual(self, at: Samples) -> Array:
        """Shape (n, components). For a plain term it is signal − target."""
        residual = self.shape(self.deviation(at))
        if self._by is not None and (by := self.table.weight_by):
            raised = (np.linalg.norm(self._by(at), axis=1, keepdims=True) / by.width) ** by.power
            residual = residual * np.sqrt(raised if by.shape == "power" else np.exp(-raised / 2))
        return gated(residual, self.gate, at)

    def error(self, at: Samples) -> Array:
        """The smooth part of the residual, which is differenced: what `shape` is applied to."""
        if self._by is not None:
            return self.residual(at)
        return gated(self.deviation(at), self.gate, at)

    def shape(self, error: Array) -> Array:
        """The residual for an error, entry by entry."""
        return _bent(self._scaled(error), self.table, self.power)

    def is_breached(self, at: Samples) -> bool:
        """For a barrier: whether any sample lies beyond it."""
        return bool((np.abs(self._scaled(self.deviation(at))) > 1).any())

    def _scaled(self, error: Array) -> Array:
        error = _cut(error, self.table)
        return error if self.half_width == 1 else error / self.half_width


def _cut(error: Array, table: TermTable) -> Array:
    if table.side == "both":
        return error
    return np.minimum(error, 0) if table.side == "below" else np.maximum(error, 0)


def _bent(error: Array, table: TermTable, power: float) -> Array:
    if table.norm != "quadratic":
        error = shaped(error, table.norm, table.width)
    return error if power == 2 else error * np.abs(error) ** (power / 2 - 1)


Term = SignalTerm | FunctionTerm | CoverTerm | InformationTerm
CostTerm = Term | BoundTerm | PathTerm


def renumbered(term: Term, table: TermTable) -> Term | None:
    """The same term with other weights, target or offset; None if it must be bound anew."""
    if (table.cover is None) == isinstance(term, CoverTerm):
        return None
    if isinstance(term, CoverTerm | InformationTerm):
        return term.renumbered(table)
    new, old, size = copy.copy(term), term.table, len(term.weight)
    is_moved = (table.target, table.offset) != (old.target, old.offset)
    each = term.deviation.each if isinstance(term, SignalTerm) else "component"
    for name in ("weight", "terminal"):
        with located(f"{term.key}.{name}"):
            setattr(new, name, sized(getattr(table, name), size, each))
    new.table = table
    if not isinstance(new, SignalTerm):
        return None if is_moved else new
    is_plain = not (new.is_rate or old.barrier)
    if (is_moved and not is_plain) or (
        new.terminal.any() and (new.is_rate or new.deviation.signal.is_ctrl)
    ):
        return None
    if is_moved:
        if (deviation := new.deviation.moved(term.key, old, table)) is None:
            return None
        new.aim(deviation)
    is_alike = (new.is_effort, new.follows_ctrl) == (term.is_effort, term.follows_ctrl)
    return new if is_alike else None


def bind_terms(tables: Sequence[TermTable], key: str, scope: Scope) -> list[Term]:
    """Raises one error, for all of their faults."""
    terms: list[Term] = []
    faults = Faults()
    for i, table in enumerate(tables):
        with faults.noted():
            if table.cover is not None:
                terms.append(term := CoverTerm(table, f"{key}[{i}]", scope))
                if sum(each.name == term.name and bool(each.table.cover) for each in terms) > 1:
                    raise InputError(f"{term.key}.name: each term with a cover needs its own.")
            elif table.information is not None:
                terms.append(InformationTerm(table, f"{key}[{i}]", scope))
            elif table.function is not None or table.residual is not None:
                terms.append(FunctionTerm(table, f"{key}[{i}]", scope))
            elif table.signal is not None:
                terms.append(SignalTerm(table, f"{key}[{i}]", scope))
            else:
                raise InputError(f"{key}[{i}].signal: is required.")
    faults.raise_any()
    return terms


def _centre_and_half_width(table: TermTable, key: str) -> tuple[Target, float]:
    """The target, and the error that counts as 1: for a barrier, its middle and half its width."""
    if table.barrier is None:
        return table.target, 1.0
    low, high = table.barrier
    if table.target is not None:
        raise InputError(f"{key}: give a barrier or a target, not both.")
    if low == high:
        raise InputError(f"{key}.barrier: its two ends should differ.")
    return (low + high) / 2, (high - low) / 2
