"""The keys of `[[cost]]`, and those that say when a term counts."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sac_mj.arrays import Array, Mask
from sac_mj.cost.ergodic import CoverTable
from sac_mj.cost.norms import Norm
from sac_mj.cost.targets import Target
from sac_mj.cost.timetable import EDGE, Timetable
from sac_mj.errors import InputError
from sac_mj.schema import (
    SCALES,
    SHIFTS,
    Function,
    Interval,
    Names,
    Numbers,
    Positive,
    SignalText,
    StageNames,
    Table,
    Weights,
)
from sac_mj.signals.signal import Samples


class WeightByTable(Table):
    """`weight_by`: the weights are multiplied by a function of d = ‖signal − target‖ / width."""

    signal: SignalText
    axes: str | None = None
    frame: str | None = None
    target: Target = None
    width: Positive = 1.0
    shape: Literal["power", "bell"] = "power"
    power: Annotated[float, Field(ge=1, le=100)] = 2.0


class TermTable(Table):
    """`[[cost]]`."""

    signal: SignalText | None = None
    function: Function = None
    residual: Function = None
    cover: CoverTable | None = None
    information: Annotated[Names, Field(min_length=1)] | None = None
    name: str | None = None
    axes: str | None = None
    frame: str | None = None
    target: Annotated[Target, SHIFTS] = None
    offset: Annotated[Numbers, SHIFTS] = 0.0
    hold: bool = False
    side: Literal["both", "below", "above"] = "both"
    barrier: Interval | None = None
    power: Annotated[float, Field(ge=2, le=100)] | None = None
    norm: Norm = "quadratic"
    width: Positive = 1.0
    weight: Annotated[Weights, SCALES] = 1.0
    terminal: Annotated[Weights, SCALES] = 0.0
    weight_by: WeightByTable | None = None
    mode: str | None = None
    stage: StageNames | None = None
    during: Interval | None = None


Gate = Callable[[Array], Mask]  # whether a term counts at each of n times


def gate_of(table: TermTable, stages: list[int] | None, timetable: Timetable | None) -> Gate | None:
    """For a term's `during`, and for any stage of a timetable that is not its own."""
    if timetable is None or stages is None:
        timetable, stages = Timetable(), None
    if table.during is None:
        return None if timetable.has_only(stages) else partial(timetable.is_in, stages)
    first, last = np.subtract(table.during, EDGE)

    def gate(times: Array) -> Mask:
        clock = timetable.clock(times)
        return (first <= clock) & (clock < last) & timetable.is_in(stages, times)

    return gate


def gated(values: Array, gate: Gate | None, at: Samples) -> Array:
    return values if gate is None else np.where(gate(at.states[:, 0])[:, None], values, 0.0)


def refuse_others(table: TermTable, key: str, usable: set[str], kind: str) -> None:
    given = table.model_dump(exclude_defaults=True).keys()
    for name in sorted(given - {"name", "weight", "stage", *usable}):
        raise InputError(f"{key}.{name}: does not go with {kind}.")
