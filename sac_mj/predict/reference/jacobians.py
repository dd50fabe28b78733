"""Finite differences along a prediction, each within one contact mode."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.stepper import ModelStepper
from sac_mj.predict.reference.keys import KeyKnots
from sac_mj.predict.reference.perturbations import Perturbations, Perturber
from sac_mj.predict.reference.trajectory import HybridTrajectory
from sac_mj.predict.tolerances import PERTURBATION
from sac_mj.signals.signal import Samples


@dataclass(frozen=True)
class Jacobians:
    """Derivatives at a prediction's K + 1 knots, in the tangent space z = (t, x) of size nz.

    The transitions are those of whole steps, before any is cut. The first C steps are
    differentiated in the m inputs too.
    """

    steps: Array  # (K,): the length of each whole step
    flow: Array  # (K, nz): (1, f), the mean over each step
    transition: Array  # (K, nz, nz): ∂z⁺/∂z
    guards: Array  # (events, nz): DΦ at each event
    running_gradients: Array  # (K + 1, nz, terms): ∂l/∂z
    terminal_gradients: Array  # (nz, terms): ∂m/∂z at the last knot
    inputs: Array  # (C, m, nz): the paper's hᵀ = (∂f/∂u)ᵀ
    input_gradients: Array  # (C, m, terms): ∂l/∂u, effort aside
    sensitivities: Array  # (K + 1, nz + m, components): of the cost's errors
    mode_switches: int  # perturbations that were dropped, as they changed the contacts both ways


class Linearizer:
    """Perturbs every coordinate of every key knot, and steps from there."""

    def __init__(self, system: HybridSystem, steppers: Sequence[ModelStepper]) -> None:
        self._system = system
        self._perturber = Perturber(system, steppers)

    def linearize(self, trajectory: HybridTrajectory, cost: Cost, until: float) -> Jacobians:
        """Differentiate every step in the state, and those before `until` in the inputs."""
        space, inputs = self._system.space, self._system.actuators.inputs
        nz = space.dimension
        fine = trajectory.at_steps([segment.fine for segment in trajectory.segments])
        steps = np.where(fine, self._system.steps[True], self._system.steps[False])
        controlled = slice(max(1, int((trajectory.times[:-1] < until).sum())))
        is_cubic = self._system.options.interpolation == "cubic"
        keys = KeyKnots(trajectory, self._system.settings.stride or 1, is_cubic)
        wanted = keys.knots[: keys.knots.searchsorted(controlled.stop - 1) + 1]

        def at_knots(values: Array) -> Array:
            at_keys = np.zeros((len(keys.knots), len(inputs), values.shape[1]))
            at_keys[: len(wanted)] = values.reshape(len(wanted), len(inputs), values.shape[1])
            return keys.fill(at_keys, straight=True)

        split = len(keys.knots) * nz
        ranks, columns = np.divmod(np.arange(split), nz)
        ranks = np.concatenate([ranks, keys.rank[wanted].repeat(len(inputs))])
        columns = np.concatenate([columns, nz + np.arange(len(wanted) * len(inputs)) % len(inputs)])
        rows = Perturbations(keys.knots[ranks], columns, np.full(len(ranks), PERTURBATION))
        # MuJoCo clamps a control at its limit, which would read as no effect.
        at_limit = trajectory.knots.ctrl[wanted] + PERTURBATION > self._system.actuators.high
        rows.sizes[split:][at_limit[:, inputs].ravel()] = -PERTURBATION
        origins = ranks * nz
        perturbed, after, mode_switches = self._perturber.step(trajectory, rows, origins)

        scale = 1 / rows.sizes[:, None]
        moves = space.difference(after, after[origins]) * scale
        moves[mode_switches] = self._perturber.directions[columns[mode_switches], :nz]
        running, terminal = cost.of_state(perturbed)
        gradients = (running - running[origins]) * scale
        errors = cost.errors(perturbed)
        rises = (errors - errors[origins]) * scale
        if cost.moves:  # Events move the knots after them in time, and so along the targets.
            later = _later(perturbed[:split:nz])
            gradients[:split:nz] = (cost.of_state(later)[0] - running[:split:nz]) / PERTURBATION
            rises[:split:nz] = (cost.errors(later) - errors[:split:nz]) / PERTURBATION
        of_state = keys.fill(rises[:split].reshape(len(keys.knots), nz, rises.shape[1]))

        transition = keys.fill(moves[:split].reshape(-1, nz, nz))[:-1].transpose(0, 2, 1)
        pushes, drift = at_knots(moves[split:])[controlled], self._control_drift(trajectory, steps)
        transition[controlled, :, 0] = (drift[controlled, None] @ pushes)[:, 0]
        transition[:, 0, 0] = 1
        self._add_reset_clocks(trajectory, transition)
        guards = np.empty((len(trajectory.events), nz))
        for i, (step, group) in enumerate(trajectory.events):
            block = slice(keys.rank[step + 1] * nz, (keys.rank[step + 1] + 1) * nz)
            guards[i] = self._guard_gradient(perturbed[block], rows.sizes[block], group)
        strides = space.difference(after[:split:nz], perturbed.states[:split:nz])
        last = slice(split - nz, split)
        return Jacobians(
            steps=steps,
            flow=keys.fill(strides)[:-1] / steps[:, None],
            transition=transition,
            guards=guards,
            running_gradients=keys.fill(gradients[:split].reshape(len(keys.knots), nz, -1)),
            terminal_gradients=(terminal[last] - terminal[last.start]) * scale[last],
            inputs=pushes / steps[controlled, None, None],
            input_gradients=at_knots(gradients[split:])[controlled],
            sensitivities=np.concatenate([of_state, at_knots(rises[split:])], axis=1),
            mode_switches=len(mode_switches),
        )

    def _guard_gradient(self, perturbed: Samples, sizes: Array, group: int) -> Array:
        """DΦ, from one knot's perturbations."""
        values = self._system.guards(perturbed.states, perturbed.sensors)[:, group]
        gradient = (values - values[0]) / sizes
        if self._system.declared.names:
            later = _later(perturbed[:1])
            gradient[0] = (
                self._system.guards(later.states, later.sensors)[0, group] - values[0]
            ) / PERTURBATION
        return gradient

    def _add_reset_clocks(self, trajectory: HybridTrajectory, transition: Array) -> None:
        """Fill in ∂Ω/∂t, which a declared reset may have."""
        for step, segment in zip(trajectory.last_steps, trajectory.segments, strict=True):
            if segment.resets:
                later = _later(trajectory.knots[step : step + 1]).states[0]
                after = self._system.declared.reset(later, segment.resets)
                change = self._system.space.difference(after, trajectory.knots.states[step + 1])
                transition[step, 1:, 0] = change[1:] / PERTURBATION

    def _control_drift(self, trajectory: HybridTrajectory, steps: Array) -> Array:
        """How each step's mean input changes as an event before it moves the grid; (K, m)."""
        plan, starts = trajectory.plan, trajectory.times[:-1]
        inputs = self._system.actuators.inputs
        if not trajectory.events or plan.feedback is not None:  # Its steps cross no breakpoint.
            return np.zeros((len(steps), len(inputs)))
        drift = (plan.at(starts + steps) - plan.at(starts))[:, inputs] / steps[:, None]
        drift[: trajectory.events[0][0] + 1] = 0
        return drift


def _later(at: Samples) -> Samples:
    """The same, with the clock perturbed."""
    states = at.states.copy()
    states[:, 0] += PERTURBATION
    return Samples(states, at.sensors, at.ctrl)
