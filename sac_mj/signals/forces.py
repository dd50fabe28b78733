"""The signals that measure forces: of a contact, and of an actuator on its joint."""

from dataclasses import replace

import mujoco
import numpy as np

from sac_mj.errors import InputError
from sac_mj.scene.parts import find, scalar_joints
from sac_mj.signals.distances import sides
from sac_mj.signals.sensors import GeomPairs, Rack, Sensor
from sac_mj.signals.signal import Signal, scaled

CONTACT_KINDS = "contact_force", "tangential_force"
MOST_PAIRS = 300


def contact_force(rack: Rack, names: str, is_tangential: bool) -> Signal:
    """The sum of the normal forces between two sides, or the size of their net friction; in N."""
    signal = rack.contact_force(colliding_pairs(rack.model, names), is_tangential)
    return replace(signal, follows_ctrl=True, bounds=(0.0, np.inf))


def colliding_pairs(model: mujoco.MjModel, names: str) -> GeomPairs:
    """Each geom of the first side with each of the second that it can touch."""
    first, second = sides(model, names)
    listed = {frozenset(pair) for pair in zip(model.pair_geom1, model.pair_geom2, strict=True)}
    kind, affinity = model.geom_contype, model.geom_conaffinity
    bodies = model.body_weldid[model.geom_bodyid]
    pairs: dict[frozenset[int], tuple[int, int]] = {}
    for a, b in ((a, b) for a in first for b in second if bodies[a] != bodies[b]):
        if kind[a] & affinity[b] or kind[b] & affinity[a] or {a, b} in listed:
            pairs.setdefault(frozenset((a, b)), (a, b))
    if not pairs:
        raise InputError(
            f'the two sides of "{names}" can never touch. Look at their contype and conaffinity, '
            "and see that one of them moves."
        )
    if len(pairs) > MOST_PAIRS:
        raise InputError(
            f'"{names}" makes {len(pairs):,} pairs of geoms, and the limit is {MOST_PAIRS}. '
            "Name only the parts that can touch."
        )
    return tuple(pairs.values())


def actuator_force(rack: Rack, name: str) -> Signal:
    """In the actuator's own units, and after the limit of any joint that it drives alone."""
    model = rack.model
    actuator = find(model, "actuator", name)
    joint, output = int(model.actuator_trnid[actuator, 0]), model.actuator_outadr[actuator]
    on_joints = model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT
    drivers = np.flatnonzero(on_joints & (model.actuator_trnid[:, 0] == joint)).tolist()
    gear = float(model.actuator_gear[output, 0])
    is_alone = drivers == [actuator] and joint in scalar_joints(model)
    if is_alone and gear and model.jnt_actfrclimited[joint]:
        torque = Signal.spanning("sensors", rack.add(Sensor.mjSENS_JOINTACTFRC, "joint", joint, 1))
        sums = (scaled(torque.sums[0], 1 / gear),)
        return Signal(1, lambda at: torque.read(at) / gear, follows_ctrl=True, sums=sums)
    size = int(model.actuator_outnum[actuator])
    columns = rack.add(Sensor.mjSENS_ACTUATORFRC, "actuator", actuator, size)
    return replace(Signal.spanning("sensors", columns), follows_ctrl=True)
