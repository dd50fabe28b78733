"""The term by which a plan's cost knows of a constraint."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.bounds import Bounds, Degree
from sac_mj.signals.signal import Samples

OFF = -1e3  # a shift under which no row counts


class BoundTerm:
    """½·weight·max(0, g + shift)², which is an augmented Lagrangian for shift = λ / weight.

    The shift is given on an even grid of times, and is linear between them. Whoever owns the term
    sets it before each plan. The other attributes are those of `SignalTerm`.
    """

    is_effort = is_rate = is_linear = is_shaped = holds = False
    NEAR = 0.01
    softness = 1.0
    moves, mode, stages = True, None, None

    def __init__(self, name: str, bounds: Bounds, weight: float) -> None:
        self.name, self.bounds = name, bounds
        self.follows_ctrl = bounds.degree == Degree.FORCE
        self.is_limit = bounds.least_speed < 0  # and not a surface that may be touched
        self.weight, self.terminal = np.full(bounds.count, weight), np.zeros(bounds.count)
        self.set_shifts(np.arange(2.0), np.full((2, bounds.count), OFF))

    def set_shifts(self, times: Array, shifts: Array) -> None:
        """For T times, and of the shape (T, R)."""
        self._start, self._rate = times.item(0), 1 / (times.item(1) - times.item(0))
        self._shifts, self._rises = shifts, np.diff(shifts, axis=0, append=shifts[-1:])

    def held_at(self, start: Samples) -> "BoundTerm":
        return self

    def error(self, at: Samples) -> Array:
        """g, shape (n, R)."""
        return self.bounds.read(at)

    def residual(self, at: Samples) -> Array:
        return self.softness * np.maximum(self._shifted(self.bounds.read(at), at.states[:, 0]), 0)

    def derivatives(self, errors: Array, times: Array) -> tuple[Array, Array]:
        """The gradient and a Hessian of ½·residual² in g.

        The true Hessian is 0 until the bound is crossed, so a step would run blindly through it.
        This one fades with the distance from the bound, as a barrier's does.
        """
        excess, share = self._shifted(errors, times), self.softness**2
        nearness = self.NEAR / (self.NEAR + np.maximum(-excess, 0))
        return share * np.maximum(excess, 0), share * nearness**2

    def _shifted(self, errors: Array, times: Array) -> Array:
        """g + shift, for g at some times."""
        places = (times - self._start) * self._rate + 1e-9
        rows = places.astype(np.intp)
        shifts = self._shifts.take(rows, axis=0, mode="clip")
        shifts += (places - rows)[:, None] * self._rises.take(rows, axis=0, mode="clip")
        return np.asarray(errors + shifts)
