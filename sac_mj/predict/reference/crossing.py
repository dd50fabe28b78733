"""Finding where, inside one step, a guard is crossed."""

from collections.abc import Iterable

from sac_mj.arrays import Array
from sac_mj.predict.tolerances import GUARD_DEPTH, MOST_TRIALS


class Crossing:
    """A root search for the fraction θ of a step at which the first guard is just crossed.

    The caller evaluates the guards at `fraction` and reports them, until `found`. This is
    the Anderson–Björck method.

    Attributes:
        guards: their values at `fraction`, once found.
    """

    def __init__(self, before: Array, after: Array) -> None:
        ends = zip(before.tolist(), after.tolist(), strict=True)
        self._sides = {i: -1 if a < 0 else 1 for i, (a, b) in enumerate(ends) if (a < 0) != (b < 0)}
        self._kept = 0.0, self._shortfall(before)
        self._latest = 1.0, self._shortfall(after)
        self._crossed = 1.0, after
        self._trials = 0
        self.found = self._latest[1] > -GUARD_DEPTH / 2
        self.guards = after
        self.fraction = 1.0 if self.found else self._secant()

    @property
    def groups(self) -> Iterable[int]:
        """The contact groups that change during the whole step."""
        return self._sides.keys()

    @property
    def group(self) -> int:
        """The contact group that crosses first."""
        return min(self._sides, key=lambda i: self._sides[i] * self.guards[i])

    def report(self, guards: Array) -> None:
        shortfall = self._shortfall(guards)
        self._trials += 1
        if shortfall < GUARD_DEPTH / 2:
            self._crossed = self.fraction, guards
        if not abs(shortfall) > GUARD_DEPTH / 2 or self._trials == MOST_TRIALS:
            self.found = True
            self.fraction, self.guards = self._crossed
            return
        ratio = shortfall / self._latest[1]
        if ratio < 0:
            self._kept = self._latest
        else:
            self._kept = self._kept[0], self._kept[1] * (1 - ratio if ratio < 1 else 0.5)
        self._latest = self.fraction, shortfall
        self.fraction = self._secant()

    def _shortfall(self, guards: Array) -> float:
        """How far the leading guard has yet to go to lie `GUARD_DEPTH` beyond zero."""
        return GUARD_DEPTH + min([side * guards.item(i) for i, side in self._sides.items()])

    def _secant(self) -> float:
        (a, at_a), (b, at_b) = self._kept, self._latest
        return (a * at_b - b * at_a) / (at_b - at_a)
