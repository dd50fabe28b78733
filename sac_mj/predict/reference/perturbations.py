"""Stepping from nudged knots, so that no nudge changes the contacts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.stepper import Engine
from sac_mj.predict.reference.trajectory import Prediction
from sac_mj.signals.signal import Samples


class Nudges(NamedTuple):
    """For each simulation: its knot, the direction of its nudge, and the nudge's signed size."""

    knots: Indices
    columns: Indices
    sizes: Array


class Nudger:
    """Takes each knot's own kind of step: a coarse one, a fine one, or a declared reset."""

    def __init__(self, system: HybridSystem, engines: Sequence[Engine]) -> None:
        self._system = system
        self._engines = engines
        inputs = system.actuators.inputs
        self._nz, self._nu = system.space.dimension, len(system.actuators.names)
        # One row for each direction in (z, ctrl). MuJoCo's step ignores the clock, so the
        # clock's row is zero, and gives the values from which the others are measured.
        directions = np.eye(self._nz + self._nu)
        directions[0, 0] = 0
        self.directions = directions[[*range(self._nz), *(self._nz + inputs)]]

    def step(
        self, prediction: Prediction, rows: Nudges, origins: Indices
    ) -> tuple[Samples, Array, Indices]:
        """Step from each nudged knot. Reverses, in `rows`, any nudge that changes the contacts.

        Returns the nudged knots, the states that they reach, and the rows stuck either way.
        """
        nudged, after, constraints = self._step(prediction, *rows)
        wrong = np.flatnonzero(constraints != constraints[origins])
        if not wrong.size:
            return nudged, after, wrong
        rows.sizes[wrong] *= -1
        again, after[wrong], constraints[wrong] = self._step(
            prediction, rows.knots[wrong], rows.columns[wrong], rows.sizes[wrong]
        )
        stuck = wrong[constraints[wrong] != constraints[origins[wrong]]]
        for name in ("states", "sensors", "ctrl"):
            values = getattr(nudged, name)
            values[wrong] = getattr(again, name)
            values[stuck] = values[origins[stuck]]
        return nudged, after, stuck

    def _step(
        self, prediction: Prediction, knots: Indices, columns: Indices, sizes: Array
    ) -> tuple[Samples, Array, Indices]:
        nudges = self.directions[columns] * sizes[:, None]
        states = self._system.space.shift(prediction.knots.states[knots], nudges[:, : self._nz])
        ctrl = prediction.knots.ctrl[knots] + nudges[:, self._nz :]
        kinds = prediction.at_steps([(s.location.disabled, s.fine) for s in prediction.stretches])
        disabled, fine = kinds.take(knots, axis=0, mode="clip").T
        memory = prediction.memory[knots]
        if fine.any():
            after = np.empty_like(states)
            sensors = np.empty((len(knots), prediction.knots.sensors.shape[1]))
            constraints = np.empty(len(knots), dtype=np.intp)
            for kind, engine in enumerate(self._engines):
                if (rows := fine == kind).any():
                    stepped = engine.step(states[rows], ctrl[rows], disabled[rows], memory[rows])
                    after[rows], sensors[rows], constraints[rows] = stepped
        else:
            after, sensors, constraints = self._engines[0].step(states, ctrl, disabled, memory)

        for step, stretch in zip(prediction.last_steps, prediction.stretches, strict=True):
            for row in np.flatnonzero(knots == step) if stretch.resets else ():
                after[row] = self._system.declared.reset(states[row], stretch.resets)
        return Samples(states, sensors, ctrl), after, constraints
