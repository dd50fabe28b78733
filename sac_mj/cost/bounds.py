"""Inequalities g ≤ 0 in the form that the planners and the command filter share."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from sac_mj.arrays import Array
from sac_mj.signals.signal import Samples


class Degree(IntEnum):
    """The relative degree of g: how many integrations lie between a force and it."""

    FORCE = 0
    SPEED = 1
    POSITION = 2


@dataclass(frozen=True, eq=False)
class Bounds:
    """R inequalities. Each is divided by a size of its own, so that none has units.

    Attributes:
        read: gives g, shape (n, R).
        margins: how far inside of each a plan aims, (R,).
        least_speed: how fast g may rise however near it is to 0, a second. It is negative for a
            true limit, where it is the speed of the return from beyond. It is positive for a
            surface that may be touched gently.
        columns: the first column of each sensor that `read` needs.
        dofs: for `max_speed`: each row's degree of freedom, and the sign and the
            limit for which sign·speed ≤ limit; shape (3, R).
    """

    read: Callable[[Samples], Array]
    degree: Degree
    margins: Array
    least_speed: float
    columns: frozenset[int]
    dofs: Array | None = None

    @property
    def count(self) -> int:
        return len(self.margins)
