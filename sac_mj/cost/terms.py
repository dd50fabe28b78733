"""One term of the cost: ½·weight·‖signal − target‖²."""

import copy
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from sac_mj.arrays import Array
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant.signals import Samples, Signal, Signals
from sac_mj.schema import Numbers, Table, Weights, is_numbers, sized


def _target(value: Any) -> Any:
    if not (value is None or isinstance(value, str) or is_numbers(value)):
        raise ValueError("should be a finite number, a list of them, or a signal")
    return value


class TermTable(Table):
    """`[[cost]]`."""

    signal: str
    name: str | None = None
    axes: str | None = None
    target: Annotated[float | list[float] | str | None, BeforeValidator(_target)] = None
    offset: Numbers = 0.0
    hold: bool = False
    side: Literal["both", "below", "above"] = "both"
    weight: Weights = 1.0
    terminal: Weights = 0.0
    mode: str | None = None


def parse_signal(signals: Signals, text: str, axes: str | None, key: str) -> Signal:
    """The `signal` and `axes` of the table at `key`."""
    with located(f"{key}.signal"):
        signal = signals.parse(text)
    with located(f"{key}.axes"):
        return signal if axes is None else signal.along(axes)


class Term:
    """A `[[cost]]` table, bound to a model.

    Attributes:
        weight, terminal: for each component of the error.
        mode: the index of the mode in which it counts, or None for always.
    """

    def __init__(self, table: TermTable, key: str, signals: Signals, modes: Sequence[str]) -> None:
        self.name = table.name or table.signal + (f".{table.axes}" if table.axes else "")
        self.signal = parse_signal(signals, table.signal, table.axes, key)
        self._hold, self._side = table.hold, table.side
        size, each = self.signal.size, f"component of {table.signal}"

        with located(f"{key}.offset"):
            self._constant = sized(table.offset, size, each)
            if self.signal.is_rotation and self._constant.any():
                raise InputError("a rotation takes no offset.")
        self._follows: Signal | None = None
        with located(f"{key}.target"):
            if isinstance(table.target, str):
                self._follows = self._target_signal(signals.parse(table.target), table.axes)
            elif self.signal.is_rotation:
                self._constant = _quaternion(table.target)
            else:
                self._constant += sized(table.target or 0.0, size, each)

        errors = 3 if self.signal.is_rotation else size
        with located(f"{key}.weight"):
            self.weight = sized(table.weight, errors, each)
        with located(f"{key}.terminal"):
            self.terminal = sized(table.terminal, errors, each)
            if self.signal.is_ctrl and self.terminal.any():
                raise InputError("a control has no terminal cost.")
        if table.mode is not None and table.mode not in modes:
            raise InputError(f"{key}.mode: {unknown_name('mode', table.mode, modes)}")
        self.mode = None if table.mode is None else modes.index(table.mode)

    def held_at(self, start: Samples) -> "Term":
        """The term for a horizon that begins here: a held target is now a constant."""
        if self._follows is None or not self._hold:
            return self
        held = copy.copy(self)
        held._constant, held._follows = self._constant + self._follows.read(start)[0], None
        return held

    def error(self, at: Samples) -> Array:
        """signal − target, shape (n, components)."""
        target = self._constant
        if self._follows is not None:
            target = target + self._follows.read(at)
        error = self.signal.error(self.signal.read(at), target)
        if self._side == "both":
            return error
        return np.minimum(error, 0) if self._side == "below" else np.maximum(error, 0)

    def _target_signal(self, target: Signal, axes: str | None) -> Signal:
        if self.signal.is_ctrl or target.is_ctrl:
            raise InputError("a control can only be compared with numbers.")
        if axes is not None and target.size == 3:
            target = target.along(axes)
        if target.size != self.signal.size:
            raise InputError(f"has {target.size} components; the signal has {self.signal.size}.")
        return target


def _quaternion(target: float | list[float] | None) -> Array:
    if target is None:
        return np.array([1.0, 0, 0, 0])
    if not isinstance(target, list) or len(target) != 4 or not any(target):
        raise InputError("should be a quaternion, [w, x, y, z], that is not all zero.")
    return np.array(target, dtype=float)
