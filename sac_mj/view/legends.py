"""Names and colours that tell lines apart."""

import colorsys
from functools import cache

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.files.blocks import blocks_of
from sac_mj.cost.terms import SignalTerm
from sac_mj.task.task import Task
from sac_mj.view.overlay import PALETTE

Rgb = tuple[float, float, float]

NARROWEST = 1e-3  # of an axis, as a share of its values or of 1
GOLDEN = 0.381966  # of a turn of hue, so that neighbours in a list differ most
TONES = (0.85, 0.9), (0.9, 0.55), (0.45, 0.85)  # saturation and value, taken in turn


@cache
def line_colours(count: int) -> list[Rgb]:
    """No two alike."""
    if count <= len(PALETTE):
        return [colour[:3] for colour in PALETTE[:count]]
    return [
        colorsys.hsv_to_rgb((0.6 + i * GOLDEN) % 1, *TONES[i % len(TONES)]) for i in range(count)
    ]


def component_names(task: Task, term: SignalTerm) -> list[str]:
    """The joint, actuator or axis of each number of a term's error."""
    signal, size = term.deviation.signal, term.deviation.size
    text = term.table.signal if isinstance(term.table.signal, str) else ""
    if signal.is_rotation:
        return list("xyz")
    names = [
        name
        for block in blocks_of(task.model, text, term.table.axes, signal)
        for name in block.entries or block.axes or [""]
    ]
    return names if all(names) or size == 1 else [str(i) for i in range(size)]


def shortened(name: str, most: int) -> str:
    """Its middle goes: joints' names differ at their ends."""
    if len(name) <= most:
        return name
    kept = max(most - 2, 0)
    return f"{name[: kept - kept // 2]}..{name[len(name) - kept // 2 :]}"


def value_range(values: Array) -> tuple[float, float]:
    """For an axis. It is never so narrow that it would magnify rounding errors."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    half = max(0.55 * (high - low), NARROWEST / 2 * max(1, abs(high)))
    return (low + high) / 2 - half, (low + high) / 2 + half
