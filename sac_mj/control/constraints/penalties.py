"""The terms that tell every planner of the constraints, and the iLQR planner's multipliers."""

import math
from dataclasses import dataclass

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


@dataclass
class K:
    stiffness = 10.0
    force_stiffness = 10.0
    omega = 15.0
    turn = 0.2
    rate = 0.5
    most = 0.6
    most_margin = 0.3
    surprise = 2.0
    memory = 1.0
    touch = 0.7
    surprise_cost = 0.001
    softest = 0.05


class Penalties:
    """Call `begin` before each plan. Each row's shift is the sum of three parts.

    The *approach* keeps a plan from closing its gap faster than an exponential would, so that it
    never leaves its braking to the last instant. The *margin* keeps it inside the bound, by the
    tolerance and by as much as recent predictions have been wrong. The *multiplier* is 0 unless
    the planner calls `learn`.

    Attributes:
        terms: for the plan's cost.
        present: g at the start of this cycle, shape (R,).
    """

    def __init__(
        self, system: HybridSystem, trial: CommandTrial, rows: Active, cost: float, horizon: float
    ) -> None:
        self.rows, self._trial, step = rows, trial, system.steps[False]
        self.terms = [
            BoundTerm(
                each.constraint.name,
                each.bounds,
                cost * (K.force_stiffness if each.bounds.degree == Degree.FORCE else K.stiffness),
            )
            for each in rows.members
        ]
        self._ahead = step * np.arange(math.ceil(horizon / step - 1e-6) + 1)[:, None]
        actuators = system.actuators
        turning = (actuators.input_scale / actuators.max_rates * ~actuators.is_setpoint)[
            actuators.inputs
        ].max()
        self._omega = 1 / (1 / K.omega + K.turn * turning)
        self._decay = np.exp(-self._omega * self._ahead)
        self._tolerances = np.concatenate([each.bounds.margins for each in rows.members])
        self._is_touch, self._step = rows.least_speeds > 0, step
        self._times = self._ahead[:, 0]
        self._multipliers = np.zeros((len(self._ahead), rows.count))
        self._aims = np.zeros_like(self._multipliers)
        self._expected: Array | None = None  # g along the last plan
        self._surprise = np.zeros(rows.count)
        self.present = np.zeros(rows.count)

    def begin(self, state: Array, ctrl: Array, surroundings: mujoco.MjData, disabled: int) -> None:
        rows, now = self.rows, state.item(0)
        self._trial.surround(surroundings, disabled)
        self.present, rates = self._trial.present(rows, state, ctrl)
        since = now - self._times.item(0)
        self._note_surprise(since)
        self._times = now + self._ahead[:, 0]
        passed = np.arange(len(self._times)) + max(round(since / self._step), 0)
        self._multipliers = self._multipliers.take(passed, axis=0, mode="clip")

        margins = self._tolerances + np.minimum(K.surprise * self._surprise, K.most_margin)
        gaps = np.fmax(-self.present - margins, -1e3)
        approach = self._approach(gaps, np.fmax(rates, 0))
        if rows.is_timed:
            approach = np.where(rows.starts > now, 0, approach)
        self._aims = margins + approach
        if rows.is_timed:
            times = self._times[:, None]
            is_due = (rows.starts - self._step < times) & (times < rows.ends + self._step)
            self._aims = np.where(is_due, self._aims, OFF)
        shifts = self._aims + self._multipliers
        for term, own in zip(self.terms, rows.places, strict=True):
            rough = K.stiffness * self._surprise[own].max() ** 2 / K.surprise_cost
            term.softness = math.sqrt(max(1 / (1 + rough), K.softest))
            term.set_shifts(self._times, shifts[:, own])

    def violated(self) -> list[Constraint]:
        """At the start of this cycle. A force is left out, since the model's is not a reading."""
        rows, now = self.rows, self._times.item(0)
        is_beyond = (self.present > self._tolerances) & ~self._is_touch
        if not is_beyond.any():
            return []
        is_beyond &= (rows.starts <= now) & (now <= rows.ends) & (rows.degrees != Degree.FORCE)
        members = zip(rows.members, rows.places, strict=True)
        return [each.constraint for each, own in members if is_beyond[own].any()]

    def learn(self, knots: Samples) -> None:
        """Update the multipliers from the motion that a plan predicts: λ ← max(0, λ + weight·g)."""
        values = self.rows.read(knots)
        if len(values) != len(self._times):
            nearest = knots.states[:, 0].searchsorted(self._times - self._step / 2)
            values = values.take(nearest, axis=0, mode="clip")
        self._expected = values
        raised = self._multipliers + K.rate * (values + self._aims)
        self._multipliers = np.minimum(np.fmax(raised, 0), K.most)

    def _approach(self, gaps: Array, rates: Array) -> Array:
        """The least gap that each row should still have at each time, shape (T, R)."""
        ahead, decay, least = self._ahead, self._decay, self.rows.least_speeds
        ahead_of = np.maximum(gaps, 0) * decay * (self.rows.degrees == Degree.POSITION)
        behind = np.minimum(np.minimum(gaps, 0) * decay, np.minimum(gaps - least * ahead, 0))
        behind *= self.rows.degrees != Degree.FORCE
        # The curve begins at the present speed, if that is faster than its own.
        coasting = np.maximum(rates - self._omega * np.maximum(gaps, 0), 0) * ahead * decay
        curve = np.where(gaps > 0, np.maximum(ahead_of - coasting, 0), behind - coasting)
        if self._is_touch.any():
            touching = np.minimum(gaps, 0) + ahead_of - coasting - K.touch * least * ahead
            curve = np.where(self._is_touch, touching, curve)
        return np.asarray(curve)

    def _note_surprise(self, since: float) -> None:
        expected, self._expected = self._expected, None
        place = since / self._step
        if expected is None or not 0 < place < len(expected) - 1:
            return
        row = int(place)
        foreseen = expected[row] + (place - row) * (expected[row + 1] - expected[row])
        errors = np.fmax(self.present - foreseen, 0) * (self.rows.degrees != Degree.FORCE)
        errors *= ~self._is_touch
        self._surprise = np.maximum(self._surprise * math.exp(-since / K.memory), errors)
