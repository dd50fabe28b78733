"""The places that a task's cost asks its points to be at."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.deviation import Deviation
from sac_mj.signals.signal import Samples
from sac_mj.task.task import Task


@dataclass(frozen=True)
class Goal:
    """The target of a term on `pos:NAME` that fixes two or three of its axes."""

    term: int
    point: str
    axes: list[int]
    deviation: Deviation
    stages: list[str] | None  # in which it is shown; None for all

    def at(self, times: Array, point: Array, stage_start: float = 0.0) -> Array:
        """Where it is, shape (n, 3). On an axis that it leaves free, it lies level with `point`."""
        if self.stages is not None and self.deviation.curve is not None:
            times = times - stage_start
        places, nothing = np.tile(point, (len(times), 1)), np.empty((len(times), 0))
        places[:, self.axes] = self.deviation.target(Samples(times[:, None], nothing, nothing))
        return places


def goals_of(task: Task) -> list[Goal]:
    goals = []
    for term in task.problem.cost.signal_terms:
        table, (kind, _, name) = term.table, str(term.table.signal).partition(":")
        axes = ["xyz".index(axis) for axis in table.axes or "xyz"]
        is_place = not (isinstance(table.target, str) or table.barrier) and table.side == "both"
        is_place &= table.frame is None
        if kind == "pos" and len(axes) > 1 and is_place:
            index = task.problem.cost.terms.index(term)
            goals.append(Goal(index, name, axes, term.deviation, table.stage))
    return goals
