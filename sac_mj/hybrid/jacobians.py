"""Finite differences along a prediction, each within one contact mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.keys import KeyKnots
from sac_mj.hybrid.prediction import Prediction
from sac_mj.hybrid.predictor import Engine
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.signals import Samples

NUDGE = 1e-6


@dataclass(frozen=True)
class Jacobians:
    """Derivatives at a prediction's K + 1 knots, in the tangent space z = (t, x) of size nz.

    The maps are those of whole steps, before any is cut. C steps are differentiated in the m
    inputs too.
    """

    steps: Array  # (K,): the length of each whole step
    flow: Array  # (K, nz): (1, f), the mean over each step
    transition: Array  # (K, nz, nz): ∂z⁺/∂z
    guards: Array  # (events, nz): DΦ at each event
    running_slopes: Array  # (K + 1, nz, terms): ∂l/∂z
    terminal_slopes: Array  # (nz, terms): ∂m/∂z at the last knot
    controlled: Indices  # (C,)
    inputs: Array  # (C, m, nz): the paper's hᵀ = (∂f/∂u)ᵀ
    input_slopes: Array  # (C, m, terms): ∂l/∂u, effort aside
    stuck: int  # nudges that changed the contacts in both directions, and were dropped


class _Rows(NamedTuple):
    """For each simulation: its knot, the direction of its nudge, and the nudge's signed size."""

    knots: Indices
    columns: Indices
    sizes: Array


class Linearizer:
    """Nudges every coordinate of every key knot, and steps them all in one call."""

    def __init__(self, system: HybridSystem, engines: Sequence[Engine]) -> None:
        self._system = system
        self._engines = engines
        inputs = system.actuators.inputs
        self._nz, self._nu = system.space.dimension, len(system.actuators.names)
        # One row for each direction in (z, ctrl). MuJoCo's step ignores the clock, so the
        # clock's row is zero, and gives the values from which the others are measured.
        directions = np.eye(self._nz + self._nu)
        directions[0, 0] = 0
        self._directions = directions[[*range(self._nz), *(self._nz + inputs)]]

    def linearize(self, prediction: Prediction, cost: Cost, controlled: Mask) -> Jacobians:
        """Differentiate every step in the state, and the `controlled` ones (K,) in the inputs."""
        nz, space, inputs = self._nz, self._system.space, self._system.actuators.inputs
        fine = prediction.at_steps([stretch.fine for stretch in prediction.stretches])
        steps = np.where(fine, self._system.steps[True], self._system.steps[False])
        drift = self._control_drift(prediction, steps)
        wanted = np.flatnonzero(controlled | drift.any(axis=1))
        keys = KeyKnots(prediction, self._system.settings.stride, wanted)

        split = len(keys.knots) * nz
        ranks, columns = np.divmod(np.arange(split), nz)
        ranks = np.concatenate([ranks, keys.rank[wanted].repeat(len(inputs))])
        columns = np.concatenate([columns, nz + np.arange(len(wanted) * len(inputs)) % len(inputs)])
        rows = _Rows(keys.knots[ranks], columns, np.full(len(ranks), NUDGE))
        # MuJoCo clamps a control at its limit, which would read as no effect.
        at_limit = prediction.knots.ctrl[wanted] + NUDGE > self._system.actuators.high
        rows.sizes[split:][at_limit[:, inputs].ravel()] = -NUDGE
        origins = ranks * nz
        nudged, after, stuck = self._nudge(prediction, rows, origins)

        scale = 1 / rows.sizes[:, None]
        moves = space.difference(after, after[origins]) * scale
        moves[stuck] = self._directions[columns[stuck], :nz]
        running, terminal = cost.of_state(nudged)
        slopes = (running - running[origins]) * scale

        transition = keys.fill(moves[:split].reshape(-1, nz, nz))[:-1].transpose(0, 2, 1)
        pushes = moves[split:].reshape(len(wanted), len(inputs), nz)
        transition[wanted, :, 0] = (drift[wanted, None] @ pushes)[:, 0]
        transition[:, 0, 0] = 1
        guards = np.empty((len(prediction.events), nz))
        for i, (step, group) in enumerate(prediction.events):
            block = slice(keys.rank[step + 1] * nz, (keys.rank[step + 1] + 1) * nz)
            values = self._system.guards(nudged.sensors[block])[:, group]
            guards[i] = (values - values[0]) / rows.sizes[block]
        strides = space.difference(after[:split:nz], nudged.states[:split:nz])
        last = slice(split - nz, split)
        return Jacobians(
            steps=steps,
            flow=keys.fill(strides)[:-1] / steps[:, None],
            transition=transition,
            guards=guards,
            running_slopes=keys.fill(slopes[:split].reshape(len(keys.knots), nz, -1)),
            terminal_slopes=(terminal[last] - terminal[last.start]) * scale[last],
            controlled=wanted,
            inputs=pushes / steps[wanted, None, None],
            input_slopes=slopes[split:].reshape(len(wanted), len(inputs), running.shape[1]),
            stuck=len(stuck),
        )

    def _control_drift(self, prediction: Prediction, steps: Array) -> Array:
        """How each step's mean input changes as an event before it moves the grid; (K, m)."""
        plan, starts = prediction.plan, prediction.times[:-1]
        inputs = self._system.actuators.inputs
        if not (plan.actions and prediction.events):
            return np.zeros((len(steps), len(inputs)))
        drift = (plan.at(starts + steps) - plan.at(starts))[:, inputs] / steps[:, None]
        drift[: prediction.events[0][0] + 1] = 0
        return drift

    def _nudge(
        self, prediction: Prediction, rows: _Rows, origins: Indices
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
        nudges = self._directions[columns] * sizes[:, None]
        states = self._system.space.shift(prediction.knots.states[knots], nudges[:, : self._nz])
        ctrl = prediction.knots.ctrl[knots] + nudges[:, self._nz :]
        kinds = prediction.at_steps([(s.location.disabled, s.fine) for s in prediction.stretches])
        disabled, fine = kinds.take(knots, axis=0, mode="clip").T
        if not fine.any():
            after, sensors, constraints = self._engines[0].step(states, ctrl, disabled)
            return Samples(states, sensors, ctrl), after, constraints

        after = np.empty_like(states)
        sensors = np.empty((len(knots), prediction.knots.sensors.shape[1]))
        constraints = np.empty(len(knots), dtype=np.intp)
        for kind, engine in enumerate(self._engines):
            if (rows := fine == kind).any():
                stepped = engine.step(states[rows], ctrl[rows], disabled[rows])
                after[rows], sensors[rows], constraints[rows] = stepped
        return Samples(states, sensors, ctrl), after, constraints
