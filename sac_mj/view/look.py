"""How a run is to be pictured."""

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from numbers import Integral

from sac_mj.errors import InputError, unknown_name

STYLES = "lapse", "filmstrip", "ghosts"
MOST_POSES = 100
SLOWEST, FASTEST = 0.01, 100.0


@dataclass(frozen=True)
class Look:
    """The options of `render`, which describes them."""

    camera: str | None = None
    speed: float = 1.0
    style: str | None = None
    poses: int | Sequence[float] | None = None
    white: bool = False
    caption: bool = True

    def __post_init__(self) -> None:
        if not SLOWEST <= self.speed <= FASTEST:
            raise InputError(
                f"speed: should be from {SLOWEST:g} to {FASTEST:g}, not {self.speed:g}."
            )
        if self.style not in (None, *STYLES):
            raise InputError(f"style: {unknown_name('style', str(self.style), STYLES)}")
        if self.poses is not None:
            if not isinstance(self.poses, Integral | Sized):
                raise InputError("poses: should be a whole number, or a list of times.")
            count = self.poses if isinstance(self.poses, Integral | int) else len(self.poses)
            if not 1 <= int(count) <= MOST_POSES:
                raise InputError(f"poses: should be from 1 to {MOST_POSES} of them, not {count}.")

    @property
    def times(self) -> list[float] | None:
        """Those of the poses, if they are given."""
        if self.poses is None or isinstance(self.poses, Integral | int):
            return None
        return sorted(map(float, self.poses))

    def check_within(self, duration: float) -> None:
        for time in self.times or ():
            if not (0 <= time <= duration or math.isclose(time, duration)):
                raise InputError(
                    f"poses: {time:g} s is not in the run, which lasts {duration:g} s."
                )
