"""How variations pass along a prediction, and across its events."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array
from sac_mj.predict.reference.jacobians import Jacobians
from sac_mj.predict.reference.trajectory import Prediction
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
class KnotMaps:
    """δz at knot k + 1 is `maps[k]` · δz at knot k, where knots move with the events."""

    maps: Array  # (K, nz, nz)
    jumps: dict[int, Array]  # by step: the factor of its map that follows the step itself
    grazing: int


def knot_maps(prediction: Prediction, jacobians: Jacobians, hybrid: bool = True) -> KnotMaps:
    """The linearized prediction. Unless `hybrid`, variations pass events and impacts unchanged."""
    maps = jacobians.transition.copy()
    identity = np.eye(maps.shape[1])
    for step, stretch in zip(prediction.last_steps, prediction.stretches, strict=True):
        if (stretch.fine or stretch.resets) and not hybrid:
            maps[step + 1 - stretch.steps : step + 1] = identity
        elif stretch.fraction != 1:
            maps[step] = identity + stretch.fraction * (maps[step] - identity)

    # The horizon's end is one more guard, on the clock.
    jumps = {len(maps) - 1: onto_guard(identity[0], jacobians.flow[-1])}
    grazing = 0
    if hybrid:
        for (step, _), guard in zip(prediction.events, jacobians.guards, strict=True):
            if abs(guard @ jacobians.flow[step]) > GRAZING_SPEED:
                jumps[step] = onto_guard(guard, jacobians.flow[step])
            else:
                grazing += 1
    for step, jump in jumps.items():
        maps[step] = jump @ maps[step]
    return KnotMaps(maps, jumps, grazing)


def saltation_matrix(prediction: Prediction, jacobians: Jacobians, event: int) -> Array:
    """The paper's Π = DΩ·[I − f⁻DΦ/(DΦ·f⁻)] + f⁺DΦ/(DΦ·f⁻) for one event, shape (nx, nx).

    Ω is the declared reset or the run of fine steps after the event, if there is either, and f⁺ is
    the flow after that.
    """
    step, _ = prediction.events[event]
    resets = prediction.at_steps([s.fine or bool(s.resets) for s in prediction.stretches])
    linear = knot_maps(prediction, jacobians)
    across = linear.jumps.get(step, np.eye(linear.maps.shape[1]))
    step += 1
    while resets[step] and step + 1 < len(resets):
        across = linear.maps[step] @ across
        step += 1
    back_to_the_clock = onto_guard(np.eye(len(across))[0], jacobians.flow[step])
    return (back_to_the_clock @ across)[1:, 1:]
