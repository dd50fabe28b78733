"""A slider for each key that the task's schema marks for one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sac_mj.control.settings import FOR_SINGLE_ACTIONS
from sac_mj.cost.terms import SignalTerm, Term
from sac_mj.schema import SCALES, SHIFTS, Table, is_numbers
from sac_mj.task.task import Task

SPANS = {
    "horizon": 4.0,
    "probe_size": 10.0,
    "lift": 3.0,
}  # the factor to either side; 100 for the rest
MOST_COMPONENTS = 12


@dataclass
class Slider:
    """`held` is the key's whole value, shared by the sliders of its components."""

    key: str
    label: str
    low: float
    high: float
    number: float
    is_logarithmic: bool
    held: Any
    component: int | None = None

    def moved(self, number: float) -> Any:
        """The key's new value."""
        self.number = float(f"{number:.3g}")
        if self.component is not None:
            self.held[self.component] = self.number
            return list(self.held)
        return self.number if self.held is None else np.multiply(self.held, self.number).tolist()


def sliders_of(task: Task) -> dict[str, list[Slider]]:
    """Under the headings of the controller, the gait and each cost term."""
    table = task.source.file.controller
    idle = FOR_SINGLE_ACTIONS if table.retains else ("probe_size",)
    found = {
        "controller": [
            _scaling("controller", n, v) for n, v in _marked(table, SCALES) if n not in idle
        ]
    }
    if (gait := task.source.file.gait) is not None:
        found["gait"] = [_scaling("gait", name, value) for name, value in _marked(gait, SCALES)]
    for i, term in enumerate(task.problem.cost.terms[: len(task.source.file.cost)]):
        weights = [
            _scaling(f"cost[{i}]", name, value) for name, value in _marked(term.table, SCALES)
        ]
        found[f"{term.name}##{i}"] = weights + _shifting(f"cost[{i}]", term)
    return found


def _marked(table: Table, mark: str) -> list[tuple[str, Any]]:
    fields = type(table).model_fields.items()
    values = [(name, getattr(table, name)) for name, field in fields if mark in field.metadata]
    return [(name, value) for name, value in values if mark == SHIFTS or np.any(value)]


def _scaling(table: str, name: str, value: Any) -> Slider:
    """One number slides itself. A list slides by a common factor."""
    span, key = SPANS.get(name, 100.0), f"{table}.{name}"
    if np.size(value) > 1:
        return Slider(key, f"{name} times", 1 / span, span, 1.0, True, value)
    number = float(np.ravel(value)[0])
    low, high = sorted([number / span, number * span])
    return Slider(key, name, low, high, number, True, None)


def _shifting(table: str, term: Term) -> list[Slider]:
    """For the target if that is a number or a list, and otherwise for the offset from it."""
    if not isinstance(term, SignalTerm) or term.table.barrier:
        return []
    if term.is_rate or term.deviation.signal.is_rotation:
        return []
    size = term.deviation.size
    name, value = next((n, v) for n, v in _marked(term.table, SHIFTS) if v is None or is_numbers(v))
    held = np.broadcast_to(value or 0.0, size).astype(float).tolist()
    axes = term.table.axes or ("xyz" if size == 3 else range(size))
    return [
        Slider(
            f"{table}.{name}",
            f"{name} {axis}" if size > 1 else name,
            now - reach,
            now + reach,
            now,
            False,
            held,
            i,
        )
        for i, (axis, now) in enumerate(list(zip(axes, held, strict=True))[:MOST_COMPONENTS])
        for reach in [max(1.0, 2 * abs(now))]
    ]
