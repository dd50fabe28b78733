"""The terms that tell every planner of the constraints, and the iLQR planner's multipliers."""

import math
from dataclasses import dataclass
from functools import partial

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active
from sac_mj.control.constraints.trial import CommandTrial
from sac_mj.cost.bound_term import OFF, BoundTerm
from sac_mj.cost.bounds import Degree
from sac_mj.cost.constraints import Constraint
from sac_mj.hybrid.system import HybridSystem
from sac_mj.signals.signal import Samples

STIFFNESS = 10.0  # times the task's typical cost, for an excess of a row's whole size
LEARNING_RATE = 0.5  # The plan takes one step a cycle, so a whole update would overshoot.
# As shifts: of a force or a row that is rough, and the more of a smooth one. With a shift over 1,
# a force would be too high even at zero, and a plan would flee from any touch.
LARGEST_MULTIPLIERS = 0.6, 5.0
SPIKE = 0.1  # sizes beyond its bound, from which a force's excess counts as its logarithm

TOUCH_SHARE = 0.7  # of the filter's speed of touching, at which a plan aims
LEAD = 0.05  # s by which a plan meets a constraint before its `during` begins

# A row is *rough* if predictions of it are wrong, as among footfalls. A stiff penalty on such a row
# makes a legged robot fall, so it gets a softer one and a wider margin.
SURPRISE_MEMORY = 1.0  # s
CALM_MEMORY, CALM_RATIO = 0.15, 10.0  # It fades in so many s once errors are so much smaller.
MARGIN_FACTOR, WIDEST_MARGIN = 3.0, 0.3  # times the recent error, and in sizes
ROUGH, SOFTEST = 0.01, 0.05  # the error, in sizes, that halves the weight; and its least share


@dataclass
class Memory:
    """What is kept from one cycle to the next, for R rows at T times."""

    multipliers: Array  # as shifts, (T, R)
    surprise: Array  # the largest recent error of a prediction of each row, (R,)
    latest: Array  # the same, with a shorter memory
    stiffness: Array  # the share of its full weight that each row gets
    now: float = 0.0
    expected: Array | None = None  # g along the last plan, (T, R)


class Penalties:
    """Call `begin` before each plan. Each row's shift is the sum of three parts.

    The *margin* keeps a plan inside the bound, by the tolerance and by as much as recent
    predictions have been wrong. The *allowance* gives a row that is beyond its bound the time to
    return, and lets a surface be touched slowly. The *multiplier* is 0 unless the planner calls
    `learn`.

    Attributes:
        terms: for the plan's cost. Rows on forces have their own, since they jump with `ctrl`.
    """

    def __init__(
        self, system: HybridSystem, trial: CommandTrial, rows: Active, cost: float, horizon: float
    ) -> None:
        self.rows, self._trial, self._step = rows, trial, system.steps[False]
        self._is_force, self._is_touch = rows.degrees == Degree.FORCE, rows.least_speeds > 0
        self._is_limit = ~self._is_touch  # With multipliers, a plan would stop short of touching.
        self._can_surprise = ~(self._is_force | self._is_touch)
        self.terms: list[BoundTerm] = []
        self._places = []
        for is_force in np.unique(self._is_force).tolist():
            own = rows.among(is_force)
            read = partial(_without_spikes, own) if is_force else own.read
            self.terms.append(BoundTerm(read, own.count, STIFFNESS * cost, is_force))
            self._places.append(np.flatnonzero(self._is_force == is_force))

        count = math.ceil(horizon / self._step - 1e-6) + 1
        self._ahead = ahead = self._step * np.arange(count)[:, None]
        self._travels = -rows.least_speeds * np.where(self._is_touch, TOUCH_SHARE, 1) * ahead

        self._tolerances = np.concatenate([each.bounds.margins for each in rows.members])
        self._firsts = np.array([own.start for own in rows.places])
        self._owners = np.repeat(
            np.arange(len(rows.places)), np.diff(self._firsts, append=rows.count)
        )
        self._present, self._aims = np.zeros(rows.count), np.zeros((len(ahead), rows.count))
        self.memory = Memory(self._aims, self._present, self._present, np.ones(rows.count))

    def begin(self, state: Array, ctrl: Array, surroundings: mujoco.MjData, disabled: int) -> None:
        rows, memory, now = self.rows, self.memory, state.item(0)
        self._trial.surround(surroundings, disabled)
        self._present = self._trial.present(rows, state, ctrl)
        since, memory.now = now - memory.now, now
        self._note_surprise(since)
        passed = np.arange(len(self._ahead)) + max(round(since / self._step), 0)
        memory.multipliers = memory.multipliers.take(passed, axis=0, mode="clip")

        margins = self._tolerances + np.minimum(MARGIN_FACTOR * memory.surprise, WIDEST_MARGIN)
        beyond = np.fmax(np.minimum(-self._present - margins, 0), OFF) * ~self._is_force
        self._aims = margins + np.minimum(beyond + self._travels, 0)
        if rows.is_timed:
            times = now + self._ahead
            is_due = (rows.starts - LEAD < times) & (times < rows.ends + self._step)
            self._aims = np.where(is_due, np.where(rows.starts > now, margins, self._aims), OFF)
        shifts, softness = self._aims + memory.multipliers, np.sqrt(memory.stiffness)
        for term, own in zip(self.terms, self._places, strict=True):
            term.aim(now, self._step, shifts.take(own, axis=1), softness.take(own))

    def learn(self, knots: Samples) -> bool:
        """Update the multipliers from the motion that a plan predicts: λ ← max(0, λ + weight·g).

        Returns whether any constraint binds.
        """
        values, memory = self.rows.read(knots), self.memory
        if len(values) != len(self._ahead):
            nearest = knots.states[:, 0].searchsorted(
                memory.now + self._ahead[:, 0] - self._step / 2
            )
            values = values.take(nearest, axis=0, mode="clip")
        memory.expected, (least, more) = values, LARGEST_MULTIPLIERS
        raised = memory.multipliers + LEARNING_RATE * (values + self._aims)
        largest = least + more * memory.stiffness**2 * ~self._is_force
        memory.multipliers = np.minimum(np.fmax(raised, 0), largest * self._is_limit)
        return bool(memory.multipliers.any())

    def stiffen(self, factor: float) -> None:
        """Raise every row's weight. The forces that the multipliers stand for stay as they are."""
        self.memory.stiffness = self.memory.stiffness * factor
        self.memory.multipliers = self.memory.multipliers / factor

    def take_over(self, other: "Penalties") -> None:
        """Keep what another has learnt of the same rows, as when only a target has moved."""
        if self.rows.members == other.rows.members:
            self.memory = other.memory

    def violated(self) -> list[Constraint]:
        """At the start of this cycle. A force is left out, since the model's is not a reading."""
        rows, is_beyond = self.rows, (self._present > self._tolerances) & self._can_surprise
        if not is_beyond.any():
            return []
        is_beyond &= (rows.starts <= self.memory.now) & (self.memory.now <= rows.ends)
        return [rows.members[each].constraint for each in np.unique(self._owners[is_beyond])]

    def is_crossed(self, at: Samples) -> bool:
        """Whether any of these instants is beyond a bound, whatever its `during`."""
        return bool((self.rows.read(at)[:, ~self._is_touch] > 0).any())

    def _note_surprise(self, since: float) -> None:
        memory = self.memory
        expected, memory.expected, place = memory.expected, None, since / self._step
        if expected is None or not 0 < place < len(expected) - 1:
            return
        row = int(place)
        foreseen = expected[row] + (place - row) * (expected[row + 1] - expected[row])
        errors = (self._present - foreseen) * self._can_surprise
        memory.surprise = np.fmax(memory.surprise * math.exp(-since / SURPRISE_MEMORY), errors)
        memory.latest = np.fmax(memory.latest * math.exp(-since / CALM_MEMORY), np.abs(errors))
        memory.surprise = np.minimum(memory.surprise, CALM_RATIO * memory.latest)
        worst = np.maximum.reduceat(memory.surprise, self._firsts).take(self._owners)
        memory.stiffness = np.maximum(1 / (1 + (worst / ROUGH) ** 2), SOFTEST)


def _without_spikes(forces: Active, at: Samples) -> Array:
    """g. A predicted impact can be many times the bound, though the filter would soften it."""
    values = forces.read(at)
    return np.minimum(values, SPIKE * np.arcsinh(np.abs(values) / SPIKE))
