"""Finite differences along a prediction, each within one contact mode."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.stepper import Engine
from sac_mj.predict.reference.keys import KeyKnots
from sac_mj.predict.reference.perturbations import Nudger, Nudges
from sac_mj.predict.reference.trajectory import Prediction
from sac_mj.predict.tolerances import NUDGE
from sac_mj.signals.signal import Samples


@dataclass(frozen=True)
class Jacobians:
    """Derivatives at a prediction's K + 1 knots, in the tangent space z = (t, x) of size nz.

    The maps are those of whole steps, before any is cut. The first C steps are differentiated
    in the m inputs too.
    """

    steps: Array  # (K,): the length of each whole step
    flow: Array  # (K, nz): (1, f), the mean over each step
    transition: Array  # (K, nz, nz): ∂z⁺/∂z
    guards: Array  # (events, nz): DΦ at each event
    running_slopes: Array  # (K + 1, nz, terms): ∂l/∂z
    terminal_slopes: Array  # (nz, terms): ∂m/∂z at the last knot
    inputs: Array  # (C, m, nz): the paper's hᵀ = (∂f/∂u)ᵀ
    input_slopes: Array  # (C, m, terms): ∂l/∂u, effort aside
    sensitivities: Array  # (K + 1, nz + m, components): of the cost's errors
    stuck: int  # nudges that changed the contacts in both directions, and were dropped


class Linearizer:
    """Nudges every coordinate of every key knot, and steps from there."""

    def __init__(self, system: HybridSystem, engines: Sequence[Engine]) -> None:
        self._system = system
        self._nudger = Nudger(system, engines)

    def linearize(self, prediction: Prediction, cost: Cost, until: float) -> Jacobians:
        """Differentiate every step in the state, and those before `until` in the inputs."""
        space, inputs = self._system.space, self._system.actuators.inputs
        nz = space.dimension
        fine = prediction.at_steps([stretch.fine for stretch in prediction.stretches])
        steps = np.where(fine, self._system.steps[True], self._system.steps[False])
        controlled = slice(max(1, int((prediction.times[:-1] < until).sum())))
        keys = KeyKnots(prediction, self._system.settings.stride or 1, not self._system.retains)
        wanted = keys.knots[: keys.knots.searchsorted(controlled.stop - 1) + 1]

        def at_knots(values: Array) -> Array:
            at_keys = np.zeros((len(keys.knots), len(inputs), values.shape[1]))
            at_keys[: len(wanted)] = values.reshape(len(wanted), len(inputs), values.shape[1])
            return keys.fill(at_keys, straight=True)

        split = len(keys.knots) * nz
        ranks, columns = np.divmod(np.arange(split), nz)
        ranks = np.concatenate([ranks, keys.rank[wanted].repeat(len(inputs))])
        columns = np.concatenate([columns, nz + np.arange(len(wanted) * len(inputs)) % len(inputs)])
        rows = Nudges(keys.knots[ranks], columns, np.full(len(ranks), NUDGE))
        # MuJoCo clamps a control at its limit, which would read as no effect.
        at_limit = prediction.knots.ctrl[wanted] + NUDGE > self._system.actuators.high
        rows.sizes[split:][at_limit[:, inputs].ravel()] = -NUDGE
        origins = ranks * nz
        nudged, after, stuck = self._nudger.step(prediction, rows, origins)

        scale = 1 / rows.sizes[:, None]
        moves = space.difference(after, after[origins]) * scale
        moves[stuck] = self._nudger.directions[columns[stuck], :nz]
        running, terminal = cost.of_state(nudged)
        slopes = (running - running[origins]) * scale
        errors = cost.errors(nudged)
        rises = (errors - errors[origins]) * scale
        if cost.moves:  # Events move the knots after them in time, and so along the targets.
            later = _later(nudged[:split:nz])
            slopes[:split:nz] = (cost.of_state(later)[0] - running[:split:nz]) / NUDGE
            rises[:split:nz] = (cost.errors(later) - errors[:split:nz]) / NUDGE
        of_state = keys.fill(rises[:split].reshape(len(keys.knots), nz, rises.shape[1]))

        transition = keys.fill(moves[:split].reshape(-1, nz, nz))[:-1].transpose(0, 2, 1)
        pushes, drift = at_knots(moves[split:])[controlled], self._control_drift(prediction, steps)
        transition[controlled, :, 0] = (drift[controlled, None] @ pushes)[:, 0]
        transition[:, 0, 0] = 1
        self._add_reset_clocks(prediction, transition)
        guards = np.empty((len(prediction.events), nz))
        for i, (step, group) in enumerate(prediction.events):
            block = slice(keys.rank[step + 1] * nz, (keys.rank[step + 1] + 1) * nz)
            guards[i] = self._guard_gradient(nudged[block], rows.sizes[block], group)
        strides = space.difference(after[:split:nz], nudged.states[:split:nz])
        last = slice(split - nz, split)
        return Jacobians(
            steps=steps,
            flow=keys.fill(strides)[:-1] / steps[:, None],
            transition=transition,
            guards=guards,
            running_slopes=keys.fill(slopes[:split].reshape(len(keys.knots), nz, -1)),
            terminal_slopes=(terminal[last] - terminal[last.start]) * scale[last],
            inputs=pushes / steps[controlled, None, None],
            input_slopes=at_knots(slopes[split:])[controlled],
            sensitivities=np.concatenate([of_state, at_knots(rises[split:])], axis=1),
            stuck=len(stuck),
        )

    def _guard_gradient(self, nudged: Samples, sizes: Array, group: int) -> Array:
        """DΦ, from one knot's nudges."""
        values = self._system.guards(nudged.states, nudged.sensors)[:, group]
        gradient = (values - values[0]) / sizes
        if self._system.declared.names:
            later = _later(nudged[:1])
            gradient[0] = (
                self._system.guards(later.states, later.sensors)[0, group] - values[0]
            ) / NUDGE
        return gradient

    def _add_reset_clocks(self, prediction: Prediction, transition: Array) -> None:
        """Fill in ∂Ω/∂t, which a declared reset may have."""
        for step, stretch in zip(prediction.last_steps, prediction.stretches, strict=True):
            if stretch.resets:
                later = _later(prediction.knots[step : step + 1]).states[0]
                after = self._system.declared.reset(later, stretch.resets)
                change = self._system.space.difference(after, prediction.knots.states[step + 1])
                transition[step, 1:, 0] = change[1:] / NUDGE

    def _control_drift(self, prediction: Prediction, steps: Array) -> Array:
        """How each step's mean input changes as an event before it moves the grid; (K, m)."""
        plan, starts = prediction.plan, prediction.times[:-1]
        inputs = self._system.actuators.inputs
        if not prediction.events:
            return np.zeros((len(steps), len(inputs)))
        drift = (plan.at(starts + steps) - plan.at(starts))[:, inputs] / steps[:, None]
        drift[: prediction.events[0][0] + 1] = 0
        return drift


def _later(at: Samples) -> Samples:
    """The same, with the clock nudged."""
    states = at.states.copy()
    states[:, 0] += NUDGE
    return Samples(states, at.sensors, at.ctrl)
