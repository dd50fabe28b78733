"""The settings that tuning searches, and their ranges."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sac_mj.errors import InputError, unknown_name
from sac_mj.schema import is_number
from sac_mj.task.task import Task

WEIGHT_SPAN = 10.0
SAMPLING_RANGES = {"noise": (0.02, 1), "knots": (3, 15), "temperature": (0.01, 1)}


@dataclass(frozen=True)
class Range:
    """Of one key. With a `base`, which may be a list, the number searched is a factor on that."""

    low: float
    high: float
    now: float
    base: Any = None
    is_whole: bool = False

    def value(self, number: float) -> Any:
        if self.is_whole:
            return round(number)
        scaled = np.multiply(1.0 if self.base is None else self.base, number)
        return np.vectorize(lambda each: float(f"{each:.4g}"))(scaled).tolist()


def search_space(task: Task, weights: Sequence[str], ranges: Mapping[str, Any]) -> dict[str, Range]:
    """Each default range holds both the present value and those that commonly work."""
    table, actuators = task.problem.settings.table, task.problem.system.actuators
    planner = task.problem.settings.planner
    shortest = max(
        2 * task.period + table.delay + actuators.lags.max(), task.source.given.predictor.step or 0
    )
    horizons = max(min(table.horizon / 2, 0.3), shortest), max(2 * table.horizon, 1.2)
    space = {"controller.horizon": Range(*horizons, table.horizon)}
    if table.planner == "ilqr":
        space["controller.probe_size"] = _around(planner.probe_size, 0.1, 2)
        space["controller.probe_knots"] = Range(2, 15, planner.probe_knots, is_whole=True)
    elif table.planner != "sac":
        for key in planner.task_keys():
            if key in SAMPLING_RANGES:
                found = _around(getattr(planner, key), *SAMPLING_RANGES[key])
                space[f"controller.{key}"] = replace(found, is_whole=key == "knots")
    else:
        usual = (
            actuators.input_scale[actuators.inputs] ** -2 / task.problem.settings.metric.diagonal()
        ).mean()
        space["controller.R"] = Range(min(usual, 0.1), max(usual, 10), 1.0, table.R)
        key, rate = ("alpha", table.alpha) if table.alpha else ("gamma", table.gamma or 0)
        rates = _around(-rate, *((-rate / 10, -rate * 10) if table.alpha else (3, 40)))
        space[f"controller.{key}"] = Range(rates.low, rates.high, -rate, -1.0)
        space["controller.action_duration"] = _around(
            table.action_duration or 0, task.period, 8 * task.period
        )
        if table.probes:
            space["controller.probe_durations"] = Range(1 / 3, 3, 1.0, table.probe_durations)
    for name in weights:
        term = task.problem.cost.terms[_term(task, name)]
        for field in ("weight", "terminal"):
            if np.any(base := getattr(term.table, field)):
                space[f"{term.key}.{field}"] = Range(1 / WEIGHT_SPAN, WEIGHT_SPAN, 1.0, base)
    for key, ends in ranges.items():
        space[key] = _given(task, key, ends)
    return space


def _around(now: float, low: float, high: float) -> Range:
    return Range(min(low, now), max(high, now), now)


def _term(task: Task, name: str) -> int:
    names = task.problem.cost.names
    if name.isdecimal() and int(name) < len(names):
        return int(name)
    if name not in names:
        raise InputError(f"--weight: {unknown_name('cost term', name, names)}")
    return names.index(name)


def _given(task: Task, key: str, ends: Any) -> Range:
    if not (len(ends) == 2 and all(map(is_number, ends)) and ends[0] <= ends[1]):
        raise InputError(f"--range {key}: should be LOW,HIGH, two numbers with the lower first.")
    now: Any = task.source.file.model_dump()
    try:
        for part in re.findall(r"[^.\[\]]+", key):
            now = now[int(part) if isinstance(now, list) else part]
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"--range {key}: the task has no such key.") from None
    is_whole = isinstance(now, int) and not key.startswith("cost")
    return Range(ends[0], ends[1], now if is_number(now) else np.nan, is_whole=is_whole)
