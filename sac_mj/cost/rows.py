"""From a constraint to the smooth inequalities that hold it."""

from collections.abc import Callable
from functools import partial

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.bounds import Bounds, Degree
from sac_mj.cost.constraints import GAP_SIZE, GAPS, Constraint
from sac_mj.plant.contacts import least_mobilities
from sac_mj.plant.state import StateSpace
from sac_mj.plant.stiffness import contact_damping
from sac_mj.signals.corners import CORNERS, corner_distances, flat_pair
from sac_mj.signals.distances import FAR, measured_pairs
from sac_mj.signals.forces import colliding_pairs
from sac_mj.signals.sensors import SensorRack
from sac_mj.signals.signal import Samples

RETURN_SPEED = 5.0  # sizes a second, from beyond a bound
FASTEST_RETURN = 0.5  # m/s or rad/s, of a position
MOST_ROWS = 48  # for the pairs of geoms in one distance; any more share rows
TOUCH_SHARE = 0.5  # of a cap on a contact's force, which the impact of touching may take
TOUCH_ZONE = 0.005  # m before a surface, from where it may be met, since its place is uncertain


def rows_of(
    constraint: Constraint, rack: SensorRack, start: Array, sense: Callable[..., Samples]
) -> list[Bounds]:
    """`sense` reads the rack's sensors for some states and controls; `start` is a typical state.

    A cap on a contact's force also bounds the speed at which its two sides close, since no
    command can soften an impact once it has begun.
    """
    value, high = constraint.value, constraint.high
    degree = _degree(constraint, rack.model, start, sense)
    margins = np.minimum(constraint.tolerances, (high - constraint.low) / 4) / constraint.sizes
    margins = margins.clip(max=0.1)
    lower, upper = np.flatnonzero(constraint.low > -np.inf), np.flatnonzero(high < np.inf)
    components, signs = np.r_[lower, upper], np.repeat([-1.0, 1.0], [len(lower), len(upper)])
    limits, factors = (
        np.r_[constraint.low[lower], high[upper]],
        signs / constraint.sizes[components],
    )
    columns, signal = frozenset(constraint.columns), value.signal
    speed = RETURN_SPEED
    if degree == Degree.POSITION:
        speed = min(speed, FASTEST_RETURN / constraint.sizes.max())
    bounds = partial(Bounds, degree=degree, least_speed=-speed, columns=columns)

    is_plain = constraint.table.target is None and signal.error is np.subtract
    names = str(constraint.table.signal).partition(":")[2]
    if is_plain and constraint.kind in GAPS and not len(upper):
        pairs = measured_pairs(rack.model, names) if constraint.kind == "distance" else []
        read, count, columns = _smooth_gaps(rack, pairs, signal.columns[0], limits.item())
        return [bounds(read, margins=margins.repeat(count), columns=columns)]

    values = signal.read if is_plain else value
    dofs = None
    if not constraint.is_strict:
        first = StateSpace(rack.model).qvel.start
        dofs = np.array([np.ravel(signal.columns)[components] - first, signs, signs * limits])
    found = [
        bounds(
            lambda at: (values(at).take(components, axis=1) - limits) * factors,
            margins=margins[components],
            dofs=dofs,
        )
    ]
    if constraint.kind == "contact_force" and is_plain and len(upper):
        found.append(_touch(rack, names, high.item(), start))
    return found


def _degree(
    constraint: Constraint, model: mujoco.MjModel, start: Array, sense: Callable[..., Samples]
) -> Degree:
    """Found by trial, so that it holds for sums and for a user's signals too."""
    if constraint.value.follows_ctrl:
        return Degree.FORCE
    if constraint.kind == "qvel":
        return Degree.SPEED
    states, first = np.array([start, start]), StateSpace(model).qvel.start
    states[1, first:] += np.random.default_rng(0).normal(0, 1, len(start) - first)
    still, moving = constraint.value(sense(states, np.zeros((2, model.nu))))
    return Degree.POSITION if np.array_equal(still, moving) else Degree.SPEED


def _smooth_gaps(
    rack: SensorRack, pairs: list[tuple[int, int]], columns: tuple[int, ...], least: float
) -> tuple[Callable[[Samples], Array], int, frozenset[int]]:
    """The least of several distances has a kink wherever two are equal, and each is smooth.

    So each pair of geoms gets a row, and a box that faces something flat gets one for each corner.
    Returns g, the number of its rows, and the sensors that it needs.
    """
    flats = {
        column: flat_pair(rack.model, *pair) for column, pair in zip(columns, pairs, strict=False)
    }
    cornered = sorted(filter(None, flats.values()))
    boxes = {box for box, _ in cornered}
    if not 0 < len(boxes) * len(CORNERS) <= MOST_ROWS:
        return *_each_gap(columns, least), frozenset(columns)
    known, plain = len(rack.asked), tuple(column for column in columns if not flats[column])
    corners = corner_distances(rack, tuple(cornered), FAR)
    others, count = _each_gap(plain, least)

    def read(at: Samples) -> Array:
        own = (least - corners(at).reshape(len(at.states), -1)) / GAP_SIZE
        return np.hstack([own, others(at)]) if count else own

    return read, len(boxes) * len(CORNERS) + count, frozenset({*plain, *rack.asked[known:]})


def _each_gap(columns: tuple[int, ...], least: float) -> tuple[Callable[[Samples], Array], int]:
    """g for each of some distances, or for groups of them; and how many rows that makes."""
    flat = np.array(columns, np.intp)
    if len(flat) <= MOST_ROWS:
        return lambda at: (least - at.sensors.take(flat, axis=1)) / GAP_SIZE, len(flat)
    firsts = np.arange(MOST_ROWS) * len(flat) // MOST_ROWS

    def read(at: Samples) -> Array:
        return (least - np.minimum.reduceat(at.sensors.take(flat, axis=1), firsts, 1)) / GAP_SIZE

    return read, MOST_ROWS


def _touch(rack: SensorRack, names: str, cap: float, start: Array) -> Bounds:
    """An impact at a speed v gives about m·b·v, for the contact's damping b and its mass m."""
    model, pairs = rack.model, colliding_pairs(rack.model, names)
    mobilities = least_mobilities(model, start[StateSpace(model).qpos])
    speed = min(
        TOUCH_SHARE * cap * (mobilities[a] + mobilities[b]) / contact_damping(model, a, b)
        for a, b in pairs
    )
    columns = tuple(rack.distance(*pair) for pair in pairs)
    read, count = _each_gap(columns, TOUCH_ZONE)
    return Bounds(read, Degree.POSITION, np.zeros(count), speed / GAP_SIZE, frozenset(columns))
