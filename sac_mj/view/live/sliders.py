"""A slider for each key that the task's schema marks for one, and that has an effect."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sac_mj.control.planners.catalog import PLANNER_KEYS
from sac_mj.cost.terms import SignalTerm, Term
from sac_mj.schema import SCALES, SHIFTS, Table, is_numbers, keyed
from sac_mj.task.task import Task
from sac_mj.view.legends import component_names

SPANS = {
    "horizon": 4.0,
    "probe_size": 10.0,
    "noise": 10.0,
    "lift": 3.0,
}  # to either side; 100 for the rest
COUNTS = {"probes": (0, 32), "samples": (1, 256)}  # the ends of each one's slider


@dataclass
class Slider:
    """`held` is the key's whole value, shared by the sliders of its components."""

    key: str
    label: str
    low: float
    high: float
    number: float
    scale: Literal["linear", "logarithmic", "whole"]
    held: Any = None
    component: int | None = None

    @property
    def place(self) -> float:
        """Of its handle, from 0 to 1."""
        if self.scale == "logarithmic":
            return math.log(self.number / self.low) / math.log(self.high / self.low)
        return (self.number - self.low) / (self.high - self.low)

    def moved_to(self, place: float) -> Any:
        """The key's new value."""
        if self.scale == "logarithmic":
            number = self.low * (self.high / self.low) ** place
        else:
            number = self.low + (self.high - self.low) * place
        self.number = round(number) if self.scale == "whole" else float(f"{number:.3g}")
        if self.component is not None:
            self.held[self.component] = self.number
            return list(self.held)
        return self.number if self.held is None else np.multiply(self.held, self.number).tolist()

    def has_effect(self, task: Task) -> bool:
        """Under the settings as they now stand."""
        table = task.source.file.controller
        match self.key.removeprefix("controller."):
            case "probe_size":
                return bool(table.probes)
            # Under the iLQR planner R only shapes the regularization, whose size adapts.
            case "R" | "gamma" | "alpha":
                return table.planner == "sac" and bool(table.closed_form)
        return True


def sliders_of(task: Task) -> dict[str, list[Slider]]:
    """Under the headings of the controller, the gait and each cost term."""
    found = {"controller": _of_the_controller(task)}
    for key, gait in keyed(task.source.file.gait or [], "gait"):
        found[key] = [_scaling(key, name, value) for name, value in _marked(gait, SCALES)]
    for i, term in enumerate(task.problem.cost.terms[: len(task.source.file.cost)]):
        weights = [_scaling(term.key, name, value) for name, value in _marked(term.table, SCALES)]
        found[f"{term.name}##{i}"] = weights + _shifting(task, term)
    return found


def follow(sliders: dict[str, list[Slider]], task: Task) -> None:
    """Take the targets that the task has now, as after a goal was dragged."""
    tables = {term.key: term.table for term in task.problem.cost.terms}
    for slider in (each for group in sliders.values() for each in group):
        owner, _, name = slider.key.partition(".")
        if slider.component is not None and is_numbers(value := getattr(tables[owner], name)):
            slider.held[:] = np.broadcast_to(value, len(slider.held)).astype(float).tolist()
            slider.number = number = slider.held[slider.component]
            slider.low, slider.high = min(slider.low, number), max(slider.high, number)


def _of_the_controller(task: Task) -> list[Slider]:
    """For the keys that all planners share, and those of the one that runs."""
    table, own = task.source.file.controller, task.problem.settings.planner.task_keys()
    sliders = [
        _scaling("controller", name, value)
        for name, value in _marked(table, SCALES)
        if name in own or name not in PLANNER_KEYS
    ]
    for name, (least, most) in COUNTS.items():
        if name in own:
            count = getattr(table, name)
            sliders.append(
                Slider(f"controller.{name}", name, least, max(most, count), count, "whole")
            )
    return sliders


def _marked(table: Table, mark: str) -> list[tuple[str, Any]]:
    fields = type(table).model_fields.items()
    values = [(name, getattr(table, name)) for name, field in fields if mark in field.metadata]
    return [(name, value) for name, value in values if mark == SHIFTS or np.any(value)]


def _scaling(table: str, name: str, value: Any) -> Slider:
    """One number slides itself. A list slides by a common factor."""
    span, key = SPANS.get(name, 100.0), f"{table}.{name}"
    if np.size(value) > 1:
        return Slider(key, f"times the {name}", 1 / span, span, 1.0, "logarithmic", value)
    number = float(np.ravel(value)[0])
    low, high = sorted([number / span, number * span])
    return Slider(key, name, low, high, number, "logarithmic")


def _shifting(task: Task, term: Term) -> list[Slider]:
    """For the target if that is a number or a list, and otherwise for the offset from it."""
    if not isinstance(term, SignalTerm) or term.table.barrier:
        return []
    if term.is_rate or term.deviation.signal.is_rotation:
        return []
    name, value = next((n, v) for n, v in _marked(term.table, SHIFTS) if v is None or is_numbers(v))
    held = np.broadcast_to(value or 0.0, term.deviation.size).astype(float).tolist()
    weights = np.broadcast_to(term.weight + term.terminal, len(held))
    return [
        Slider(f"{term.key}.{name}", label, now - reach, now + reach, now, "linear", held, i)
        for i, (part, now) in enumerate(zip(component_names(task, term), held, strict=True))
        for label, reach in [(part if len(held) > 3 else f"{name} {part}", max(1.0, 2 * abs(now)))]
        if weights[i]
    ]
