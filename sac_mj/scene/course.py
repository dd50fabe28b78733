"""`scene.course`: steps up and down, and gaps, drawn from a seed."""

from dataclasses import dataclass
from typing import Annotated, Any

import mujoco
import numpy as np
from pydantic import AfterValidator, Field

from sac_mj.errors import InputError
from sac_mj.scene.marks import marked_seed
from sac_mj.schema import Drawn, NonNegative, Positive, Table, ends

COURSE_STREAM = 5  # beside the seed, so that the course has a random stream of its own
MOST_TREADS = 200
RUN_UP = 3.0  # m: how far the first tread reaches back from `start`
DEPTH = 2.0  # m: from the lowest tread down to the floor that a course brings
SEED = "sac_mj/course"  # the name of the text in which a model keeps its course's seed


def _number(least: float, words: str) -> AfterValidator:
    def checked(value: Any) -> Any:
        if isinstance(value, list) or ends(value).min() < least:
            raise ValueError(f"should be one number{words}, or a range of such")
        return value

    return AfterValidator(checked)


class CourseTable(Table):
    """Treads along x. The first has its top at z = 0, and the last begins within `length`."""

    rise: Annotated[Drawn, _number(-np.inf, "")] = {"uniform": [-0.08, 0.08]}
    run: Annotated[Drawn, _number(0.01, " of at least 0.01")] = {"uniform": [0.3, 0.6]}
    gap: Annotated[Drawn, _number(0, " that is not negative")] = 0.0
    gap_share: Annotated[float, Field(ge=0, le=1)] = 0.3
    start: float = 1.0
    length: NonNegative = 4.0
    width: Positive = 3.0
    landing: Positive = 2.0
    seed: Annotated[int, Field(ge=0)] | None = None


@dataclass(frozen=True)
class Tread:
    first: float  # x
    last: float
    top: float  # z


def treads(table: CourseTable, lowest: float) -> list[Tread]:
    """A step that would lead below `lowest` goes up instead."""
    if table.length / ends(table.run).mean() > MOST_TREADS:
        raise InputError(f"length: makes more than {MOST_TREADS} treads of that run.")
    random = np.random.default_rng([table.seed or 0, COURSE_STREAM])
    low, high = ends([table.rise, table.run, table.gap])
    found, end = [Tread(table.start - RUN_UP, table.start, 0.0)], table.start + table.length
    while True:
        rise, run, gap = (low + (high - low) * random.random(3)).tolist()
        first = min(found[-1].last + gap * (random.random() < table.gap_share), end)
        top = found[-1].top + (rise if found[-1].top + rise >= lowest else -rise)
        if first + run + high[2] > end + 1e-9:
            return [*found, Tread(first, end + table.landing, top)]
        found.append(Tread(first, first + run, top))


def seed_of(model: mujoco.MjModel) -> int | None:
    """Of its course; None if it has none."""
    return marked_seed(model, SEED)
