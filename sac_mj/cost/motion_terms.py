"""Terms on a whole motion, its past included: `cover` and `information`.

Neither is a sum over time. But along one predicted motion, each has the gradient of some running
cost, and a plan is made under that. A term costs nothing until a controller has aimed a copy of it
at such a running cost; see `control/exploration`.
"""

import copy
from typing import Self

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.deviation import Scope
from sac_mj.cost.ergodic import Density
from sac_mj.cost.term_table import TermTable, gate_of, gated, refuse_others
from sac_mj.cost.timetable import EDGE, Timetable
from sac_mj.errors import InputError, located
from sac_mj.plant.parameters import Parameters
from sac_mj.signals.signal import Samples

MOST_AXES, MOST_PARAMETERS = 3, 64
BORDER = 0.03  # of the box's side. To be so far outside it costs half of the weight.
RIM = 0.02  # of the side, where that cost begins. On the side itself, every cosine is level.
FLOOR = 0.2  # the least value of the potential, which keeps its root smooth
TRUST = 1.2  # A linearized gain of information levels off at half of the square of this.


class MotionTerm:
    """The attributes are those of `SignalTerm`. Its cost is ½·weight·‖residual‖², with one weight.

    Attributes:
        aim: the arrays of its running cost. The copies that `following` makes share them.
    """

    is_effort = is_rate = is_linear = is_shaped = holds = follows_ctrl = False
    moves, mode = True, None

    def __init__(self, table: TermTable, key: str, scope: Scope, kind: str, size: int) -> None:
        self.name, self.key, self._kind, self._size = table.name or kind, key, kind, size
        self.stages = scope.among_stages(table.stage, key)
        self.gate = gate_of(table, self.stages, None)
        self.aim: list[Array] = []
        self._take(table)

    def renumbered(self, table: TermTable) -> Self:
        new = copy.copy(self)
        new._take(table)  # noqa: SLF001 (its own copy)
        return new

    def unaimed(self) -> Self:
        """A copy that shares no aim with this one."""
        own = copy.copy(self)
        own.aim = []
        return own

    def following(self, timetable: Timetable) -> Self:
        timed = copy.copy(self)
        timed.gate = gate_of(self.table, self.stages, timetable)
        return timed

    def held_at(self, start: Samples) -> Self:
        return self

    def error(self, at: Samples) -> Array:
        if not self.aim:
            return np.zeros((len(at.states), self._size))
        return gated(self._aimed(at, *self.aim), self.gate, at)

    residual = error

    def _aimed(self, at: Samples, *aim: Array) -> Array:
        raise NotImplementedError

    def _take(self, table: TermTable) -> None:
        own = ("signal", "axes", "frame") if self._kind == "cover" else ()
        refuse_others(table, self.key, {self._kind, "during", *own}, self._kind)
        if isinstance(table.weight, list):
            raise InputError(f"{self.key}.weight: should be one number, with {self._kind}.")
        self.table = table
        self.weight, self.terminal = np.full(self._size, table.weight), np.zeros(self._size)


class CoverTerm(MotionTerm):
    """weight·T·√E, for the ergodic metric E of a path that has lasted for T seconds.

    Its running cost is a potential, which is high where the path has been too much. The other
    components of its residual are how far the signal is outside the box.
    """

    def __init__(self, table: TermTable, key: str, scope: Scope) -> None:
        if table.signal is None:
            raise InputError(f"{key}.signal: is required, to say what is to cover the box.")
        self.signal, self._folder = scope.signal(table, key), scope.folder
        if self.signal.size > MOST_AXES or self.signal.follows_ctrl:
            raise InputError(
                f"{key}.signal: should be a position or the like, with at most {MOST_AXES} axes, "
                "to go with cover."
            )
        self.density: Density
        super().__init__(table, key, scope, "cover", 1 + self.signal.size)

    def counts(self, at: Samples) -> Mask:
        """At which of these instants it does."""
        return np.ones(len(at.states), bool) if self.gate is None else self.gate(at.states[:, 0])

    def metrics(self, at: Samples) -> Array:
        """E up to each row of a run, of the rows in which it counts; NaN before the first."""
        counts = self.counts(at)
        return np.append(np.nan, self.density.metrics(self.signal.read(at)[counts]))[
            counts.cumsum()
        ]

    def set_aim(self, excess: Array) -> None:
        """Given ∫(F_k − φ_k) dt along the past and the predicted path."""
        weighted = self.density.weights * excess
        factors = weighted / (np.sqrt(np.vdot(weighted, excess)) + 1e-12)
        self.aim[:] = factors, np.array(FLOOR - self.density.least(factors))

    def _aimed(self, at: Samples, *aim: Array) -> Array:
        points = self.signal.read(at)
        potential, shares = (
            self.density.series(aim[0], points) + aim[1],
            self.density.scaled(points),
        )
        return np.column_stack(
            [np.sqrt(2 * potential.clip(0)), (shares - shares.clip(RIM, 1 - RIM)) / BORDER]
        )

    def _take(self, table: TermTable) -> None:
        super()._take(table)
        assert table.cover is not None
        if not hasattr(self, "density") or table.cover != self.density.table:
            key = f"{self.key}.cover"
            self.density = Density(table.cover, key, self.signal.size, self._folder)


class InformationTerm(MotionTerm):
    """−weight·horizon·log det(I) / p, for the Fisher information I about p parameters.

    Its running cost has a given gradient in the state and the control, along a given motion.
    """

    follows_ctrl = True

    def __init__(self, table: TermTable, key: str, scope: Scope) -> None:
        super().__init__(table, key, scope, "information", 1)
        self._space = scope.signals.space
        with located(f"{key}.information"):
            count = len(Parameters(scope.signals.model, table.information or []).values)
            if count > MOST_PARAMETERS:
                raise InputError(f"names {count} numbers, and the limit is {MOST_PARAMETERS}.")

    def set_aim(self, states: Array, ctrl: Array, gradients: Array) -> None:
        """A row of each for every step. The gradients are in (δq, qvel, act, ctrl)."""
        self.aim[:] = states, ctrl, gradients

    def _aimed(self, at: Samples, *aim: Array) -> Array:
        states, ctrl, gradients = aim
        rows = (states[:, 0].searchsorted(at.states[:, 0] + EDGE) - 1).clip(0)
        change = np.hstack(
            [self._space.difference(at.states, states[rows])[:, 1:], at.ctrl - ctrl[rows]]
        )
        return TRUST + np.vecdot(gradients[rows], change)[:, None] / TRUST
