"""How variations pass along a prediction, and across its events."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.predict.reference.jacobians import Jacobians
from sac_mj.predict.reference.trajectory import HybridTrajectory
from sac_mj.predict.tolerances import GRAZING_SPEED


def event_time_gradient(guard_gradient: Array, flow_before: Array) -> Array:
    """How a variation moves the event: dt/dz = −DΦ / (DΦ·f⁻), shape (nz,)."""
    return -guard_gradient / (guard_gradient @ flow_before)


def onto_guard(guard_gradient: Array, flow_before: Array) -> Array:
    """Slides a variation along the flow until it meets the guard: I − f⁻DΦ / (DΦ·f⁻).

    The clock is one of the coordinates, so the result holds the event's delay too.
    """
    delay = event_time_gradient(guard_gradient, flow_before)
    return np.eye(len(delay)) + flow_before[:, None] * delay


@dataclass(frozen=True)
class KnotJacobians:
    """δz at knot k + 1 is `transitions[k]` · δz at knot k, where knots move with the events."""

    transitions: Array  # (K, nz, nz)
    jumps: dict[int, Array]  # by step: the factor of its map that follows the step itself
    grazing: int


def knot_jacobians(
    trajectory: HybridTrajectory, jacobians: Jacobians, hybrid: bool = True
) -> KnotJacobians:
    """The linearized prediction. Unless `hybrid`, variations pass events and impacts unchanged."""
    transitions = jacobians.transition.copy()
    identity = np.eye(transitions.shape[1])
    for step, segment in zip(trajectory.last_steps, trajectory.segments, strict=True):
        if (segment.fine or segment.resets) and not hybrid:
            transitions[step + 1 - segment.steps : step + 1] = identity
        elif segment.fraction != 1:
            transitions[step] = identity + segment.fraction * (transitions[step] - identity)

    # The horizon's end is one more guard, on the clock.
    jumps = {len(transitions) - 1: onto_guard(identity[0], jacobians.flow[-1])}
    grazing = 0
    if hybrid:
        for (step, _), guard in zip(trajectory.events, jacobians.guards, strict=True):
            if abs(guard @ jacobians.flow[step]) > GRAZING_SPEED:
                jumps[step] = onto_guard(guard, jacobians.flow[step])
            else:
                grazing += 1
            # The knots after an event move in time, until the clock ends a step again.
            back = next(end for end in trajectory.interval_ends if end > step)
            jumps[back] = onto_guard(identity[0], jacobians.flow[back])
    for step, jump in jumps.items():
        transitions[step] = jump @ transitions[step]
    return KnotJacobians(transitions, jumps, grazing)


def saltation_matrix(trajectory: HybridTrajectory, jacobians: Jacobians, event: int) -> Array:
    """The paper's Π = DΩ·[I − f⁻DΦ/(DΦ·f⁻)] + f⁺DΦ/(DΦ·f⁻) for one event, shape (nx, nx).

    Ω is the declared reset or the run of fine steps after the event, if there is either, and f⁺ is
    the flow after that.
    """
    step, _ = trajectory.events[event]
    resets = trajectory.at_steps([s.fine or bool(s.resets) for s in trajectory.segments])
    linear = knot_jacobians(trajectory, jacobians)
    across = linear.jumps.get(step, np.eye(linear.transitions.shape[1]))
    step += 1
    while resets[step] and step + 1 < len(resets):
        across = linear.transitions[step] @ across
        step += 1
    back_to_the_clock = onto_guard(np.eye(len(across))[0], jacobians.flow[step])
    return (back_to_the_clock @ across)[1:, 1:]
