"""The term by which a plan's cost knows of its constraints."""

from collections.abc import Callable

import numpy as np

from sac_mj.arrays import Array
from sac_mj.signals.signal import Samples

OFF = -1e3  # a shift under which no row counts
NEAR = 0.01  # sizes from a bound, at which a quarter of its curvature is felt


class BoundTerm:
    """½·weight·max(0, g + shift)², which is an augmented Lagrangian for shift = λ / weight.

    Whoever owns the term calls `aim` before each plan. The attributes are those of `SignalTerm`.
    """

    is_effort = is_rate = is_linear = is_shaped = holds = False
    name, moves, mode, stages = "constraints", True, None, None

    def __init__(
        self, read: Callable[[Samples], Array], count: int, weight: float, follows_ctrl: bool
    ) -> None:
        """`read` gives g, shape (n, count)."""
        self.error, self.follows_ctrl = read, follows_ctrl
        self.weight, self.terminal = np.full(count, weight), np.zeros(count)
        self.aim(0.0, 1.0, np.full((2, count), OFF), np.ones(count))

    def aim(self, start: float, step: float, shifts: Array, softness: Array) -> None:
        """The shifts (T, R) are at even steps in time, and linear between them.

        Each row's residual is multiplied by its softness, (R,).
        """
        self._start, self._step, self._softness = start, step, softness
        self._shifts, self._rises = shifts, shifts[1:] - shifts[:-1]

    def held_at(self, start: Samples) -> "BoundTerm":
        return self

    def residual(self, at: Samples) -> Array:
        return self._softness * np.maximum(self._shifted(self.error(at), at.states[:, 0]), 0)

    def derivatives(self, errors: Array, times: Array) -> tuple[Array, Array]:
        """The gradient and a Hessian of ½·residual² in g.

        The true Hessian is 0 until the bound is crossed, so a step would run blindly through it.
        This one fades with the distance from the bound, as a barrier's does.
        """
        excess, share = self._shifted(errors, times), self._softness**2
        nearness = NEAR / (NEAR - np.minimum(excess, 0))
        return share * np.maximum(excess, 0), share * nearness**2

    def _shifted(self, errors: Array, times: Array) -> Array:
        places = (times - self._start) / self._step + 1e-9
        rows = places.astype(np.intp)
        shifts = self._shifts.take(rows, axis=0, mode="clip")
        shifts += (places - rows)[:, None] * self._rises.take(rows, axis=0, mode="clip")
        return errors + shifts
