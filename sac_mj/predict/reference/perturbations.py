"""Stepping from perturbed knots, so that no perturbation changes the contacts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.stepper import ModelStepper
from sac_mj.predict.reference.trajectory import HybridTrajectory
from sac_mj.signals.signal import Samples


class Perturbations(NamedTuple):
    """For each simulation: its knot, and the direction and signed size of its perturbation."""

    knots: Indices
    columns: Indices
    sizes: Array


class Perturber:
    """Takes each knot's own kind of step: a coarse one, a fine one, or a declared reset."""

    def __init__(self, system: HybridSystem, steppers: Sequence[ModelStepper]) -> None:
        self._system = system
        self._steppers = steppers
        inputs = system.actuators.inputs
        self._nz, self._nu = system.space.dimension, len(system.actuators.names)
        # One row for each direction in (z, ctrl). MuJoCo's step ignores the clock, so the
        # clock's row is zero, and gives the values from which the others are measured.
        directions = np.eye(self._nz + self._nu)
        directions[0, 0] = 0
        self.directions = directions[[*range(self._nz), *(self._nz + inputs)]]

    def step(
        self, trajectory: HybridTrajectory, rows: Perturbations, origins: Indices
    ) -> tuple[Samples, Array, Indices]:
        """Step from each perturbed knot. Reverses, in `rows`, any that changes the contacts.

        Returns the perturbed knots, the states that they reach, and the rows that change both ways.
        """
        perturbed, after, constraints = self._step(trajectory, *rows)
        wrong = np.flatnonzero(constraints != constraints[origins])
        if not wrong.size:
            return perturbed, after, wrong
        rows.sizes[wrong] *= -1
        again, after[wrong], constraints[wrong] = self._step(
            trajectory, rows.knots[wrong], rows.columns[wrong], rows.sizes[wrong]
        )
        mode_switches = wrong[constraints[wrong] != constraints[origins[wrong]]]
        for name in ("states", "sensors", "ctrl"):
            values = getattr(perturbed, name)
            values[wrong] = getattr(again, name)
            values[mode_switches] = values[origins[mode_switches]]
        return perturbed, after, mode_switches

    def _step(
        self, trajectory: HybridTrajectory, knots: Indices, columns: Indices, sizes: Array
    ) -> tuple[Samples, Array, Indices]:
        perturbations = self.directions[columns] * sizes[:, None]
        states = self._system.space.shift(
            trajectory.knots.states[knots], perturbations[:, : self._nz]
        )
        ctrl = trajectory.knots.ctrl[knots] + perturbations[:, self._nz :]
        kinds = trajectory.at_steps([(s.location.disabled, s.fine) for s in trajectory.segments])
        disabled, fine = kinds.take(knots, axis=0, mode="clip").T
        memory = trajectory.memory[knots]
        if fine.any():
            after = np.empty_like(states)
            sensors = np.empty((len(knots), trajectory.knots.sensors.shape[1]))
            constraints = np.empty(len(knots), dtype=np.intp)
            for kind, stepper in enumerate(self._steppers):
                if (rows := fine == kind).any():
                    stepped = stepper.step(states[rows], ctrl[rows], disabled[rows], memory[rows])
                    after[rows], sensors[rows], constraints[rows] = stepped
        else:
            after, sensors, constraints = self._steppers[0].step(states, ctrl, disabled, memory)

        for step, segment in zip(trajectory.last_steps, trajectory.segments, strict=True):
            for row in np.flatnonzero(knots == step) if segment.resets else ():
                after[row] = self._system.declared.reset(states[row], segment.resets)
        return Samples(states, sensors, ctrl), after, constraints
